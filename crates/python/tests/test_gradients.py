import pickle

import numpy as np
import pytest
import tamis

SETTINGS = [
    {"unbalanced": rho, "unbalanced_type": penalty, "reg": reg, "reg_type": term}
    for rho, penalty in [(0.7, "KL"), ((4, np.inf), "L2"), (0.15, "TV"), (None, "KL")]
    for reg, term in [(None, "KL"), (0.3, "KL"), (0.3, "entropy"), (2.0, "L2")]
]


def assert_slope(value_of, point, gradient, rng):
    direction = rng.normal(size=point.shape)
    direction -= direction.mean()
    slope = (
        value_of(point + 1e-5 * direction) - value_of(point - 1e-5 * direction)
    ) / 2e-5
    assert (gradient * direction).sum() == pytest.approx(slope, rel=2e-3, abs=2e-5)


@pytest.mark.parametrize("settings", SETTINGS)
def test_costs_and_weights(problem, rng, settings):
    def solve(*arrays):
        return tamis.solve(*arrays, **settings, tol=1e-12)

    M, a, b = problem
    result = solve(M, a, b)
    assert_slope(lambda M: solve(M, a, b).value, M, result.grad_cost().toarray(), rng)
    assert_slope(lambda a: solve(M, a, b).value, a, result.grad_weights()[0], rng)
    assert_slope(lambda b: solve(M, a, b).value, b, result.grad_weights()[1], rng)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "cosine"])
def test_points(rng, metric):
    def solve(x, y):
        return tamis.solve_sample(x, y, metric=metric, unbalanced=2)

    x, y = rng.normal(size=(6, 3)), rng.normal(size=(8, 3))
    gradients = solve(x, y).grad_points(x, y, metric)
    assert_slope(lambda x: solve(x, y).value, x, gradients[0], rng)
    assert_slope(lambda y: solve(x, y).value, y, gradients[1], rng)


def test_torch_backward(problem, rng):
    torch = pytest.importorskip("torch")
    clouds = rng.normal(size=(7, 2)), rng.normal(size=(9, 2))
    M, a, b, x, y = (
        torch.tensor(array, requires_grad=True) for array in problem + clouds
    )
    assert torch.autograd.gradcheck(
        lambda *t: 3 * tamis.solve(*t, unbalanced=1).value, (M, a, b)
    )
    assert torch.autograd.gradcheck(
        lambda *t: tamis.solve_sample(*t, unbalanced=1).value, (x, y, a)
    )
    result = tamis.solve(M.float().T, unbalanced=1)
    result.value.backward()
    assert result.plan.dtype == torch.float32 and torch.allclose(
        M.grad.float().T, result.plan
    )
    assert pickle.loads(pickle.dumps(result)).value == result.value
    assert not tamis.solve(M, grad="detach").value.requires_grad
