"""Every argument of `solve` and `solve_sample`."""

import math

import numpy as np
import pandas as pd
import pytest
import tamis
from example import (
    DISTANCES,
    KL_VALUE,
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
)
from scipy import sparse

KL = {"unbalanced": 4.0}
KL_WITH_L2 = 1.7464583706
BALANCED_WITH_KL = 3.5136745742

# Each keyword-only argument that the two functions share, at a harmless value.
KEYWORDS = {
    "n_threads": 1,
    "max_iter": 10**6,
    "tol": 1e-9,
    "time_limit": 3600.0,
    "screen": "auto",
    "gem_schedule": "moving-box",
    "budget": 0.5,
    "concave": None,
    "warm_start": None,
    "plan_init": None,
    "potentials_init": None,
    "verbose": False,
    "grad": "envelope",
    "c": None,
}


def test_the_public_names():
    names = """Curve NotOptimalWarning Path Result RhoSweep __version__ pairwise
        plot_path plot_plan regularization_path regularization_path_sample solve
        solve_sample sweep"""
    assert set(names.split()) <= set(tamis.__all__)
    assert isinstance(tamis.__version__, str)
    assert issubclass(tamis.NotOptimalWarning, UserWarning)


def test_solve_by_position_and_by_keyword():
    near(tamis.solve(M).value, 3)
    near(tamis.solve(M, 2 * A, 2 * B).value, 6)
    near(tamis.solve(M, A, B, 2.0).value, BALANCED_WITH_KL)
    near(
        tamis.solve(M, A, B, 2.0, "entropy", 4.0, "KL", "sinkhorn").value, 9.2116929043
    )
    result = tamis.solve(
        M=M, a=A, b=B, reg=None, reg_type="KL", method=None, **L2, **KEYWORDS
    )
    near(result.value, L2_VALUE)


@pytest.mark.parametrize("metric", DISTANCES)
def test_solve_sample_by_position_and_by_keyword(metric):
    a, b = [1.0, 2.0, 3.0], [2.0, 1.0]
    value = tamis.solve(DISTANCES[metric], a, b, 2.0, "L2", 4.0, "L2").value
    result = tamis.solve_sample(X, Y, a, b, metric, 2.0, "L2", 4.0, "L2", "newton")
    near(result.value, value)
    result = tamis.solve_sample(
        X_a=X,
        X_b=Y,
        a=a,
        b=b,
        metric=metric,
        reg=2.0,
        reg_type="L2",
        unbalanced=4.0,
        unbalanced_type="L2",
        method="newton",
        lazy=False,
        batch_size=2,
        **KEYWORDS,
    )
    near(result.value, value)


def test_a_vector_is_a_cloud_on_a_line():
    near(tamis.solve_sample([0.0, 1.0], [2.0, 4.0]).value, 6.5)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        np.float32,
        np.int64,
        pd.DataFrame,
        lambda costs: np.repeat(costs, 2, axis=1)[:, ::2],
        lambda costs: np.where(L2_PLAN > 0, costs, math.inf),
        lambda costs: sparse.coo_array(([1.0, 0.0, 7.0], ([0, 1, 2], [0, 1, 1]))),
        lambda costs: sparse.csr_matrix(([1.0, 0.0, 7.0], ([0, 1, 2], [0, 1, 1]))),
    ],
)
def test_each_kind_of_input(convert):
    near(tamis.solve(convert(M), pd.Series(A), list(B), **L2).value, L2_VALUE)


@pytest.mark.parametrize(
    ("problem", "value", "methods"),
    [
        (KL, KL_VALUE, "forest mm lbfgsb"),
        (L2, L2_VALUE, "forest fista cd mm lbfgsb"),
        ({"unbalanced": 2, "unbalanced_type": "TV"}, 5 / 3, "forest"),
        ({"unbalanced": (math.inf, 4)}, 2.8762807855, "forest"),
        ({"unbalanced": [20, math.inf], "unbalanced_type": "l2"}, 2.05, "forest"),
        ({"unbalanced": math.inf}, 3, "forest gem-ot ipot"),
        # As in POT, this L2 pulls towards a b^T, and the balanced one towards 0.
        ({"reg": 2, "reg_type": "L2", **KL}, KL_WITH_L2, "newton gem gem-ruot"),
        ({"reg": 2, "reg_type": "L2"}, 3.25, "newton"),
        ({"reg": 2, "reg_type": "KL", **KL}, 2.4608384359, "sinkhorn mm"),
    ],
)
def test_each_method(problem, value, methods):
    for method in methods.split():
        result = tamis.solve(M, method=method, tol=1e-6, **problem)
        assert (result.status, result.method) == ("optimal", method)
        near(result.value, value, 1e-5)


@pytest.mark.parametrize("method", ["auto", "sinkhorn_log", "sinkhorn_stabilized"])
def test_other_names_of_methods(method):
    near(tamis.solve(M, reg=2, method=method).value, BALANCED_WITH_KL)


@pytest.mark.parametrize(
    ("problem", "value", "own"),
    [(KL, KL_VALUE, "ellipse ellipse-ctp"), (L2, L2_VALUE, "sasvi sasvi-ctp")],
)
def test_each_rule(problem, value, own):
    for rule in f"auto none gap gap-ctp midpoint cycle {own}".split():
        result = tamis.solve(M, method="lbfgsb", screen=rule, tol=1e-6, **problem)
        near(result.value, value, 1e-5)


@pytest.mark.parametrize("schedule", ["moving-box", "paper"])
def test_each_schedule_of_gem(schedule):
    result = tamis.solve(
        M, A, B, 2, "L2", 4, method="gem", gem_schedule=schedule, tol=1e-6
    )
    near(result.value, KL_WITH_L2, 1e-5)


def test_screenkhorn_at_a_whole_budget_is_sinkhorn():
    with pytest.warns(tamis.NotOptimalWarning):
        result = tamis.solve(M, reg=2, method="screenkhorn", budget=1.0)
    assert result.status == "approximate"
    near(result.value, BALANCED_WITH_KL, 1e-4)


@pytest.mark.parametrize(
    ("concave", "bend"),
    [(("log", 1.0), np.log1p), (("power", 1.0, 0.5), lambda x: np.sqrt(x + 1) - 1)],
)
def test_a_concave_cost_gets_its_true_value(concave, bend):
    with pytest.warns(tamis.NotOptimalWarning):
        result = tamis.solve(M, concave=concave, **L2)
    assert result.status == "approximate"
    price = 10 * sum((side**2).sum() for side in result.unmatched)
    near(result.value, bend(M * result.plan).sum() + price)


def test_a_warm_start_reaches_the_same_optimum():
    for start in (
        {"warm_start": tamis.solve(M, **L2)},
        {"plan_init": L2_PLAN},
        {"potentials_init": L2_POTENTIALS},
        {"plan_init": sparse.csr_array(L2_PLAN), "potentials_init": L2_POTENTIALS},
    ):
        near(tamis.solve(M, **KL, **start).value, KL_VALUE)
        near(tamis.solve_sample(X, Y, **start).value, tamis.solve_sample(X, Y).value)


@pytest.mark.parametrize(
    ("limit", "status"),
    [({"max_iter": 1}, "iteration_limit"), ({"time_limit": 0}, "time_limit")],
)
def test_a_limit_warns_and_gives_the_true_gap(limit, status):
    # MM only ever approaches the optimum, so it is sure to meet the limit.
    with pytest.warns(tamis.NotOptimalWarning):
        result = tamis.solve(M, method="mm", **KL, **limit)
    assert result.status == status
    assert result.dual_value - 1e-9 <= KL_VALUE <= result.value + 1e-9
    near(result.gap, result.value - result.dual_value)
    near(result.relative_gap, result.gap / result.value)


def test_progress_stays_off_standard_output(capsys):
    near(tamis.solve(M, verbose=True).value, 3)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"M": [[math.nan]]}, ValueError),
        ({"M": M, "a": -A}, ValueError),
        ({"M": M, "b": 2 * B}, ValueError),
        ({"M": M, "unbalanced": -1}, ValueError),
        ({"M": M, "method": "nonsense"}, ValueError),
        ({"M": [["text"]]}, TypeError),
        ({"M": M, "warm_start": "text"}, TypeError),
    ],
)
def test_bad_input(arguments, error):
    with pytest.raises(error):
        tamis.solve(**arguments)
