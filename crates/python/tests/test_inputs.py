import tracemalloc

import numpy as np
import pandas as pd
import pytest
import tamis
from scipy import sparse

M = np.array([[0, 4, 2], [3, 1, 5]])
A = [1, 2]


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "costs",
    [
        M.tolist(),
        M.astype(np.uint8),
        M.astype(np.float16),
        M.astype(">f8"),
        np.asfortranarray(M, dtype=np.float32),
        np.repeat(M, 2, axis=1).astype(float)[:, ::2],
        M.astype(float)[::-1].copy()[::-1],
        read_only(M.astype(float)),
        np.frombuffer(b"x" + M.astype(float).tobytes(), offset=1).reshape(2, 3),
        pd.DataFrame(M, index=["p", "q"]),
        pd.DataFrame(M).astype("Int64"),
        sparse.coo_array((M.ravel(), np.indices(M.shape).reshape(2, -1))).tocsc(),
    ],
)
@pytest.mark.parametrize("a", [A, pd.Series(A, index=["p", "q"]), np.float32(A)])
def test_every_form_gives_the_same_value(costs, a):
    expected = tamis.solve(M.astype(float), np.float64(A), unbalanced=2).value
    assert tamis.solve(costs, a, unbalanced=2).value == pytest.approx(
        expected, rel=1e-14
    )


@pytest.mark.parametrize("form", ["coo", "csc", "csr", "dok", "lil"])
def test_a_stored_zero_is_a_cost_in_every_sparse_format(form):
    listed = sparse.coo_array(([0, 3, 0, 4], ([0, 0, 1, 1], [0, 1, 1, 2])))
    costs = listed.asformat(form)
    expected = tamis.solve([[0, 3, np.inf], [np.inf, 0, 4]], unbalanced=2).value
    assert tamis.solve(costs, unbalanced=2).value == pytest.approx(expected)


def test_the_padding_of_diagonals_and_blocks_is_no_pair():
    listed = sparse.csr_array([[1.0, 0, 3, 0], [0, 0, 0, 4]])
    expected = tamis.solve(listed, unbalanced=2).value
    for padded in (listed.todia(), listed.tobsr(blocksize=(2, 2))):
        with pytest.warns(tamis.InputWarning, match="padding.*COO or CSR") as caught:
            assert tamis.solve(padded, unbalanced=2).value == expected
        assert [warning.filename for warning in caught] == [__file__]


# The nines lie outside the matrix.
BAND = sparse.dia_array(([[0, 0, 9], [9, 3, 4]], [0, 1]), shape=(2, 3))


@pytest.mark.parametrize(
    "costs",
    [
        BAND,
        sparse.dia_matrix(BAND),
        sparse.coo_array(([0, 3, 0, 4], ([0, 0, 1, 1], [0, 1, 1, 2]))).tobsr((1, 1)),
    ],
)
def test_a_diagonal_or_a_block_of_only_zeros_holds_costs(costs):
    dense = [[0, 3, np.inf], [np.inf, 0, 4]]
    for value in (
        lambda M: tamis.solve(M, unbalanced=2).value,
        lambda M: tamis.solve_batch([M], unbalanced=2)[0].value,
        lambda M: tamis.regularization_path(M).at(2).value,
    ):
        assert value(costs) == pytest.approx(value(dense))


def test_a_block_of_zeros_is_kept_beside_a_padded_one():
    blocks = sparse.bsr_array(([[[0, 0]], [[0, 5]]], [0, 1], [0, 1, 2]), shape=(2, 4))
    dense = [[0, 0, np.inf, np.inf], [np.inf, np.inf, np.inf, 5]]
    with pytest.warns(tamis.InputWarning, match="in a block"):
        value = tamis.solve(blocks, unbalanced=2).value
    assert value == pytest.approx(tamis.solve(dense, unbalanced=2).value)
    assert blocks.nnz == 4


def test_the_zeros_of_a_starting_plan_are_not_in_doubt():
    plan = sparse.bsr_array(tamis.solve(M).plan, blocksize=(2, 3))
    assert tamis.solve(M, plan_init=plan).value == pytest.approx(tamis.solve(M).value)


@pytest.mark.parametrize("empty", [[], (), np.array([])])
def test_no_weights_means_uniform_ones_as_in_pot(empty):
    result = tamis.solve(M, empty, empty)
    assert result.transport_cost == tamis.solve(M).value_linear
    dual = result.potential_a.mean() + result.potential_b.mean()
    assert dual == pytest.approx(result.value)


def test_an_absent_entry_is_forbidden():
    result = tamis.solve(sparse.csr_matrix(M), unbalanced=2)
    assert result.value == tamis.solve(np.where(M > 0, M, np.inf), unbalanced=2).value


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("order", "CF")
def test_a_contiguous_cost_is_not_copied(rng, dtype, order):
    costs = np.array(rng.random((600, 600)), dtype=dtype, order=order)
    tracemalloc.start()
    tamis.solve(costs, unbalanced=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < costs.nbytes / 4


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"M": [[0, np.nan]]}, ValueError, r"M: cost\[0, 1\] is NaN"),
        ({"M": [1, 2]}, ValueError, "M must be 2-D"),
        ({"M": [[1], [1, 2]]}, TypeError, "M is not an array"),
        ({"M": [["1"]]}, TypeError, "M must hold real"),
        ({"M": M * 1j}, TypeError, "M must hold real"),
        ({"M": np.ma.masked_equal(M, 4)}, ValueError, "M has masked"),
        ({"M": np.zeros((0, 3))}, ValueError, "source side is empty"),
        ({"a": [1, -1]}, ValueError, r"a: source weights\[1\] is -1"),
        ({"b": [1, 1]}, ValueError, "b has 2 weights for 3"),
        ({"a": [1, 1]}, ValueError, "a, b: infeasible"),
        (
            {"M": pd.DataFrame(M, ["p", "q"]), "a": pd.Series(A, ["q", "p"])},
            ValueError,
            "a names",
        ),
        ({"unbalanced": 0}, ValueError, "unbalanced: source rho"),
        ({"unbalanced": "1"}, TypeError, "unbalanced must"),
        ({"unbalanced": (1, 2, 3)}, ValueError, "unbalanced must"),
        ({"unbalanced": 1, "unbalanced_type": "L3"}, ValueError, "unbalanced_type"),
        ({"reg": -1}, ValueError, "reg is -1"),
        ({"reg_type": None}, TypeError, "reg_type"),
        ({"method": "fista"}, ValueError, "those that do are auto, forest"),
        ({"screen": "sieve"}, ValueError, "screen"),
        ({"tol": -1}, ValueError, "tol"),
        ({"max_iter": -1}, ValueError, "max_iter"),
        ({"n_threads": 1.5}, TypeError, "n_threads"),
        ({"time_limit": -1}, ValueError, "time_limit"),
        ({"plan_init": -M}, ValueError, "plan_init"),
        ({"warm_start": M}, TypeError, "warm_start"),
        ({"concave": 3}, ValueError, "concave"),
        ({"c": -M, "reg": 1}, ValueError, "c: reference"),
    ],
)
def test_bad_input_names_its_argument(arguments, error, words):
    with pytest.raises(error, match=words):
        tamis.solve(**({"M": M} | arguments))


@pytest.mark.parametrize("terms", [{}, {"reg": 1, "reg_type": "L2", "unbalanced": 1}])
def test_bad_clouds_name_their_argument(terms):
    with pytest.raises(ValueError, match="X_b"):
        tamis.solve_sample([0.0, 1.0], [[np.inf]], **terms)
    with pytest.raises(ValueError, match="unknown metric"):
        tamis.solve_sample([0.0], [1.0], metric="hamming", **terms)
