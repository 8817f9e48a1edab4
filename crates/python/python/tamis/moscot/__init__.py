"""tamis as a back end of moscot: import this module, and call `problem.solve(backend="tamis")`.

It solves moscot's own problem, at its `epsilon`, `tau_a`, `tau_b`, `alpha` and `scale_cost`. With
`exact=True` it drops the entropic term and keeps rho. `tol`, `time_limit` and `n_threads` are those
of `tamis.solve`. An option that tamis lacks raises `NotImplementedError`.
"""

from typing import Any

from moscot.backends.utils import register_solver

from ._output import Output
from ._solvers import GromovSolver, LinearSolver

__all__ = ["Output"]


@register_solver("tamis")  # type: ignore[untyped-decorator, unused-ignore]
def _solver_class(problem_kind: str, solver_name: str | None = None) -> Any:
    classes = {"linear": LinearSolver, "quadratic": GromovSolver}
    if problem_kind not in classes:
        raise NotImplementedError(f"tamis does not solve {problem_kind!r} problems")
    return classes[problem_kind]
