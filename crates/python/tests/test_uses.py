"""Batches, the uses of a plan, Gromov-Wasserstein and barycentres."""

import pickle

import numpy as np
import pytest
import tamis


def test_a_batch_gives_what_each_solve_gives(problem, rng):
    M, a, b = problem
    costs = np.stack([M, M**2, 1 - M])
    for weights in (a, [a, a, a], np.stack([a] * 3)):
        found = tamis.solve_batch(costs, weights, b, unbalanced=1)
        assert [r.value for r in found] == [
            tamis.solve(C, a, b, unbalanced=1).value for C in costs
        ]
    assert [r.plan.shape for r in tamis.solve_batch([M, M.T])] == [(7, 9), (9, 7)]
    with pytest.raises(ValueError, match="problem 1: cost"):
        tamis.solve_batch([M, M * np.nan])


def test_a_batch_has_gradients(rng):
    torch = pytest.importorskip("torch")
    costs = torch.tensor(rng.random((3, 4, 5)), requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda C: torch.stack([r.value for r in tamis.solve_batch(C, unbalanced=1)]),
        costs,
    )


def test_push_pull_sample_and_transitions(problem, rng):
    pandas = pytest.importorskip("pandas")
    result = tamis.solve(*problem, unbalanced=1)
    plan, x, y = result.plan, rng.random((7, 3)), rng.random(9)
    np.testing.assert_allclose(result.push(x), plan.T @ x)
    np.testing.assert_allclose(result.pull(y), plan @ y)
    counts = np.zeros_like(plan)
    np.add.at(counts, result.sample(100_000, 1), 1e-5)
    np.testing.assert_allclose(counts, plan / plan.sum(), atol=5e-3)
    sources, targets = np.array(list("babbaab")), np.arange(9) % 3
    expected = [
        [plan[sources == g][:, targets == h].sum() for h in range(3)] for g in "ab"
    ]
    np.testing.assert_allclose(result.transitions(sources, targets), expected)
    table = result.transitions(pandas.Series(sources), targets)
    assert table.loc["b", 2] == pytest.approx(expected[1][2])
    with pytest.raises(ValueError, match="target_labels"):
        result.transitions(sources, sources)


@pytest.mark.parametrize("options", [{}, {"mass": 0.8}, {"unbalanced": 0.5}])
def test_gromov_on_clouds_and_on_their_distances(rng, options):
    x, y, f, g = (
        rng.random((12, 2)),
        rng.random((10, 3)),
        rng.random((12, 1)),
        rng.random((10, 1)),
    )
    Ca, Cb, M = (
        ((p[:, None] - q) ** 2).sum(axis=2) for p, q in ((x, x), (y, y), (f, g))
    )
    dense = tamis.solve_gromov(Ca, Cb, M, **options)
    clouds = pickle.loads(
        pickle.dumps(tamis.solve_gromov_sample(x, y, features=(f, g), **options))
    )
    assert clouds.value == pytest.approx(dense.value, rel=1e-6)
    loss = (Ca[:, None, :, None] - Cb[None, :, None, :]) ** 2
    assert dense.value_quad == pytest.approx(
        0.5 * np.einsum("ijkl,ij,kl", loss, dense.plan, dense.plan)
    )
    assert (
        tamis.solve_gromov(Ca, Cb, M, plan_init=dense.plan, **options).value
        <= dense.value + 1e-14
    )


def test_a_barycentre(rng):
    x = rng.random((20, 2))
    found = tamis.barycenter_sample([x, x + 0.2], 20, w=[0.75, 0.25], X_init=x)
    np.testing.assert_allclose(found.X, x + 0.05)
    assert found.status == "stationary" and found.results[1].plan.shape == (20, 20)


def test_a_stack_gives_what_a_list_gives(rng):
    costs, b = rng.random((6, 4, 5)), rng.dirichlet(np.ones(5), 6)
    for weights in (None, b[0], b, np.asfortranarray(b)):
        stacked, listed = (
            tamis.solve_batch(M, None, weights) for M in (costs, list(costs))
        )
        for first, second in zip(stacked, listed, strict=True):
            assert np.array_equal(first.plan, second.plan)
            assert np.array_equal(first.unmatched[1], second.unmatched[1])
    with pytest.raises(ValueError, match="b has 5 vectors for 6"):
        tamis.solve_batch(costs, None, b[:5])
    costs[2, 0, 0] = np.nan
    with pytest.raises(ValueError, match="problem 2: cost"):
        tamis.solve_batch(costs)


def test_a_result_is_the_same_whichever_part_is_read_first(problem):
    plan_first, arrays_first, untouched = (
        tamis.solve(*problem, unbalanced=1) for _ in range(3)
    )
    assert plan_first.plan.any() and arrays_first.sparse_plan.nnz
    for result in (arrays_first, pickle.loads(pickle.dumps(untouched)), untouched):
        assert np.array_equal(result.plan, plan_first.plan)
        assert np.array_equal(result.potential_b, plan_first.potential_b)
        assert (result.gap, result.mass_price) == (plan_first.gap, None)
