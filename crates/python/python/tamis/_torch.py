"""Puts results on torch's graph. It is imported only when an input is a tensor."""

from collections.abc import Callable, Sequence
from typing import Any

import torch

# From the gradient in an output and the place of an input, the gradient in that input.
Chain = Callable[[Any, int], Any]


class _Refusal(torch.autograd.Function):
    """A zero that raises an error if it is differentiated."""

    @staticmethod
    def forward(ctx: Any, message: str, like: Any, *inputs: Any) -> Any:
        ctx.message = message
        return like.new_zeros(())

    @staticmethod
    def backward(ctx: Any, incoming: Any) -> Any:
        raise NotImplementedError(ctx.message)


def refusing(value: Any, inputs: Sequence[Any], message: str) -> Any:
    """`value`, whose gradient in any of the `inputs` is an error in place of a silent 0."""
    tracked = [x for x in inputs if getattr(x, "requires_grad", False)]
    if not (tracked and torch.is_grad_enabled()):
        return value
    return value + _Refusal.apply(message, value.detach(), *tracked)


class _Output(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, value: Any, chain: Chain, *inputs: Any) -> Any:
        ctx.chain, ctx.inputs = chain, inputs
        # torch takes an input that is returned for a view, which `+=` may not change.
        return value.clone()

    @staticmethod
    def backward(ctx: Any, incoming: Any) -> Any:
        outer = incoming.detach().cpu().double().numpy()

        def gradient(k: int) -> Any:
            given = ctx.inputs[k]
            first = given.new_tensor(ctx.chain(outer, k)).reshape(given.shape)
            message = "tamis has no second derivatives"
            return refusing(first, (incoming, *ctx.inputs), message)

        needed = enumerate(ctx.needs_input_grad[2:])
        return (
            None,
            None,
            *(gradient(k) if is_needed else None for k, is_needed in needed),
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
