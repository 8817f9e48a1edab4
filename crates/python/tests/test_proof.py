"""Huge costs, far points and a huge rho give the values of the problems that were meant."""

import numpy as np
import pytest
import tamis
import tamis.pot as ot
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist


def clouds(n):
    return np.random.default_rng(0).random((2, n, 2))


def assert_proven(result, value):
    assert result.status == "optimal"
    assert result.value == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("big", [1e12, 1e15, 1e20, np.inf])
def test_big_costs_keep_classes_apart(big):
    cost = np.random.default_rng(0).random((240, 210))
    cost[(np.arange(240) % 3)[:, None] != np.arange(210) % 3] = big
    assert_proven(tamis.solve(cost), 0.02227895788828873)


def test_a_far_point_in_both_clouds_leaves_the_others_alone():
    x, y = clouds(100)
    x[0] = y[0] = 1e9
    others = cdist(x[1:], y[1:], "sqeuclidean")
    assert_proven(
        tamis.solve_sample(x, y), others[linear_sum_assignment(others)].sum() / 100
    )


@pytest.mark.parametrize(
    ("penalty", "rho"), [("TV", 1e12), ("TV", 1e15), ("KL", 1e30), ("L2", 1e30)]
)
def test_a_huge_rho_means_balanced(penalty, rho):
    cost = np.random.default_rng(0).random((30, 20))
    copies = cost.repeat(2, axis=0).repeat(3, axis=1)
    balanced = copies[linear_sum_assignment(copies)].mean()
    assert_proven(tamis.solve(cost, unbalanced=rho, unbalanced_type=penalty), balanced)


@pytest.mark.parametrize("metric", ["chebyshev", "wfr"])
def test_a_far_first_source_changes_no_other_cost(metric):
    x, y = np.array([[1e17, 0], [0, 0], [1, 0]]), np.array([[0.3, 0.1], [1.3, 0.1]])
    cost = cdist(x, y, "chebyshev")
    if metric == "wfr":
        cost[0], cost[1:] = np.inf, -2 * np.log(np.cos(cdist(x[1:], y) / 2))
    for rows in (x, x[::-1]):
        result = tamis.solve_sample(rows, y, metric=metric, unbalanced=1)
        assert_proven(result, tamis.solve(cost, unbalanced=1).value)


def test_a_pair_on_the_gate_is_allowed_in_any_order():
    rng = np.random.default_rng(2)
    x, y = rng.integers(1, 30, (3, 2)) / 10, rng.integers(1, 30, (3, 2)) / 10
    gate = cdist(x, y, "chebyshev")[1, 1]
    for rows in (x, x[::-1]):
        result = tamis.solve_sample(
            rows, y, metric="chebyshev", max_cost=gate, unbalanced=100
        )
        assert_proven(result, 106.07193431314177)


def test_an_exact_tv_path_beside_an_outlier():
    x, y = clouds(40)
    x[7] = 1e7
    path = tamis.regularization_path_sample(x, y, unbalanced_type="TV", path_tol=0)
    assert path.at(0.003).value == pytest.approx(0.004323653538463247, rel=1e-9)
    assert path.at_mass(0.5).value_linear == pytest.approx(0.0015274217869460, rel=1e-9)


@pytest.mark.parametrize("far", [1000, -9999, 1e6])
def test_gromov_gives_the_value_of_its_plan_beside_an_outlier(far):
    x, y = clouds(40)
    x[7] = far
    result = tamis.solve_gromov_sample(x, y, mass=0.8)
    plan = result.sparse_plan.tocoo()
    first, second = (
        cdist(used, used, "sqeuclidean") for used in (x[plan.row], y[plan.col])
    )
    assert result.value == pytest.approx(
        plan.data @ (first - second) ** 2 @ plan.data, rel=1e-9
    )
    assert result.status == "stationary"
    assert result.gap <= 1e-8 * result.value


def test_thin_tails_go_to_tight_partners():
    bins = np.arange(500.0)
    a, b = (
        np.exp(-0.5 * ((bins - mean) / width) ** 2)
        for mean, width in [(20, 5), (120, 10)]
    )
    cost = np.subtract.outer(bins, bins) ** 2
    plan, log = ot.emd(a / a.sum(), b / b.sum(), cost, log=True)
    slack = cost - np.add.outer(log["u"], log["v"])
    assert slack[plan > 0].max() <= 1e-6
