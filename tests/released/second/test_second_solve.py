"""Partial transport, the new costs, batches, and the uses of a result."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
import tamis
import torch
from scipy import sparse
from second_example import (
    KL_VALUE,
    L2,
    L2_PLAN,
    L2_VALUE,
    PARTIAL_PLAN,
    PARTIAL_VALUE,
    A,
    B,
    M,
    near,
    roughly,
    takes,
)


def test_the_public_names():
    names = """Barycenter GromovResult TooLargeError barycenter_sample solve_batch
        solve_gromov solve_gromov_sample"""
    assert set(names.split()) <= set(tamis.__all__)
    assert issubclass(tamis.TooLargeError, MemoryError)
    assert issubclass(tamis.TooLargeError, ValueError)


def test_a_fixed_mass():
    result = tamis.solve(M, mass=0.75)
    near(result.value, PARTIAL_VALUE)
    roughly(result.plan, PARTIAL_PLAN)
    roughly([result.mass_price, *result.potential_a], [7, -6, -7, 0])
    near(pickle.loads(pickle.dumps(result)).mass_price, result.mass_price)
    assert tamis.solve(M).mass_price is None
    near(tamis.solve_sample([0.0, 9.0], [1.0, 5.0], mass=0.5).value, 0.5)
    near(tamis.pairwise([A], [B], M, mass=0.75), [[PARTIAL_VALUE]])
    near(tamis.solve(M, reg=1, reg_type="L2", mass=0.5).value, 1 / 6 + 5 / 72)
    for refused in ({"mass": 2}, {"mass": 0.5, "unbalanced": 1}):
        with pytest.raises(ValueError):
            tamis.solve(M, **refused)


@pytest.mark.filterwarnings("ignore")
def test_settings_that_cannot_apply_are_accepted():
    near(tamis.solve(M, mass=0.75, unbalanced_type="L2").value, PARTIAL_VALUE)
    near(tamis.solve(M, unbalanced=4, c=np.ones((3, 2))).value, KL_VALUE)


def test_a_reference_measure():
    quadratic = tamis.solve(M, A, B, 2, "L2", 4, c=np.zeros((3, 2)))
    near(quadratic.value, 1.8319777964)
    near(tamis.solve(M, A, B, 2, "KL", 4, c=np.ones((3, 2))).value, 9.2116929043)
    swept = tamis.sweep(M, rhos=[4], reg=2, c=np.ones((3, 2)), grad="detach")
    near(swept.at(4).value, 9.2116929043)


def test_working_sets():
    near(tamis.solve(M, **L2, method="cd", screen="working-set").value, L2_VALUE)


@pytest.mark.parametrize(
    ("x", "y", "keywords", "cost"),
    [
        ([1, 0], [4, 4], {"metric": "chebyshev"}, 4),
        ([0, 10], [90, 0], {"metric": "greatcircle"}, 6371.0088 * math.pi / 2),
        ([0], [1], {"metric": "wfr"}, -2 * math.log(math.cos(0.5))),
        ([0], [4], {"metric": "wfr", "length_scale": 2}, -2 * math.log(math.cos(1))),
    ],
)
def test_the_new_metrics(x, y, keywords, cost):
    values = [
        tamis.solve_sample([x], [y], **keywords).value,
        tamis.pairwise([[x]], [[y]], **keywords)[0, 0],
        tamis.sweep_sample([x], [y], rhos=[1], semi_relaxed=True, **keywords)
        .at(1)
        .value,
        tamis.regularization_path_sample([x], [y], **keywords).at(math.inf).value,
    ]
    near(values, [cost] * 4, 1e-5)


def test_a_gate_forbids_the_pairs_that_cost_more():
    """The one pair costs 4, so nothing moves, and KL charges for both weights."""
    cost, x, y, gate = [[4.0]], [[0.0]], [[2.0]], {"max_cost": 3}
    values = [
        tamis.solve(cost, unbalanced=9, **gate).value,
        tamis.solve_sample(x, y, unbalanced=9, **gate).value,
        tamis.solve_batch([cost], unbalanced=9, **gate)[0].value,
        tamis.pairwise([x], [y], unbalanced=9, **gate)[0, 0],
        tamis.pairwise([[1]], [[1]], cost, unbalanced=9, **gate)[0, 0],
        tamis.sweep(cost, rhos=[9], **gate).at(9).value,
        tamis.sweep_sample(x, y, rhos=[9], **gate).at(9).value,
        tamis.regularization_path(cost, **gate).at(18).value,
        tamis.regularization_path_sample(x, y, **gate).at(18).value,
    ]
    near(values, [18] * 9)


def test_columns_are_matched_by_name_and_rows_must_agree():
    x, y = (
        pd.DataFrame({"u": [1.0], "v": [0.0]}),
        pd.DataFrame({"v": [4.0], "u": [3.0]}),
    )
    near(tamis.solve_sample(x, y).value, 20)
    with pytest.raises(ValueError):
        tamis.solve(pd.DataFrame(M, index=list("pqr")), pd.Series(A, index=list("rqp")))


@pytest.mark.filterwarnings("ignore")
def test_the_padding_of_diagonals_and_blocks_is_no_pair():
    listed = sparse.csr_array([[1.0, 0, 3, 0], [0, 0, 0, 4]])
    expected = tamis.solve(listed, unbalanced=2).value
    for padded in (listed.todia(), listed.tobsr(blocksize=(2, 2))):
        near(tamis.solve(padded, unbalanced=2).value, expected)


def test_a_batch():
    takes(tamis.solve_batch, "M a b reg reg_type unbalanced unbalanced_type method")
    results = tamis.solve_batch(np.stack([M, M]), A, np.stack([B, B]), **L2)
    assert isinstance(results, list) and isinstance(results[0], tamis.Result)
    near([result.value for result in results], [L2_VALUE] * 2)
    results = tamis.solve_batch([M, M.T], [A, B], mass=0.75, n_threads=1, tol=1e-9)
    near([result.value for result in results], [PARTIAL_VALUE] * 2)
    near(tamis.solve_batch([M], None, None, 2, "entropy", 4)[0].value, 9.2116929043)
    with pytest.warns(tamis.NotOptimalWarning):
        tamis.solve_batch([M], unbalanced=4, method="mm", max_iter=1)

    costs = torch.tensor(np.stack([M, M]), requires_grad=True)
    tamis.solve_batch(costs, **L2, grad="envelope")[1].value.backward()
    roughly(costs.grad.numpy(), [0 * L2_PLAN, L2_PLAN])


def test_the_uses_of_a_plan():
    result, values = tamis.solve(M, **L2), np.arange(6.0).reshape(3, 2)
    roughly(result.push(values=values), L2_PLAN.T @ values)
    roughly(result.pull(values=[1, 2]), L2_PLAN @ [1, 2])
    tensor = torch.ones(3, dtype=torch.float64, requires_grad=True)
    result.push(tensor).sum().backward()
    roughly(tensor.grad.numpy(), L2_PLAN.sum(axis=1))

    for rng in (0, np.random.default_rng(0)):
        rows, columns = result.sample(k=4000, rng=rng)
        assert (L2_PLAN[rows, columns] > 0).all()
        near(np.mean(rows == 0), L2_PLAN[0, 0] / L2_PLAN.sum(), 0.05)

    groups = [[0, 79 / 180], [47 / 120, 0]]
    roughly(result.transitions(source_labels=[1, 0, 0], target_labels=[0, 1]), groups)
    table = result.transitions(pd.Series(list("zyy")), pd.Series(list("pq")))
    assert (list(table.index), list(table.columns)) == (list("yz"), list("pq"))
    roughly(table.to_numpy(), groups)
