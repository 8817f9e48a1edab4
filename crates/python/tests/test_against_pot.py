import numpy as np
import ot
import pytest
import tamis
from scipy.special import kl_div

DIVERGENCES = {
    "KL": lambda r, w: kl_div(r, w).sum(),
    "L2": lambda r, w: 0.5 * ((r - w) ** 2).sum(),
    "TV": lambda r, w: np.abs(r - w).sum(),
}


def objective(T, M, a, b, reg, reg_type, unbalanced, unbalanced_type):
    value = (T * M).sum()
    if unbalanced is not None:
        D = DIVERGENCES[unbalanced_type]
        value += np.broadcast_to(unbalanced, 2) @ [D(T.sum(1), a), D(T.sum(0), b)]
    centre = np.outer(a, b) * (unbalanced is not None or reg_type == "KL")
    if reg_type == "L2":
        return value + (reg or 0) * DIVERGENCES["L2"](T, centre)
    return value + (reg or 0) * kl_div(T, centre if reg_type == "KL" else 1).sum()


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "term", [(None, "KL"), (0.3, "KL"), (0.3, "L2"), (0.3, "entropy")]
)
@pytest.mark.parametrize(
    "sides", [(None, "KL"), (0.7, "KL"), ((0.7, 2.0), "KL"), (3.0, "L2"), (0.2, "TV")]
)
def test_every_combination(problem, term, sides):
    names = "reg", "reg_type", "unbalanced", "unbalanced_type"
    arguments = dict(zip(names, term + sides, strict=True))
    ours = tamis.solve(*problem, **arguments)
    theirs = ot.solve(*problem, **arguments, max_iter=100_000, tol=1e-13)
    assert ours.status == "optimal"
    assert ours.value == pytest.approx(
        objective(ours.plan, *problem, **arguments), rel=1e-10
    )
    assert ours.value_linear == pytest.approx((ours.plan * problem[0]).sum())
    # POT does not converge under TV, so there we need only be no worse.
    assert ours.value <= objective(theirs.plan, *problem, **arguments) + 1e-6
    if sides[1] != "TV":
        np.testing.assert_allclose(ours.plan, theirs.plan, atol=2e-4)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "cosine"])
def test_samples(rng, metric):
    x, y = rng.normal(size=(20, 3)), rng.normal(size=(25, 3))
    M = ot.dist(x, y, metric=metric)
    assert tamis.solve_sample(x, y, metric=metric).value == pytest.approx(
        ot.solve(M).value
    )
    smooth = {"unbalanced": 1.0, "reg": 2.0, "reg_type": "L2"}
    ours = tamis.solve_sample(x, y, metric=metric, **smooth)
    assert ours.value == pytest.approx(tamis.solve(M, **smooth).value)


@pytest.mark.parametrize("semi_relaxed", [False, True])
def test_path(problem, semi_relaxed):
    M, a, b = problem
    theirs = ot.regpath.regularization_path(
        a, b, M, reg=0.05, semi_relaxed=semi_relaxed
    )[0]
    ours = tamis.regularization_path(M, a, b, semi_relaxed).at(20)
    np.testing.assert_allclose(ours.plan.ravel(), theirs, atol=1e-10)


def test_screenkhorn(rng):
    M, a, b = rng.random((30, 40)), np.full(30, 1 / 30), np.full(40, 1 / 40)
    with pytest.warns(tamis.NotOptimalWarning, match="marginal errors"):
        ours = tamis.solve(M, reg=0.1, method="screenkhorn")
    assert np.abs(ours.plan - ot.bregman.screenkhorn(a, b, M, 0.1)).sum() < 0.06
