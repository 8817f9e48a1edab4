"""An argument that cannot apply gives a warning, and changes nothing."""

from functools import partial

import numpy as np
import pytest
import tamis
import tamis.pot as ot

M, ONES = np.array([[0.0, 4], [3, 1]]), np.ones((2, 2))
A, X = np.array([0.75, 0.25]), np.array([[0.0], [2.0]])

solve, on_clouds = partial(tamis.solve, M), partial(tamis.solve_sample, X, X + 1)
batch, sweep = partial(tamis.solve_batch, [M]), partial(tamis.sweep, M, rhos=[1, 2])
pairwise = partial(tamis.pairwise, [A], [A[::-1]], M)
gromov = partial(tamis.solve_gromov, M, 2 * M, None, A, A)
gromov_on_clouds = partial(tamis.solve_gromov_sample, X, 2 * X, None, A, A)
barycentre = partial(tamis.barycenter_sample, [X, X + 1], 2, X_init=X)


def value(answer):
    answer = getattr(answer, "results", answer)
    answer = answer[-1] if isinstance(answer, list) else answer
    return getattr(answer, "value", answer)


@pytest.mark.parametrize(
    ("call", "name", "given"),
    [
        *(
            (partial(call, mass=0.5), "unbalanced_type", "L2")
            for call in (solve, on_clouds, batch, pairwise)
        ),
        *(
            (call, "unbalanced_type", "TV")
            for call in (solve, barycentre, partial(ot.solve, M))
        ),
        *(
            (call, "c", ONES)
            for call in (solve, on_clouds, sweep, partial(solve, reg=0))
        ),
        *((call, "reg_type", "L2") for call in (solve, batch, sweep, pairwise, gromov)),
        *((call, "budget", 0.1) for call in (solve, on_clouds, batch, sweep, pairwise)),
        *((call, "seed", 3) for call in (gromov, gromov_on_clouds, barycentre)),
        (solve, "gem_schedule", "paper"),
        (partial(solve, warm_start=solve()), "plan_init", ONES),
        (partial(solve, warm_start=solve()), "potentials_init", ONES),
        (pairwise, "metric", "wfr"),
        (pairwise, "length_scale", 2),
        (gromov, "unbalanced_type", "partial"),
        (gromov_on_clouds, "alpha", 0.25),
        (partial(ot.solve, M), "c", ONES),
        (partial(ot.unbalanced.mm_unbalanced, A, A, M, 1), "c", ONES),
        (partial(ot.unbalanced.lbfgsb_unbalanced, A, A, M, 0, 1), "c", ONES),
        (partial(ot.sinkhorn_unbalanced, A, A, M, 1, 1, reg_type="entropy"), "c", 0),
    ],
)
def test_one_warning_names_the_argument_at_the_callers_line(call, name, given):
    expected = value(call())
    # The second call finds its arguments already converted.
    for _ in range(2):
        with pytest.warns(tamis.InputWarning, match=f"^{name} has no effect") as caught:
            assert value(call(**{name: given})) == pytest.approx(expected)
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_defaults_and_the_ends_of_a_range_give_no_warning():
    for keywords in (
        {"mass": 1, "unbalanced_type": "KL", "reg_type": "KL", "budget": 0.5},
        {"unbalanced": np.inf, "unbalanced_type": "L2", "reg": 0, "reg_type": "L2"},
    ):
        assert solve(**keywords).value == pytest.approx(0.5)


@pytest.mark.parametrize("penalty", ["L2", "partial"])
def test_gromov_refuses_a_penalty_beside_a_mass(penalty):
    with pytest.raises(NotImplementedError, match="unbalanced_type"):
        gromov(mass=0.5, unbalanced_type=penalty)
