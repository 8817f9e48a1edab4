"""A cost function, a graph and correlations, each against its dense matrix."""

import threading

import numpy as np
import pytest
import tamis
import torch
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

# With this many points a side, the matrix is not kept.
LARGE = 2100

REGIMES = [
    {},
    {"unbalanced": 0.3},
    {"unbalanced": 20, "unbalanced_type": "L2"},
    {"unbalanced": (np.inf, 0.2), "unbalanced_type": "TV"},
    {"mass": 0.7},
]


def canberra(A, B):
    return cdist(A, B, "canberra")


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("n", [30, LARGE])
def test_a_function_has_the_value_of_its_matrix(rng, n, regime):
    x, y = rng.random((2, n, 3))
    sizes = []

    def cost(A, B):
        sizes.append(len(A) * len(B))
        return canberra(A, B)

    result = tamis.solve_sample(x, y, cost=cost, **regime)
    assert result.value == pytest.approx(
        tamis.solve(canberra(x, y), **regime).value, 1e-9
    )
    assert result.status == "optimal" and max(sizes) < 300_000


def test_a_function_gets_the_rows_as_they_were_given():
    words = np.array(["tame", "time", "tamis"]), np.array(["tamis", "lime", "same"])

    def letters(A, B):
        return [[len(set(a) ^ set(b)) for b in B] for a in A]

    assert tamis.solve_sample(*words, cost=letters).value == pytest.approx(4 / 3)
    rows = sparse.eye_array(3).tocsr()
    result = tamis.solve_sample(rows, rows, cost=lambda A, B: -(A @ B.T).toarray())
    assert result.value == pytest.approx(-1)


@pytest.mark.parametrize("n", [30, LARGE])
def test_a_fault_of_the_function_names_its_block(rng, n):
    x, y = rng.random((2, n, 2))
    with pytest.raises(ValueError, match=r"block of sources.*KeyError") as caught:
        tamis.solve_sample(x, y, cost=lambda A, B: {}[0])
    assert isinstance(caught.value.__cause__, KeyError)
    with pytest.raises(ValueError, match=r"block of sources 0 to .*\[7, 0\] is NaN"):
        hole = x[7, 0]
        tamis.solve_sample(
            x, y, cost=lambda A, B: np.where(A[:, :1] == hole, np.nan, canberra(A, B))
        )
    with pytest.raises(ValueError, match="has the shape"):
        tamis.solve_sample(x, y, cost=lambda A, B: np.ones((1, 1)))
    with pytest.raises(TypeError, match="cost must be a function"):
        tamis.solve_sample(x, y, cost="cosine")
    with pytest.raises(ValueError, match="takes the place of metric"):
        tamis.solve_sample(x, y, metric="cosine", cost=canberra)


def test_one_thread_calls_the_function_from_one_thread(rng):
    x, y = rng.random((2, LARGE, 2))
    seen = set()

    def cost(A, B):
        seen.add(threading.get_native_id())
        return cdist(A, B)

    tamis.solve_sample(x, y, cost=cost, unbalanced=0.01, n_threads=1)
    assert len(seen) == 1


def test_torch_differentiates_through_the_function(rng):
    x, y = (torch.tensor(rng.random((n, 2)), requires_grad=True) for n in (70, 60))
    scale = torch.tensor(2.0, dtype=torch.float64, requires_grad=True)

    def cost(A, B):
        return scale * ((A[:, None] - B) ** 2).sum(-1)

    own, formed = (
        torch.autograd.grad(result.value, [x, y, scale])
        for result in (
            tamis.solve_sample(x, y, cost=cost, unbalanced=1),
            tamis.solve(cost(x, y), unbalanced=1),
        )
    )
    torch.testing.assert_close(own, formed)


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("directed", [False, True])
def test_a_graph_has_the_value_of_its_distances(rng, regime, directed):
    n = 80
    ring = sparse.coo_array((rng.random(n), (np.arange(n), np.roll(np.arange(n), 1))))
    G = ring + sparse.random_array((n, n), density=0.03, rng=rng)
    a, b = rng.dirichlet(np.ones(n), 2)
    result = tamis.solve_graph(G, a, b, directed=directed, **regime)
    M = dijkstra(G, directed=directed)
    assert result.value == pytest.approx(tamis.solve(M, a, b, **regime).value, 1e-9)
    assert result.value_linear == pytest.approx((result.plan * M).sum(), 1e-12)


def test_bad_graphs_are_refused():
    G, a, b = sparse.coo_array(([1.0], ([0], [1])), (3, 3)), [1, 0, 0], [0, 0, 1]
    assert tamis.solve_graph(G, a, b, 1.0).sparse_plan.nnz == 0
    with pytest.raises(ValueError, match="infeasible"):
        tamis.solve_graph(G, a, b)
    with pytest.raises(ValueError, match="G: the edge from node 0 to node 1"):
        tamis.solve_graph(-G, a, b, 1.0)
    with pytest.raises(ValueError, match="square"):
        tamis.solve_graph(G.tocsr()[:2], a, b)
    with pytest.raises(TypeError, match="sparse"):
        tamis.solve_graph(G.toarray(), a, b)


def test_correlation_is_that_of_scipy(rng):
    x, y = 100 + rng.random((2, 40, 5))
    result = tamis.solve_sample(x, y, metric="correlation", unbalanced=1)
    expected = tamis.solve(cdist(x, y, "correlation"), unbalanced=1)
    assert result.value == pytest.approx(expected.value, 1e-9)
    x[3] = 0.1
    with pytest.raises(ValueError, match=r"X_a.*points\[3\] has the same value"):
        tamis.solve_sample(x, y, metric="correlation")


def test_statistics_add_up(problem):
    result = tamis.solve(*problem, unbalanced=1)
    assert sum(record["steps"] for record in result.statistics) == result.iterations
    assert all({"phase", "seconds", "passes"} <= set(r) for r in result.statistics)
