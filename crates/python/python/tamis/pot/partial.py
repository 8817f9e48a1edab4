"""`ot.partial`: only some of the mass moves."""

from typing import Any

import numpy as np

from tamis._arrays import as_weights, matrix_sets
from tamis._result import Result
from tamis.pot import gromov
from tamis.pot._adapt import (
    Solved,
    certified,
    check_extras,
    choice,
    converted,
    with_gradients,
)
from tamis.pot.lp import exact_log


def _mass(a: Any, b: Any, M: Any, m: Any) -> Any:
    if m is not None:
        return m
    sides = zip((a, b), "ab", np.shape(M), strict=False)
    return min(as_weights(*side).sum() for side in sides)


def _partial(a: Any, b: Any, M: Any, m: Any) -> Result:
    return certified(
        matrix_sets(M, a, b), None, "kl", None, "kl", None, _mass(a, b, M, m)
    )


def _cost(result: Result, M: Any) -> Any:
    return with_gradients(result.value_linear, M, [(M, result._dense)])


def _log(result: Result, M: Any) -> dict[str, Any]:
    return exact_log(result, M, result.value, False) | {
        "partial_w_dist": _cost(result, M)
    }


def partial_wasserstein(
    a: Any,
    b: Any,
    M: Any,
    m: Any = None,
    nb_dummies: int = 1,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The optimal plan of mass `m`, by default the smaller total."""
    check_extras(kwargs)
    result = _partial(a, b, M, m)
    plan = converted(result._dense(), M)
    return (plan, _log(result, M)) if log else plan


def partial_wasserstein2(
    a: Any,
    b: Any,
    M: Any,
    m: Any = None,
    nb_dummies: int = 1,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """Its cost."""
    check_extras(kwargs)
    result = _partial(a, b, M, m)
    if not log:
        return _cost(result, M)
    return _cost(result, M), _log(result, M) | {"T": converted(result._dense(), M)}


def partial_wasserstein_lagrange(
    a: Any,
    b: Any,
    M: Any,
    reg_m: Any = None,
    nb_dummies: int = 1,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The optimal plan when each unit that moves earns `reg_m`."""
    check_extras(kwargs)
    sets = matrix_sets(M, a, b)
    costs = sets.matrix
    if costs is None:
        raise TypeError("M must be dense")
    price = float(
        np.max(costs, where=costs < np.inf, initial=0) + 1 if reg_m is None else reg_m
    )
    # On positive costs, TV at half the price moves the same mass and creates none.
    lift = (
        max(1.0, abs(price)) - min(float(costs.min()), price)
        if min(costs.min(), price) <= 0
        else 0.0
    )
    result = certified(
        sets._replace(matrix=costs + np.float64(lift)),
        None,
        "kl",
        (price + lift) / 2,
        "tv",
    )
    plan = result._dense()
    cost = with_gradients(
        result.value_linear - lift * plan.sum(), M, [(M, result._dense)]
    )
    return (
        (converted(plan, M), exact_log(result, M, cost, False))
        if log
        else converted(plan, M)
    )


def entropic_partial_wasserstein(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    m: Any = None,
    method: str = "sinkhorn",
    numItermax: float = 1000,
    stopThr: float = 1e-100,
    verbose: bool = False,
    log: bool = False,
) -> Any:
    """The entropic plan of mass `m`."""
    choice(method, "method", ("sinkhorn", "sinkhorn_log"))
    solved = Solved(a, b, M, (reg, "entropy", None, "kl", None, _mass(a, b, M, m)))
    if not log:
        return solved.plan()
    return solved.plan(), {"err": solved.errors(), "partial_w_dist": solved.cost()}


def partial_gromov_wasserstein(
    C1: Any,
    C2: Any,
    p: Any,
    q: Any,
    m: Any = None,
    nb_dummies: int = 1,
    G0: Any = None,
    thres: float = 1,
    numItermax: int = 1000,
    tol: float = 1e-7,
    log: bool = False,
    verbose: bool = False,
    **kwargs: Any,
) -> Any:
    """The older form of `gromov.partial_gromov_wasserstein`, whose value is half as large."""
    plan, record = gromov.partial_gromov_wasserstein(
        C1, C2, p, q, m, G0=G0, log=True, **kwargs
    )
    return (
        (plan, {"err": [], "partial_gw_dist": record["partial_gw_dist"] / 2})
        if log
        else plan
    )


def partial_gromov_wasserstein2(
    C1: Any,
    C2: Any,
    p: Any,
    q: Any,
    m: Any = None,
    nb_dummies: int = 1,
    G0: Any = None,
    thres: float = 1,
    numItermax: int = 1000,
    tol: float = 1e-7,
    log: bool = False,
    verbose: bool = False,
    **kwargs: Any,
) -> Any:
    """Its value."""
    plan, record = partial_gromov_wasserstein(
        C1, C2, p, q, m, G0=G0, log=True, **kwargs
    )
    value = record["partial_gw_dist"]
    return (value, record | {"T": plan}) if log else value
