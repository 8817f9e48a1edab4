"""Gradients of the value, as arrays and through torch."""

import pickle

import numpy as np
import pytest
import tamis
import torch
from example import (
    DISTANCES,
    L2,
    L2_PLAN,
    L2_POTENTIALS,
    L2_VALUE,
    A,
    B,
    M,
    X,
    Y,
    near,
    roughly,
)


def slopes(value, at, step=1e-3):
    """Central differences."""
    moves = step * np.eye(at.size).reshape(-1, *at.shape)
    rises = [value(at + move) - value(at - move) for move in moves]
    return np.reshape(rises, at.shape) / (2 * step)


def leaves(*arrays):
    return [torch.tensor(array, requires_grad=True) for array in arrays]


def test_under_l2_the_gradients_are_the_plan_and_the_potentials():
    result = tamis.solve(M, **L2)
    roughly(result.grad_cost().toarray(), L2_PLAN)
    in_a, in_b = result.grad_weights()
    roughly(in_a, L2_POTENTIALS[0])
    roughly(in_b, L2_POTENTIALS[1])


@pytest.mark.parametrize("reg", [None, 2.0])
def test_the_gradients_in_the_weights_under_kl(reg):
    in_a, in_b = tamis.solve(M, A, B, reg, unbalanced=4).grad_weights()
    roughly(in_a, slopes(lambda a: tamis.solve(M, a, B, reg, unbalanced=4).value, A))
    roughly(in_b, slopes(lambda b: tamis.solve(M, A, b, reg, unbalanced=4).value, B))


@pytest.mark.parametrize("metric", DISTANCES)
def test_the_gradients_in_the_points(metric):
    def solved(x, y):
        return tamis.solve_sample(x, y, metric=metric, reg=2.0, unbalanced=4.0)

    # No coordinate is shared, since cityblock has a corner there.
    x, y = X + 0.25, Y
    expected = np.vstack(
        [
            slopes(lambda x: solved(x, y).value, x),
            slopes(lambda y: solved(x, y).value, y),
        ]
    )
    result = solved(x, y)
    roughly(np.vstack(result.grad_points(x, y, metric)), expected)
    roughly(np.vstack(result.grad_points(X_a=x, X_b=y, metric=metric)), expected)
    if metric == "sqeuclidean":
        roughly(np.vstack(result.grad_points(x, y)), expected)

    tensors = leaves(x, y)
    solved(*tensors).value.backward()
    roughly(np.vstack([tensor.grad.numpy() for tensor in tensors]), expected)


@pytest.mark.parametrize("grad", ["envelope", "autodiff", "last_step"])
def test_backward_reaches_the_costs_and_the_weights(grad):
    costs, a, b = leaves(M, A, B)
    (2 * tamis.solve(costs, a, b, grad=grad, **L2).value).backward()
    roughly(costs.grad.numpy() / 2, L2_PLAN)
    roughly(a.grad.numpy() / 2, L2_POTENTIALS[0])
    roughly(b.grad.numpy() / 2, L2_POTENTIALS[1])


def test_detach_keeps_the_value_off_the_graph():
    assert not tamis.solve(*leaves(M), grad="detach").value.requires_grad
    assert not tamis.solve_sample(*leaves(X, Y), grad="detach").value.requires_grad


def test_tensors_in_give_tensors_out():
    fresh = tamis.solve(*leaves(np.float32(M)), **L2)
    for result in (fresh, pickle.loads(pickle.dumps(fresh))):
        parts = result.value, result.value_linear, result.plan
        for part in (*parts, *result.potentials, *result.marginals):
            assert isinstance(part, torch.Tensor) and part.dtype == torch.float32
        near(result.value.item(), L2_VALUE, 1e-6)
        roughly(result.plan.detach().numpy(), L2_PLAN)
