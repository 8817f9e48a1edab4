"""`ot.unbalanced`: relaxed marginals."""

from typing import Any

import numpy as np

from tamis._options import warn_unused
from tamis.pot._adapt import Solved, check_extras, choice, columns_of, lacks, stacked

METHODS = (
    "sinkhorn",
    "sinkhorn_stabilized",
    "sinkhorn_translation_invariant",
    "sinkhorn_reg_scaling",
)


def _answer(
    solved: Solved, cost: str | None, record: dict[str, Any] | None, shift: float = 0.0
) -> Any:
    """The plan, or the `cost` of this name, and the `record` with both costs."""
    if cost is None:
        answer = solved.plan()
    elif choice(cost, "returnCost", ("linear", "total")) == "linear":
        answer = solved.cost()
    else:
        answer = solved.total(shift)
    if record is None:
        return answer
    return answer, record | {"cost": solved.cost(), "total_cost": solved.total(shift)}


def _reference(c: Any, reg: Any, term: str) -> Any:
    """POT accepts any `c` where it cannot apply, so such a `c` is not even checked."""
    if c is None or (reg and term != "entropy"):
        return c
    warn_unused("c", "under the entropy" if reg else "without a reg above 0")
    return None


def _sinkhorn(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    reg_type: str,
    c: Any,
    log: bool,
    cost: str | None,
) -> Any:
    term = choice(reg_type, "reg_type", ("kl", "entropy"))
    if histograms := columns_of(b):
        # With several histograms POT always takes the entropy.
        lacks(c=c is not None, returnCost=cost == "total")
        each = [
            Solved(a, column, M, (reg, "entropy", reg_m, "kl")) for column in histograms
        ]
        costs = stacked([solved.cost() for solved in each])
        if not log:
            return costs
        sides = zip(*(solved.log_scalings() for solved in each), strict=True)
        first, second = (stacked(list(side)).T for side in sides)
        return costs, {"err": each[0].errors(), "logu": first, "logv": second}
    solved = Solved(a, b, M, (reg, term, reg_m, "kl"), _reference(c, reg, term))
    if not log:
        return _answer(solved, cost, None)
    first, second = solved.log_scalings()
    return _answer(
        solved, cost, {"err": solved.errors(), "logu": first, "logv": second}
    )


def _mm(
    a: Any,
    b: Any,
    M: Any,
    reg_m: Any,
    c: Any,
    reg: float,
    div: str,
    log: bool,
    cost: str | None,
) -> Any:
    name = choice(div, "div", ("kl", "l2"))
    solved = Solved(a, b, M, (reg, name, reg_m, name), _reference(c, reg, name))
    return _answer(
        solved, cost, {"err": solved.errors(), "G": [solved.plan()]} if log else None
    )


def _lbfgsb(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    c: Any,
    reg_div: Any,
    regm_div: str,
    log: bool,
    cost: str | None,
) -> Any:
    from scipy.optimize import OptimizeResult

    term, penalty = (
        choice(reg_div, "reg_div", ("kl", "entropy", "l2")),
        choice(regm_div, "regm_div", ("kl", "l2", "tv")),
    )
    solved = Solved(a, b, M, (reg, term, reg_m, penalty), _reference(c, reg, term))
    # POT's entropy lacks the constant of KL(T | ones).
    result = solved.result
    shift = -float(reg) * float(np.prod(result._shape)) if term == "entropy" else 0.0
    if not log:
        return _answer(solved, cost, None, shift)
    report = {
        "x": result._dense().ravel(),
        "fun": result.value + shift,
        "nit": result.iterations,
    }
    report |= {"success": result.status == "optimal", "message": result.status}
    record = OptimizeResult()
    record.update(report)
    return _answer(solved, cost, {"res": record}, shift)


def sinkhorn_unbalanced(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    numItermax: float = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The entropic plan under KL marginals."""
    choice(method, "method", METHODS)
    check_extras(kwargs)
    return _sinkhorn(a, b, M, reg, reg_m, reg_type, c, log, None)


def sinkhorn_unbalanced2(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    returnCost: str = "linear",
    numItermax: float = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """Its linear or total cost."""
    choice(method, "method", METHODS)
    check_extras(kwargs)
    return _sinkhorn(a, b, M, reg, reg_m, reg_type, c, log, returnCost)


def sinkhorn_knopp_unbalanced(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    numItermax: float = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The plan of `sinkhorn_unbalanced`."""
    check_extras(kwargs)
    return _sinkhorn(a, b, M, reg, reg_m, reg_type, c, log, None)


def sinkhorn_stabilized_unbalanced(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    tau: float = 1e5,
    numItermax: float = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The plan of `sinkhorn_unbalanced`."""
    check_extras(kwargs)
    return _sinkhorn(a, b, M, reg, reg_m, reg_type, c, log, None)


def sinkhorn_unbalanced_translation_invariant(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    numItermax: float = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The plan of `sinkhorn_unbalanced`."""
    check_extras(kwargs)
    return _sinkhorn(a, b, M, reg, reg_m, reg_type, c, log, None)


def mm_unbalanced(
    a: Any,
    b: Any,
    M: Any,
    reg_m: Any,
    c: Any = None,
    reg: float = 0,
    div: str = "kl",
    G0: Any = None,
    numItermax: float = 1000,
    stopThr: float = 1e-15,
    verbose: bool = False,
    log: bool = False,
) -> Any:
    """The plan under KL or L2 marginals, with a regulariser of the same kind or none."""
    return _mm(a, b, M, reg_m, c, reg, div, log, None)


def mm_unbalanced2(
    a: Any,
    b: Any,
    M: Any,
    reg_m: Any,
    c: Any = None,
    reg: float = 0,
    div: str = "kl",
    G0: Any = None,
    returnCost: str = "linear",
    numItermax: float = 1000,
    stopThr: float = 1e-15,
    verbose: bool = False,
    log: bool = False,
) -> Any:
    """Its linear or total cost."""
    return _mm(a, b, M, reg_m, c, reg, div, log, returnCost)


def lbfgsb_unbalanced(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    c: Any = None,
    reg_div: str = "kl",
    regm_div: str = "kl",
    G0: Any = None,
    numItermax: float = 1000,
    stopThr: float = 1e-15,
    method: str = "L-BFGS-B",
    verbose: bool = False,
    log: bool = False,
) -> Any:
    """The plan under any penalty and regulariser."""
    return _lbfgsb(a, b, M, reg, reg_m, c, reg_div, regm_div, log, None)


def lbfgsb_unbalanced2(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    c: Any = None,
    reg_div: str = "kl",
    regm_div: str = "kl",
    G0: Any = None,
    returnCost: str = "linear",
    numItermax: float = 1000,
    stopThr: float = 1e-15,
    method: str = "L-BFGS-B",
    verbose: bool = False,
    log: bool = False,
) -> Any:
    """Its linear or total cost."""
    return _lbfgsb(a, b, M, reg, reg_m, c, reg_div, regm_div, log, returnCost)
