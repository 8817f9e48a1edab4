"""Every attribute and method of a `Result`, but for its gradients."""

import operator
import pickle

import numpy as np
import pytest
import tamis
from example import L2, L2_PLAN, L2_POTENTIALS, L2_VALUE, A, B, M, Y, near, roughly
from scipy import sparse


@pytest.fixture(params=["fresh", "pickled"])
def result(request):
    fresh = tamis.solve(M, method="forest", **L2)
    return fresh if request.param == "fresh" else pickle.loads(pickle.dumps(fresh))


def test_the_proof(result):
    assert isinstance(result, tamis.Result)
    assert (result.status, result.method) == ("optimal", "forest")
    near([result.value, result.dual_value], [L2_VALUE] * 2)
    near([result.gap, result.relative_gap], [0, 0])
    assert operator.index(result.iterations) >= 0
    assert operator.index(result.survivors) >= 0
    u, v = result.potentials
    roughly([u, result.potential_a], [L2_POTENTIALS[0]] * 2)
    roughly([v, result.potential_b], [L2_POTENTIALS[1]] * 2)


def test_the_plan(result):
    assert isinstance(result.plan, np.ndarray) and result.plan.dtype == np.float64
    assert isinstance(result.sparse_plan, sparse.csr_array)
    roughly([result.plan, result.sparse_plan.toarray()], [L2_PLAN] * 2)
    roughly([result.value_linear, result.transport_cost], [253 / 360] * 2)


def test_the_marginals(result):
    sent, received = L2_PLAN.sum(axis=1), L2_PLAN.sum(axis=0)
    (first, second), (left, wanting) = result.marginals, result.unmatched
    roughly([first, result.marginal_a, A - left], [sent] * 3)
    roughly([second, result.marginal_b, B - wanting], [received] * 3)
    roughly(result.marginal_errors, (49 / 120, 61 / 360))


def test_the_barycentric_map(result):
    roughly(
        [result.barycentric_map(Y), result.barycentric_map(X_b=Y)], [Y[[0, 1, 1]]] * 2
    )


def test_a_source_that_sends_nothing_is_masked():
    images = tamis.solve(M, [0.5, 0.5, 0]).barycentric_map(Y)
    assert images.mask.all(axis=1).tolist() == [False, False, True]
