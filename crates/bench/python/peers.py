"""Times other solvers. The clock runs only while one works, never while we measure it.

Each peer calls `report` with its state as soon as it is ready to start, and then
whenever it can, so that its last known state survives if it has to be killed.
"""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from time import perf_counter
from typing import Any, Literal

import numpy as np
import ot  # type: ignore[import-untyped]
from problem import Array, Problem
from scipy import sparse
from scipy.optimize import minimize

ACCURACY = 1e-6
UNLIMITED = 2**31 - 1

State = Literal["running", "finished", "capped", "stalled", "killed"]


@dataclass(frozen=True)
class Outcome:
    state: State = "running"
    seconds: float = 0.0
    iterations: int = 0
    error: float | None = None
    nonzeros: int | None = None


Report = Callable[[Outcome], None]


def timed(work: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, float]:
    started = perf_counter()
    result = work(*args, **kwargs)
    return result, perf_counter() - started


def mm(problem: Problem, cap: float, report: Report) -> Outcome:
    """`mm_unbalanced`, restarted from its own plan after each check.

    The restarts' set-up is not charged, and of the last batch of iterations only one
    is, so the time errs in POT's favour.
    """
    a, b = problem.a, problem.b

    def iterate(start: Array | None, count: int) -> tuple[Array, float]:
        options = {"div": problem.divergence, "numItermax": count, "stopThr": 0.0}
        return timed(
            ot.unbalanced.mm_unbalanced,
            a,
            b,
            problem.cost,
            problem.rho,
            G0=start,
            **options,
        )

    plan = None
    if problem.divergence == "l2" and not (a.all() and b.all()):
        # A point of no weight may carry mass, but MM never leaves a start of zero.
        plan = np.outer(a + a.mean(), b + b.mean()) / 4
    product = np.outer(a, b)
    setup = statistics.median(iterate(product, 0)[1] for _ in range(3))
    del product

    done, batch = Outcome(), 1
    while done.seconds < cap:
        report(done)
        plan, elapsed = iterate(plan, batch)
        if done.iterations > 0:
            elapsed = max(elapsed - setup, 0.0)
        error = problem.error(plan)
        if error <= ACCURACY:
            seconds = done.seconds + elapsed / batch
            return Outcome("finished", seconds, done.iterations + 1, error)
        done = Outcome(
            "running", done.seconds + elapsed, done.iterations + batch, error
        )
        if not math.isfinite(error):
            return replace(done, state="stalled")
        affordable = math.ceil((cap / done.seconds - 1) * done.iterations)
        batch = max(1, min(done.iterations, max(8, done.iterations // 10), affordable))
    return replace(done, state="capped")


class LbfgsbWatcher:
    """Follows SciPy's L-BFGS-B from inside POT, which offers no callback."""

    def __init__(self, problem: Problem, cap: float, report: Report) -> None:
        self.problem, self.cap, self.report = problem, cap, report
        self.outcome = Outcome()
        self.resumed = perf_counter()

    def method(self, fun: Any, x0: Array, **given: Any) -> Any:
        """A custom `method` for `scipy.optimize.minimize`: L-BFGS-B with a callback."""
        return minimize(
            fun,
            x0,
            method="L-BFGS-B",
            jac=given["jac"],
            bounds=given["bounds"],
            tol=given["tol"],
            callback=self.check,
            options={"maxiter": UNLIMITED, "maxfun": UNLIMITED},
        )

    def check(self, intermediate_result: Any) -> None:
        seconds = self.outcome.seconds + perf_counter() - self.resumed
        error = (intermediate_result.fun - self.problem.optimum) / abs(
            self.problem.optimum
        )
        # POT's own objective is free; ours has the last word when it is close.
        if error <= 2 * ACCURACY:
            plan = intermediate_result.x.reshape(self.problem.cost.shape)
            error = self.problem.error(plan)
        state: State = "running" if seconds < self.cap else "capped"
        if error <= ACCURACY:
            state = "finished"
        self.outcome = Outcome(state, seconds, self.outcome.iterations + 1, error)
        if state != "running":
            raise StopIteration
        self.report(self.outcome)
        self.resumed = perf_counter()


def lbfgsb(problem: Problem, cap: float, report: Report) -> Outcome:
    """`lbfgsb_unbalanced`, restarted if it gives up early, as long as that helps."""
    watcher = LbfgsbWatcher(problem, cap, report)
    plan, least_error = None, math.inf
    while True:
        report(watcher.outcome)
        watcher.resumed = perf_counter()
        plan = ot.unbalanced.lbfgsb_unbalanced(
            problem.a,
            problem.b,
            problem.cost,
            reg=problem.reg,
            reg_div="l2" if problem.term else "kl",
            c=np.zeros_like(problem.cost) if problem.term else None,
            reg_m=problem.rho,
            regm_div=problem.divergence,
            G0=plan,
            method=watcher.method,
        )
        if watcher.outcome.state != "running":
            return watcher.outcome
        seconds = watcher.outcome.seconds + perf_counter() - watcher.resumed
        error = problem.error(plan)
        watcher.outcome = replace(watcher.outcome, seconds=seconds, error=error)
        if error <= ACCURACY:
            return replace(watcher.outcome, state="finished")
        if not error < least_error:
            return replace(watcher.outcome, state="stalled")
        least_error = error


def finished(problem: Problem, plan: Array, seconds: float) -> Outcome:
    nonzeros = int(np.count_nonzero(plan))
    return Outcome("finished", seconds, error=problem.error(plan), nonzeros=nonzeros)


def defaults(problem: Problem, _cap: float, report: Report) -> Outcome:
    """`ot.solve` as a user first calls it."""
    report(Outcome())
    penalty = {"unbalanced": problem.rho, "unbalanced_type": problem.divergence}
    result, seconds = timed(ot.solve, problem.cost, problem.a, problem.b, **penalty)
    return finished(problem, result.plan, seconds)


def emd(problem: Problem, _cap: float, report: Report) -> Outcome:
    """`emd` to the end: the median of five runs, or of as many as five seconds take."""
    report(Outcome())
    times: list[float] = []
    while len(times) < 5 and sum(times) < 5.0:
        arrays = problem.a, problem.b, problem.cost
        plan, seconds = timed(ot.emd, *arrays, numItermax=UNLIMITED)
        times.append(seconds)
    return finished(problem, plan, statistics.median(times))


def partial_emd(problem: Problem, _cap: float, report: Report) -> Outcome:
    """`partial_wasserstein`, for 80% of a mass of 1."""
    report(Outcome())
    arrays = problem.a, problem.b, problem.cost
    solve = ot.partial.partial_wasserstein
    plan, seconds = timed(solve, *arrays, 0.8, numItermax=UNLIMITED)
    error = abs(float(np.vdot(plan, problem.cost)) / problem.optimum - 1)
    return Outcome("finished", seconds, 0, error)


def path(problem: Problem, _cap: float, report: Report) -> Outcome:
    """`regularization_path`, as far as the problem's rho."""
    assert problem.rho is not None
    report(Outcome())
    arrays = problem.a, problem.b, problem.cost
    (plan, _, _), seconds = timed(
        ot.regpath.regularization_path, *arrays, reg=1 / problem.rho
    )
    return finished(problem, plan.reshape(problem.cost.shape), seconds)


def lasso(package: str, problem: Problem, cap: float, report: Report) -> Outcome:
    """A package's `Lasso` at the loosest tolerance that is accurate enough.

    The variables are cost times mass. Building the design matrix is not charged.
    """
    assert problem.rho is not None
    (n, m), costs = problem.cost.shape, problem.cost.ravel()
    rows, columns = np.divmod(np.arange(n * m, dtype=np.int32), m)
    lines = np.column_stack([rows, n + columns]).ravel()
    starts = np.arange(0, len(lines) + 1, 2, dtype=np.int32)
    design = sparse.csc_matrix((np.repeat(1 / costs, 2), lines, starts), (n + m, n * m))
    weights = np.concatenate([problem.a, problem.b])
    for tolerance in np.logspace(-2, -12, 11):
        report(Outcome())
        model = import_module(package).Lasso(
            alpha=1 / (problem.rho * (n + m)),
            positive=True,
            fit_intercept=False,
            tol=tolerance,
            max_iter=10**6,
        )
        _, seconds = timed(model.fit, design, weights)
        error = problem.error((model.coef_ / costs).reshape(n, m))
        if error <= ACCURACY or seconds > cap:
            state: State = "finished" if error <= ACCURACY else "capped"
            return Outcome(state, seconds, 0, error)
    return Outcome("stalled", seconds, 0, error)


def screenkhorn(problem: Problem, _cap: float, report: Report) -> Outcome:
    """`screenkhorn` at its default budget. Its error is that of the rows' marginal."""
    report(Outcome())
    arrays = problem.a, problem.b, problem.cost
    runs = [timed(ot.bregman.screenkhorn, *arrays, problem.reg) for _ in range(3)]
    error = float(np.abs(runs[0][0].sum(axis=1) - problem.a).sum())
    return Outcome("finished", statistics.median(run[1] for run in runs), 0, error)


def lazy_emd(problem: Problem, _cap: float, report: Report) -> Outcome:
    """The exact balanced solver that forms no cost matrix."""
    report(Outcome())
    x, y = np.split(problem.cost, [len(problem.a)])
    options = {"lazy": True, "max_iter": UNLIMITED}
    _, seconds = timed(ot.solve_sample, x, y, problem.a, problem.b, **options)
    return Outcome("finished", seconds)


PEERS: dict[str, Callable[[Problem, float, Report], Outcome]] = {
    "mm": mm,
    "lbfgsb": lbfgsb,
    "defaults": defaults,
    "emd": emd,
    "partial": partial_emd,
    "path": path,
    "lazyemd": lazy_emd,
    "celer": partial(lasso, "celer"),
    "sklearn": partial(lasso, "sklearn.linear_model"),
    "screenkhorn": screenkhorn,
}
