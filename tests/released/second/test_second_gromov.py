"""Gromov-Wasserstein and barycentres, on problems that have one local minimum."""

import numpy as np
import pytest
import tamis
import torch
from second_example import CA, CB, LINEAR, UNEVEN, XA, XB, near, roughly, takes

LIMITS = {
    "tol": 1e-9,
    "max_iter": 100,
    "time_limit": 3600,
    "restarts": 2,
    "seed": 7,
    "n_threads": 1,
    "verbose": False,
}


def test_the_order_of_the_arguments():
    takes(
        tamis.solve_gromov,
        """Ca Cb M a b loss symmetric alpha reg reg_type unbalanced unbalanced_type
        n_threads method max_iter plan_init tol verbose""",
    )
    takes(tamis.solve_gromov_sample, "X_a X_b M a b")
    takes(
        tamis.barycenter_sample, "X_list n a_list w X_init b unbalanced unbalanced_type"
    )


def test_every_attribute_of_a_result():
    result = tamis.solve_gromov(CA, CB, LINEAR, loss="L2", symmetric=True, **LIMITS)
    assert isinstance(result, tamis.GromovResult) and result.status == "stationary"
    near([result.value, result.value_quad, result.value_linear], [6.25, 1, 5.25])
    near(result.gap, 0)
    assert result.last_decrease is None or result.last_decrease > -1e-9
    assert isinstance(result.iterations, int) and np.shape(result.potentials) == (2, 2)
    for plan in (
        result.plan,
        result.sparse_plan.toarray(),
        result.transitions([0, 1], [0, 1]),
    ):
        near(plan, np.eye(2) / 2)
    near([result.push([2, 4]), result.pull([2, 4])], [[1, 2]] * 2)
    near(*result.sample(5, 0))
    near(result.barycentric_map(XB), XB)


@pytest.mark.parametrize(
    ("keywords", "value"),
    [
        ({"a": UNEVEN, "b": UNEVEN}, 1.5),
        ({"M": LINEAR, "alpha": 0.25}, 8.375),
        ({"M": LINEAR, "mass": 0.5}, 0.25),
        ({"M": LINEAR, "unbalanced": 0.5, "unbalanced_type": "partial"}, 0.25),
        ({"plan_init": np.eye(2)[::-1] / 2}, 2),
    ],
)
def test_each_form_on_matrices_and_on_clouds(keywords, value):
    near(tamis.solve_gromov(CA, CB, **keywords).value, value)
    near(tamis.solve_gromov_sample(XA, XB, **keywords).value, value)


def test_features_take_the_place_of_a_matrix():
    near(
        tamis.solve_gromov_sample(XA, XB, features=([0, 5], [1, 4]), **LIMITS).value,
        1.5,
    )


@pytest.mark.parametrize(("rho", "value"), [(1, 4.5), ((1, 3), 8.5)])
def test_kl_marginals(rho, value):
    """With one point a side, the square of the mass is a geometric mean of 1 and 16."""
    result = tamis.solve_gromov([[0]], [[0]], None, [1], [4], unbalanced=rho)
    near(result.value, value, 1e-5)
    assert result.gap is None


def test_gradients_and_limits():
    given = [torch.tensor(x, requires_grad=True) for x in (CA, CB, LINEAR)]
    tamis.solve_gromov(*given).value.backward()
    near([x.grad.numpy() for x in given], [-CA / 2, CA / 2, np.eye(2) / 4])
    with pytest.warns(tamis.NotOptimalWarning):
        assert (
            tamis.solve_gromov(CA, CB, LINEAR, max_iter=1).status == "iteration_limit"
        )


def test_a_barycentre_on_a_line():
    clouds, half = [[[0.0], [2.0]], [[4.0], [10.0]]], [0.5, 0.5]
    found = tamis.barycenter_sample(clouds, 2, [half, half], UNEVEN, [[0], [1]], half)
    assert isinstance(found, tamis.Barycenter) and found.status == "stationary"
    roughly(found.X, [[1], [4]])
    near(found.b, half)
    roughly(
        [found.value, *(result.value for result in found.results)], [7.5, 2.5, 22.5]
    )
    assert found.displacements[0] > 0 and found.last_decrease > -1e-9
    roughly(np.sort(tamis.barycenter_sample(clouds, 2, **LIMITS).X, axis=0), [[2], [6]])

    relaxed = tamis.barycenter_sample(
        [[[3.0]]], 1, [[4]], unbalanced=1, unbalanced_type="KL"
    )
    roughly([relaxed.X[0, 0], relaxed.value], [3, 1])
