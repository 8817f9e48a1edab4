"""Implicit plans, smoothing, scaled costs and the Sinkhorn divergence."""

import pickle

import numpy as np
import pandas as pd
import pytest
import tamis
import torch
from scipy.spatial.distance import cdist

RNG = np.random.default_rng(0)
X, Y = RNG.random((150, 3)), RNG.random((130, 3)) + 0.1
A, B = RNG.uniform(0.5, 1.5, 150) / 150, RNG.uniform(0.5, 1.5, 130) / 100
M = cdist(X, Y, "sqeuclidean")
TERMS = {"reg": 0.02, "unbalanced": 0.5}


def by_formula(result, costs=M):
    u, v = result.potentials
    return np.outer(A, B) * np.exp((u[:, None] + v - costs) / TERMS["reg"])


@pytest.mark.parametrize(
    "solve",
    [
        lambda **options: tamis.solve(M, A, B, **options),
        lambda **options: tamis.solve_sample(X, Y, A, B, **options),
        lambda **options: tamis.solve_sample(
            X, Y, A, B, cost=lambda x, y: cdist(x, y, "sqeuclidean"), **options
        ),
    ],
)
def test_an_implicit_plan_is_used_as_a_stored_one(solve):
    stored, result = solve(**TERMS), solve(**TERMS, store_plan=False)
    assert (
        stored.is_plan_stored
        and not result.is_plan_stored
        and result.status == "optimal"
    )
    plan = by_formula(result)
    assert abs(plan - stored.plan).sum() < 2e-6
    assert np.allclose(result.push(X), plan.T @ X, 1e-9, 0)
    assert np.allclose(result.pull(Y[:, 0]), plan @ Y[:, 0], 1e-9, 0)
    assert np.allclose(result.marginal_b, plan.sum(0), 1e-9, 0)
    assert np.allclose(result.barycentric_map(Y), plan @ Y / plan.sum(1)[:, None])
    sources, targets = np.arange(150) % 3, np.arange(130) % 2
    assert np.allclose(
        result.transitions(sources, targets),
        np.eye(3)[sources].T @ plan @ np.eye(2)[targets],
    )
    largest = (plan == plan.max(0)) | (plan == plan.max(1)[:, None])
    assert np.allclose(result.top(1).toarray(), plan * largest)
    assert np.allclose(stored.top(1).toarray(), plan * largest, atol=1e-8)
    rows, columns = result.sample(20_000, 0)
    assert abs(M[rows, columns].mean() - (M * plan).sum() / plan.sum()) < 2e-3
    for found, expected in zip(
        [*result.grad_points(X, Y), *result.grad_weights()],
        [*stored.grad_points(X, Y), *stored.grad_weights()],
        strict=True,
    ):
        assert np.allclose(found, expected, atol=1e-6)
    assert solve(**TERMS, warm_start=result).iterations < stored.iterations
    assert "_csr" not in vars(result), "nothing so far writes the plan out"
    assert abs(result.plan - plan).sum() < 1e-9


def test_an_implicit_plan_outlives_its_clouds_and_is_pickled():
    x = X.copy()
    result = tamis.solve_sample(
        x, Y, A, B, **TERMS, scale_cost="mean", store_plan=False
    )
    x[:] = 0
    for kept in (result, pickle.loads(pickle.dumps(result))):
        assert np.allclose(kept.pull(Y), by_formula(result, M / M.mean()) @ Y, 1e-9, 0)


def test_large_clouds_are_implicit_unless_told_otherwise():
    x, y = RNG.random((2, 2000, 2))
    results = [
        tamis.solve_sample(x, y, reg=0.1, unbalanced=1, store_plan=store)
        for store in (None, True)
    ]
    assert [result.is_plan_stored for result in results] == [False, True]
    assert abs(results[0].sparse_plan - results[1].sparse_plan).sum() < 2e-6


def test_smoothing_is_the_mean_of_the_nearest_rows():
    frame = pd.DataFrame(X, index=[f"cell {k}" for k in range(150)])
    result = tamis.solve_sample(frame, Y, A, B, unbalanced=0.5)
    smoothed, nearest = result.smooth(frame, 7), cdist(X, X).argsort(1)[:, :7]
    expected = result.plan[nearest].sum(1)
    expected *= (result.marginal_a / expected.sum(1))[:, None]
    assert np.allclose(smoothed.sparse_plan.toarray(), expected, 1e-12, 0)
    assert np.allclose(smoothed.push(X), expected.T @ X) and np.allclose(
        smoothed.marginal_b, expected.sum(0)
    )
    assert not hasattr(smoothed, "status")
    with pytest.raises(ValueError, match="X_a"):
        result.smooth(frame[::-1], 7)


@pytest.mark.parametrize(
    ("scale", "size"), [("mean", M.mean()), ("max", M.max()), (4, 4)]
)
def test_scaled_costs_and_their_gradients(scale, size):
    x, costs = torch.tensor(X, requires_grad=True), torch.tensor(M, requires_grad=True)
    expected = tamis.solve(M / size, A, B, **TERMS, max_cost=1)
    for result in (
        tamis.solve_sample(x, Y, A, B, **TERMS, scale_cost=scale, max_cost=1),
        tamis.solve(costs, A, B, **TERMS, scale_cost=scale, max_cost=1),
    ):
        assert np.isclose(result.cost_scale, size) and np.isclose(
            result.value.item(), expected.value, 1e-8
        )
        result.value.backward()
    assert np.allclose(costs.grad, expected.plan / size, atol=1e-8)
    assert np.allclose(x.grad, expected.grad_points(X, Y)[0] / size, atol=1e-7)


def plain_divergence(x, y, a, b, reg, rho):
    """By plain sweeps in torch, which differentiates through them."""

    def value(x, y, a, b):
        costs, v = (x[:, None] - y).square().sum(2), torch.zeros_like(b)
        damping = reg / (1 + reg / rho)
        for _ in range(400):
            u = -damping * ((v - costs) / reg + b.log()).logsumexp(1)
            v = -damping * ((u - costs.T) / reg + a.log()).logsumexp(1)
        plan = a[:, None] * b * ((u[:, None] + v - costs) / reg).exp()
        duals = [
            w @ z if rho == np.inf else -rho * w @ (-z / rho).expm1()
            for w, z in ((a, u), (b, v))
        ]
        return sum(duals) - reg * (plan.sum() - a.sum() * b.sum())

    own = value(x, x, a, a) + value(y, y, b, b)
    return value(x, y, a, b) - own / 2 + reg / 2 * (a.sum() - b.sum()) ** 2


@pytest.mark.parametrize("rho", [0.3, np.inf])
def test_the_divergence_and_its_gradients(rho):
    found = []
    for divergence in (
        lambda *inputs: tamis.sinkhorn_divergence(*inputs, reg=0.1, unbalanced=rho),
        lambda *inputs: plain_divergence(*inputs, 0.1, rho),
    ):
        inputs = [
            torch.tensor(v, requires_grad=True)
            for v in (X[:20], Y[:15], A[:20], B[:15])
        ]
        weights = [w / w.sum() if rho == np.inf else w for w in inputs[2:]]
        value = divergence(*inputs[:2], *weights)
        found.append([value.detach(), *torch.autograd.grad(value, inputs)])
    assert all(
        torch.allclose(ours, plain, atol=1e-6)
        for ours, plain in zip(*found, strict=True)
    )
    assert abs(tamis.sinkhorn_divergence(X, X, reg=0.1, unbalanced=rho)) < 1e-9


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: tamis.solve(M, store_plan=False), ValueError, "store_plan"),
        (lambda: tamis.solve(M, reg=1, store_plan="no"), TypeError, "store_plan"),
        (lambda: tamis.solve(M, scale_cost="median"), ValueError, "scale_cost"),
        (lambda: tamis.solve(M, scale_cost=0), ValueError, "scale_cost"),
        (lambda: tamis.solve(M).top(0), ValueError, "k is 0"),
        (lambda: tamis.solve(M).smooth(Y, 3), ValueError, "source points"),
        (lambda: tamis.sinkhorn_divergence(X, Y, reg=-1), ValueError, "reg"),
        (
            lambda: tamis.sinkhorn_divergence(X, Y, A, B, reg=1),
            ValueError,
            "infeasible",
        ),
    ],
)
def test_bad_input_names_its_argument(call, error, words):
    with pytest.raises(error, match=words):
        call()
