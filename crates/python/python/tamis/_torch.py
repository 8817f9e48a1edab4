"""Puts results on torch's graph. It is imported only when an input is a tensor."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch.autograd.function import once_differentiable

# From the gradient in an output and the place of an input, the gradient in that input.
Chain = Callable[[Any, int], Any]


class _Output(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, value: Any, chain: Chain, *inputs: Any) -> Any:
        ctx.chain = chain
        ctx.forms = [x.detach() if torch.is_tensor(x) else None for x in inputs]
        return value

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, incoming: Any) -> Any:
        outer = incoming.detach().cpu().double().numpy()
        needed = zip(ctx.forms, ctx.needs_input_grad[2:], strict=True)
        return (
            None,
            None,
            *(
                form.new_tensor(ctx.chain(outer, k)).reshape(form.shape)
                if is_needed
                else None
                for k, (form, is_needed) in enumerate(needed)
            ),
        )


def tensor(
    value: Any, inputs: Sequence[Any], chain: Chain | None = None, like: Any = None
) -> Any:
    """`value` in the type of `like`, or else of the first tensor of floats among `inputs`."""
    tensors = [x for x in (like, *inputs) if torch.is_tensor(x)]
    dtype = next((x.dtype for x in tensors if x.is_floating_point()), torch.float64)
    converted = torch.tensor(value, dtype=dtype, device=tensors[0].device)
    if chain and torch.is_grad_enabled() and any(x.requires_grad for x in tensors):
        return _Output.apply(converted.detach(), chain, *inputs)
    return converted


def scalar(
    value: float, inputs: Sequence[tuple[Any, Callable[[], Any]]], like: Any = None
) -> Any:
    """`inputs` pairs each argument with what gives the gradient in it.

    Those are found at once, since an argument may be changed in place before `backward`.
    """
    is_tracked = torch.is_grad_enabled()
    gradients = [
        gradient() if is_tracked and getattr(given, "requires_grad", False) else None
        for given, gradient in inputs
    ]
    return tensor(
        value,
        [given for given, _ in inputs],
        lambda outer, k: outer * gradients[k],
        like,
    )


def attach(
    result: Any, inputs: Sequence[tuple[Any, Callable[[], Any]]], names: Sequence[str]
) -> None:
    """Gives `result.value` its gradients, and makes tensors of the other named attributes."""
    result.value = scalar(result.value, inputs)
    result._dtype, convert = result.value.dtype, result.value.new_tensor
    for name in names:
        part = getattr(result, name)
        setattr(
            result,
            name,
            tuple(map(convert, part)) if isinstance(part, tuple) else convert(part),
        )
