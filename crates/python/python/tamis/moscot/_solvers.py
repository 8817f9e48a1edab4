"""The classes that moscot calls."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from moscot.base.solver import OTSolver

from tamis._errors import warn
from tamis._gromov import solve_gromov, solve_gromov_sample
from tamis._solve import solve, solve_sample

from ._costs import Term
from ._options import terms
from ._output import Output

# moscot's weights are often in single precision.
SAME_TOTAL = 1e-5

# Gromov-Wasserstein takes a finite rho on both sides or on neither. This many times the other
# side's rho keeps a marginal as good as hard.
NEARLY_HARD = 1e7


class Solver(OTSolver):  # type: ignore[misc]
    """Takes every option when it is made, and the data when it is called."""

    rank = -1
    is_low_rank = False

    def __init__(self, cost_kwargs: Any = None, **options: Any):
        super().__init__()
        self._terms, self._cost_kwargs = terms(**options), dict(cost_kwargs or {})

    @classmethod
    def _call_kwargs(cls) -> tuple[set[str], set[str]]:
        return set(), set()

    def _solve(self, data: Callable[[], Output]) -> Output:
        return data()

    def _term(
        self, tagged: Any, time: float | None, sources: int | None = None
    ) -> Term:
        time = self._terms.epsilon / 4 if time is None else time
        return Term(tagged, time, sources, self._cost_kwargs)

    def _weights(self, a: Any, b: Any) -> tuple[Any, Any]:
        """Between hard marginals, OTT gives the sources their weights whatever the totals."""
        a, b = np.asarray(a, float), np.asarray(b, float)
        if min(self._terms.rho) < math.inf or not (a.any() and b.any()):
            return a, b
        if not math.isclose(a.sum(), b.sum(), rel_tol=SAME_TOTAL):
            warn(
                f"the weights add up to {a.sum():.6g} and {b.sum():.6g}, so those of the targets"
                " were scaled; lower tau_a or tau_b to let mass grow or shrink"
            )
        return a, b * (a.sum() / b.sum())


class LinearSolver(Solver):
    problem_kind = "linear"

    def _prepare(
        self, a: Any, b: Any, xy: Any, time_scales_heat_kernel: Any = None, **_: Any
    ) -> Callable[[], Output]:
        time = getattr(time_scales_heat_kernel, "xy", None)
        term, (a, b) = self._term(xy, time, len(a)), self._weights(a, b)
        options: dict[str, Any] = {"a": a, "b": b, "unbalanced": self._terms.rho}
        options |= self._terms.shared
        if not self._terms.is_exact:
            options |= {"reg": self._terms.epsilon, "reg_type": "entropy"}
        if xy.is_graph and time is None:
            # moscot then iterates on the heat kernel itself, which it does not scale.
            options["scale_cost"] = None
        if (metric := term.metric) is None:
            return lambda: Output(solve(term.matrix(), **options))
        return lambda: Output(solve_sample(*term.clouds, metric=metric, **options))


class GromovSolver(Solver):
    problem_kind = "quadratic"

    def _prepare(
        self,
        a: Any,
        b: Any,
        x: Any,
        y: Any,
        xy: Any = None,
        time_scales_heat_kernel: Any = None,
        **_: Any,
    ) -> Callable[[], Output]:
        alpha = self._terms.alpha
        if not 0 < alpha <= 1 or (alpha == 1) != (xy is None):
            raise ValueError(
                f"alpha is {alpha}; it must be 1 with no linear term, and otherwise between 0 and 1"
            )
        time = partial(getattr, time_scales_heat_kernel)
        first, second = self._term(x, time("x", None)), self._term(y, time("y", None))
        linear = None if xy is None else self._term(xy, time("xy", None), len(a))
        options = self._objective(linear is not None)
        options["a"], options["b"] = self._weights(a, b)
        if first.metric is None or second.metric is None:
            sets = first.matrix(), second.matrix(), linear and linear.matrix()
            return lambda: Output(solve_gromov(*sets, **options))
        if linear and linear.metric == "sqeuclidean":
            options["features"] = linear.clouds
        elif linear:
            options["M"] = linear.matrix()
        clouds, metric = (
            (first.clouds[0], second.clouds[0]),
            (first.metric, second.metric),
        )
        return lambda: Output(solve_gromov_sample(*clouds, metric=metric, **options))

    def _objective(self, is_fused: bool) -> dict[str, Any]:
        """OTT's steps cost `L + (1 - alpha) / alpha M`, where `L` is half the gradient of the quadratic term.

        Ours cost `2 share L + (1 - share) M`, which is `2 share` times as much.
        """
        epsilon, rho, is_exact, alpha, shared = self._terms
        share = alpha / (2 - alpha)
        rhos = [2 * share * min(side, NEARLY_HARD * min(rho)) for side in rho]
        return shared | {
            "alpha": share if is_fused or min(rho) < math.inf else 1,
            "reg": None if is_exact else 2 * share * epsilon,
            "unbalanced": rhos,
        }
