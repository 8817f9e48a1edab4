"""Every argument of `pairwise`."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import tamis
from example import DISTANCES, KL_VALUE, L2, L2_VALUE, A, B, M, X, Y, near


def test_histograms_by_position_and_by_keyword():
    # With both totals doubled, the KL value doubles.
    values = tamis.pairwise([A, 2 * A], [B, 2 * B], M, unbalanced=4)
    near(values.diagonal(), [KL_VALUE, 2 * KL_VALUE])
    near(values[0, 1], tamis.solve(M, A, 2 * B, unbalanced=4).value)
    near(tamis.pairwise(A=[A], B=[B], M=M, **L2), [[L2_VALUE]])
    values = tamis.pairwise([A], [B], M, reg=2, reg_type="entropy", unbalanced=4)
    near(values, [[9.2116929043]])


def test_one_list_is_compared_with_itself():
    near(tamis.pairwise([[0.0], [1.0], [3.0]]), [[0, 1, 9], [1, 0, 4], [9, 4, 0]])
    near(tamis.pairwise([[1, 0], [0, 1]], M=[[0, 2], [5, 0]]), [[0, 2], [5, 0]])


@pytest.mark.parametrize("metric", DISTANCES)
def test_weighted_clouds_on_an_executor(metric):
    a, b = [1.0, 2.0, 3.0], [2.0, 1.0]
    with ThreadPoolExecutor(2) as executor:
        values = tamis.pairwise(
            [X, X],
            [Y],
            weights_a=[a, a],
            weights_b=[b],
            metric=metric,
            unbalanced=4,
            executor=executor,
            chunk_size=1,
        )
    near(values, [[tamis.solve(DISTANCES[metric], a, b, unbalanced=4).value]] * 2)


def test_the_options_of_solve():
    values = tamis.pairwise(
        [A],
        [B],
        M,
        unbalanced=4,
        method="mm",
        n_threads=1,
        max_iter=10**6,
        tol=1e-6,
        time_limit=3600,
        screen="gap",
        gem_schedule="moving-box",
        budget=0.5,
    )
    near(values, [[KL_VALUE]], 1e-5)
    with pytest.warns(tamis.NotOptimalWarning):
        tamis.pairwise([A], [B], M, unbalanced=4, method="mm", max_iter=1)
