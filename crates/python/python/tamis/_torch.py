"""Puts a result on torch's graph. It is imported only when an input is a tensor."""

from collections.abc import Callable
from typing import Any

import torch
from torch.autograd.function import once_differentiable

from ._result import Result


class _Value(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, value: Any, gradients: Any, *inputs: Any) -> Any:
        pairs = zip(gradients, inputs, ctx.needs_input_grad[2:], strict=True)
        ctx.gradients = [
            given.new_tensor(gradient()).reshape(given.shape) if is_needed else None
            for gradient, given, is_needed in pairs
        ]
        return value.clone()

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, incoming: Any) -> Any:
        return None, None, *(None if g is None else incoming * g for g in ctx.gradients)


def attach(result: Result, inputs: list[tuple[Any, Callable[[], Any]]]) -> None:
    """`inputs` pairs each tensor with what gives the gradient in it."""
    tensors, gradients = zip(*inputs, strict=True)
    floats = [tensor.dtype for tensor in tensors if tensor.is_floating_point()]
    dtype = result._dtype = floats[0] if floats else torch.float64

    def convert(value: Any) -> Any:
        return torch.tensor(value, dtype=dtype, device=tensors[0].device)

    result.value = convert(result.value)
    if torch.is_grad_enabled():
        result.value = _Value.apply(result.value, gradients, *tensors)
    result.value_linear = convert(result.value_linear)
    result.potentials = convert(result.potentials[0]), convert(result.potentials[1])
    result.marginal_a, result.marginal_b = map(convert, result.marginals)
