"""Partial transport, the other metrics, and paths under KL and TV."""

import numpy as np
import ot
import pytest
import tamis
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

RNG = np.random.default_rng(0)
X, Y = RNG.random((30, 3)), RNG.random((25, 3))
A, B, M = RNG.random(30), RNG.random(25), cdist(X, Y, "sqeuclidean")


@pytest.mark.parametrize("mass", [0.1, 7.0, min(A.sum(), B.sum())])
def test_partial_values_match_pot(mass):
    expected = ot.partial.partial_wasserstein2(A, B, M, mass)
    assert tamis.solve(M, A, B, mass=mass).value == pytest.approx(expected, rel=1e-9)
    path = tamis.regularization_path(M, A, B, unbalanced_type="TV", path_tol=0)
    assert path.at_mass(mass).value_linear == pytest.approx(expected, rel=1e-9)


def test_partial_values_with_forbidden_pairs_match_highs():
    rows, columns = np.nonzero(M <= 0.1)
    sums = np.vstack([np.eye(30)[:, rows], np.eye(25)[:, columns]])
    limits = {"A_ub": sums, "b_ub": np.r_[A, B]}
    exact = linprog(M[rows, columns], A_eq=np.ones((1, len(rows))), b_eq=[4], **limits)
    result = tamis.solve_sample(X, Y, A, B, mass=4, max_cost=0.1)
    assert result.value == pytest.approx(exact.fun, rel=1e-8)
    assert result.mass_price == pytest.approx(exact.eqlin.marginals[0], rel=1e-6)
    most = -linprog(-np.ones(len(rows)), **limits).fun
    with pytest.raises(ValueError, match=f"at most {str(most)[:6]}"):
        tamis.solve_sample(X, Y, A, B, mass=1.01 * most, max_cost=0.1)


def test_wfr_has_its_value_and_its_gradient():
    def solve(x):
        return tamis.solve_sample(x, Y, metric="wfr", length_scale=0.2, unbalanced=1)

    angles = cdist(X, Y) / 0.4
    costs = np.where(angles < np.pi / 2, -2 * np.log(np.abs(np.cos(angles))), np.inf)
    assert solve(X).value == pytest.approx(tamis.solve(costs, unbalanced=1).value)
    step = 1e-7 * RNG.normal(size=X.shape)
    change = (solve(X + step).value - solve(X - step).value) / 2
    slope = solve(X).grad_points(X, Y, "wfr")[0]
    assert np.vdot(slope, step) == pytest.approx(change, rel=1e-4)


def test_a_kl_path_and_a_sweep_on_clouds():
    path = tamis.regularization_path_sample(X, Y, unbalanced_type="KL")
    swept = tamis.sweep_sample(X, Y, rhos=[0.01, 0.3])
    for rho, exact in zip(swept.rhos, swept.results, strict=True):
        result = path.at(rho)
        assert result.dual_value <= exact.value <= result.value <= 1.001 * exact.value
    assert (path.engine, path.path_tol) == ("sandwich", 1e-3)
    assert "<b>stem" not in path.to_html(groups=(["<b>stem"] * 30, ["blood"] * 25))
