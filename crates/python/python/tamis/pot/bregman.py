"""`ot.bregman`: balanced entropic transport."""

from typing import Any

import numpy as np

from tamis._arrays import is_tensor
from tamis.pot._adapt import Solved, check_extras, choice, columns_of, stacked

METHODS = (
    "sinkhorn",
    "sinkhorn_log",
    "sinkhorn_stabilized",
    "sinkhorn_epsilon_scaling",
    "greenkhorn",
)


def _solved(a: Any, b: Any, M: Any, reg: float) -> Solved:
    return Solved(a, b, M, (reg, "entropy", None, "kl"))


def _exp(values: Any) -> Any:
    with np.errstate(over="ignore"):
        return values.exp() if is_tensor(values) else np.exp(values)


def _log(solved: list[Solved], method: str, is_stacked: bool) -> dict[str, Any]:
    sides = zip(*(one.log_scalings() for one in solved), strict=True)
    first, second = (stacked(list(side)).T if is_stacked else side[0] for side in sides)
    errors, steps = solved[0].errors(), solved[0].result.iterations
    alpha, beta = (side * solved[0].result._objective.reg for side in (first, second))
    stabilised = {
        "err": errors,
        "alpha": alpha,
        "beta": beta,
        "warmstart": (alpha, beta),
    }
    if method == "sinkhorn_stabilized":
        return stabilised | {"n_iter": steps, "logu": first, "logv": second}
    if method == "sinkhorn_epsilon_scaling":
        return stabilised | {"niter": steps}
    record = {"err": errors, "niter": steps, "u": _exp(first), "v": _exp(second)}
    return (
        record | {"log_u": first, "log_v": second}
        if method == "sinkhorn_log"
        else record
    )


def _run(
    a: Any, b: Any, M: Any, reg: float, method: str, log: bool, wants_plan: bool
) -> Any:
    name, histograms = choice(method, "method", METHODS), columns_of(b)
    solved = [_solved(a, column, M, reg) for column in histograms or [b]]
    if histograms:
        answer = stacked([one.cost() for one in solved])
    else:
        answer = solved[0].plan() if wants_plan else solved[0].cost()
    return (answer, _log(solved, name, bool(histograms))) if log else answer


def sinkhorn(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    method: str = "sinkhorn",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """The entropic plan, or `<M,T>` for each column of a matrix `b`."""
    check_extras(kwargs)
    return _run(a, b, M, reg, method, log, True)


def sinkhorn2(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    method: str = "sinkhorn",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = False,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """`<M,T>` of the entropic plan."""
    check_extras(kwargs)
    return _run(a, b, M, reg, method, log, False)


def sinkhorn_knopp(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """`sinkhorn`, with the log of the method "sinkhorn"."""
    check_extras(kwargs)
    return _run(a, b, M, reg, "sinkhorn", log, True)


def sinkhorn_log(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """`sinkhorn`, with the log of the method "sinkhorn_log"."""
    check_extras(kwargs)
    return _run(a, b, M, reg, "sinkhorn_log", log, True)
