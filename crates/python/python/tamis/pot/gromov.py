"""`ot.gromov`, for the square loss. Each call runs until its steps gain nothing."""

from typing import Any

import numpy as np

from tamis._arrays import as_array
from tamis._gromov import GromovResult, solve_gromov
from tamis._options import number
from tamis.pot._adapt import check_extras, choice, converted, lacks
from tamis.pot.lp import exact_log


def _solve(
    C1: Any,
    C2: Any,
    M: Any,
    p: Any,
    q: Any,
    loss: str,
    alpha: Any,
    mass: Any,
    start: Any,
    extras: dict[str, Any],
) -> tuple[GromovResult, Any]:
    choice(loss, "loss_fun", ("square_loss",))
    check_extras(extras)
    return solve_gromov(C1, C2, M, p, q, alpha=alpha, mass=mass, plan_init=start), C1


def _mass(m: Any, p: Any, q: Any) -> Any:
    return (
        min(1.0 if w is None else as_array(w, "p or q", 1).sum() for w in (p, q))
        if m is None
        else m
    )


def _answer(
    solved: tuple[GromovResult, Any], key: str, wants_value: bool, log: bool
) -> Any:
    result, like = solved
    value = result.value if result._dtype else converted(result.value, like)
    if wants_value and not log:
        return value
    plan = converted(result._dense(), like)
    if not log:
        return plan
    record = exact_log(result, like, result._fields["value"]) | {
        "loss": [result._fields["value"]],
        key: value,
    }
    if not wants_value:
        return plan, record
    terms = {"quad_loss": result.value_quad, "lin_loss": result.value_linear}
    return value, record | {"T": plan} | (terms if "fgw" in key else {})


def _entropic(
    matrices: tuple[Any, Any, Any],
    weights: tuple[Any, Any],
    terms: tuple[Any, Any, str, str],
    start: Any,
    extras: dict[str, Any],
) -> tuple[Any, dict[str, Any]]:
    """The plan, and a log whose values leave out the entropy, as POT's do."""
    (alpha, epsilon, loss, solver), like = terms, matrices[0]
    choice(loss, "loss_fun", ("square_loss",))
    choice(solver, "solver", ("pgd",))
    check_extras(extras)
    given = (*matrices, *weights, alpha, epsilon)
    lacks(gradient=any(getattr(x, "requires_grad", False) for x in given))
    if not number(epsilon, "epsilon") > 0:
        raise ValueError(f"epsilon is {epsilon}; it must be above 0")
    result = solve_gromov(
        *matrices, *weights, alpha=alpha, reg=epsilon, plan_init=start
    )
    quadratic, linear = (result._fields[f"value_{term}"] for term in ("quad", "linear"))
    figures = {"quad_loss": quadratic, "lin_loss": linear, "dist": quadratic + linear}
    record = {name: converted(value, like) for name, value in figures.items()}
    return converted(result._dense(), like), record | {"err": [result.gap]}


def _unbalanced(
    Cx: Any,
    Cy: Any,
    wx: Any,
    wy: Any,
    rho: Any,
    epsilon: Any,
    alpha: Any,
    M: Any,
    start: Any,
) -> tuple[Any, dict[str, Any]]:
    """This objective is that of `solve_gromov`, divided by the quadratic term's share."""
    share = 1 / (1 + number(alpha, "alpha"))
    sides = 2 * share * np.asarray(rho, dtype=float)
    reg = 2 * share * number(epsilon, "epsilon")
    result = solve_gromov(
        Cx, Cy, M, wx, wy, alpha=share, reg=reg, unbalanced=sides, plan_init=start
    )
    value = (
        result.value / share if result._dtype else converted(result.value / share, Cx)
    )
    linear = (result.value_quad + result.value_linear) / share
    record = {
        "error": [result.last_decrease],
        "duals": result.potentials,
        "backend": None,
    }
    return converted(result._dense(), Cx), record | {
        "linear_cost": linear,
        "fugw_cost": value,
    }


def gromov_wasserstein(
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    symmetric: Any = None,
    log: bool = False,
    armijo: bool = False,
    G0: Any = None,
    max_iter: float = 1e4,
    tol_rel: float = 1e-9,
    tol_abs: float = 1e-9,
    **kwargs: Any,
) -> Any:
    """A stationary plan."""
    result = _solve(C1, C2, None, p, q, loss_fun, 1.0, None, G0, kwargs)
    return _answer(result, "gw_dist", False, log)


def gromov_wasserstein2(
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    symmetric: Any = None,
    log: bool = False,
    armijo: bool = False,
    G0: Any = None,
    max_iter: float = 1e4,
    tol_rel: float = 1e-9,
    tol_abs: float = 1e-9,
    **kwargs: Any,
) -> Any:
    """Its value."""
    result = _solve(C1, C2, None, p, q, loss_fun, 1.0, None, G0, kwargs)
    return _answer(result, "gw_dist", True, log)


def fused_gromov_wasserstein(
    M: Any,
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    symmetric: Any = None,
    alpha: Any = 0.5,
    armijo: bool = False,
    G0: Any = None,
    log: bool = False,
    max_iter: float = 1e4,
    tol_rel: float = 1e-9,
    tol_abs: float = 1e-9,
    **kwargs: Any,
) -> Any:
    """A stationary plan of the fused problem."""
    result = _solve(C1, C2, M, p, q, loss_fun, alpha, None, G0, kwargs)
    return _answer(result, "fgw_dist", False, log)


def fused_gromov_wasserstein2(
    M: Any,
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    symmetric: Any = None,
    alpha: Any = 0.5,
    armijo: bool = False,
    G0: Any = None,
    log: bool = False,
    max_iter: float = 1e4,
    tol_rel: float = 1e-9,
    tol_abs: float = 1e-9,
    **kwargs: Any,
) -> Any:
    """Its value."""
    result = _solve(C1, C2, M, p, q, loss_fun, alpha, None, G0, kwargs)
    return _answer(result, "fgw_dist", True, log)


def entropic_gromov_wasserstein(
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    epsilon: float = 0.1,
    symmetric: Any = None,
    G0: Any = None,
    max_iter: float = 1000,
    tol: float = 1e-9,
    solver: str = "PGD",
    warmstart: bool = False,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """A stationary plan under an entropic term."""
    terms = 1.0, epsilon, loss_fun, solver
    plan, record = _entropic((C1, C2, None), (p, q), terms, G0, kwargs)
    return (plan, {"err": record["err"], "gw_dist": record["dist"]}) if log else plan


def entropic_gromov_wasserstein2(
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    epsilon: float = 0.1,
    symmetric: Any = None,
    G0: Any = None,
    max_iter: float = 1000,
    tol: float = 1e-9,
    solver: str = "PGD",
    warmstart: bool = False,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """Its value, without that term."""
    terms = 1.0, epsilon, loss_fun, solver
    plan, record = _entropic((C1, C2, None), (p, q), terms, G0, kwargs)
    value = record["dist"]
    return (
        (value, {"err": record["err"], "gw_dist": value, "T": plan}) if log else value
    )


def entropic_fused_gromov_wasserstein(
    M: Any,
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    epsilon: float = 0.1,
    symmetric: Any = None,
    alpha: Any = 0.5,
    G0: Any = None,
    max_iter: float = 1000,
    tol: float = 1e-9,
    solver: str = "PGD",
    warmstart: bool = False,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """A stationary plan of the fused problem under an entropic term."""
    terms = alpha, epsilon, loss_fun, solver
    plan, record = _entropic((C1, C2, M), (p, q), terms, G0, kwargs)
    return (plan, {"err": record["err"], "fgw_dist": record["dist"]}) if log else plan


def entropic_fused_gromov_wasserstein2(
    M: Any,
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    epsilon: float = 0.1,
    symmetric: Any = None,
    alpha: Any = 0.5,
    G0: Any = None,
    max_iter: float = 1000,
    tol: float = 1e-9,
    solver: str = "PGD",
    warmstart: bool = False,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """Its value, without that term."""
    terms = alpha, epsilon, loss_fun, solver
    plan, record = _entropic((C1, C2, M), (p, q), terms, G0, kwargs)
    value = record.pop("dist")
    return (value, record | {"fgw_dist": value, "T": plan}) if log else value


def partial_gromov_wasserstein(
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    m: Any = None,
    loss_fun: str = "square_loss",
    nb_dummies: int = 1,
    G0: Any = None,
    thres: float = 1,
    numItermax: float = 1e4,
    tol: float = 1e-8,
    symmetric: Any = None,
    warn: bool = True,
    log: bool = False,
    verbose: bool = False,
    **kwargs: Any,
) -> Any:
    """A stationary plan of mass `m`."""
    result = _solve(C1, C2, None, p, q, loss_fun, 1.0, _mass(m, p, q), G0, kwargs)
    return _answer(result, "partial_gw_dist", False, log)


def partial_gromov_wasserstein2(
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    m: Any = None,
    loss_fun: str = "square_loss",
    nb_dummies: int = 1,
    G0: Any = None,
    thres: float = 1,
    numItermax: float = 1e4,
    tol: float = 1e-7,
    symmetric: Any = None,
    warn: bool = False,
    log: bool = False,
    verbose: bool = False,
    **kwargs: Any,
) -> Any:
    """Its value."""
    result = _solve(C1, C2, None, p, q, loss_fun, 1.0, _mass(m, p, q), G0, kwargs)
    return _answer(result, "partial_gw_dist", True, log)


def partial_fused_gromov_wasserstein(
    M: Any,
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    m: Any = None,
    loss_fun: str = "square_loss",
    alpha: Any = 0.5,
    nb_dummies: int = 1,
    G0: Any = None,
    thres: float = 1,
    numItermax: float = 1e4,
    tol: float = 1e-8,
    symmetric: Any = None,
    warn: bool = True,
    log: bool = False,
    verbose: bool = False,
    **kwargs: Any,
) -> Any:
    """A stationary plan of mass `m` for the fused problem."""
    result = _solve(C1, C2, M, p, q, loss_fun, alpha, _mass(m, p, q), G0, kwargs)
    return _answer(result, "partial_fgw_dist", False, log)


def partial_fused_gromov_wasserstein2(
    M: Any,
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    m: Any = None,
    loss_fun: str = "square_loss",
    alpha: Any = 0.5,
    nb_dummies: int = 1,
    G0: Any = None,
    thres: float = 1,
    numItermax: float = 1e4,
    tol: float = 1e-7,
    symmetric: Any = None,
    warn: bool = False,
    log: bool = False,
    verbose: bool = False,
    **kwargs: Any,
) -> Any:
    """Its value."""
    result = _solve(C1, C2, M, p, q, loss_fun, alpha, _mass(m, p, q), G0, kwargs)
    return _answer(result, "partial_fgw_dist", True, log)


def fused_unbalanced_gromov_wasserstein(
    Cx: Any,
    Cy: Any,
    wx: Any = None,
    wy: Any = None,
    reg_marginals: Any = 10,
    epsilon: float = 0,
    divergence: str = "kl",
    unbalanced_solver: str = "mm",
    alpha: Any = 0,
    M: Any = None,
    init_duals: Any = None,
    init_pi: Any = None,
    max_iter: float = 100,
    tol: float = 1e-7,
    max_iter_ot: int = 500,
    tol_ot: float = 1e-7,
    log: bool = False,
    verbose: bool = False,
    **kwargs: Any,
) -> Any:
    """A stationary plan under KL, given twice in place of POT's two."""
    lacks(divergence=divergence != "kl")
    check_extras(kwargs)
    plan, record = _unbalanced(
        Cx, Cy, wx, wy, reg_marginals, epsilon, alpha, M, init_pi
    )
    return (plan, plan, record) if log else (plan, plan)


def fused_unbalanced_gromov_wasserstein2(
    Cx: Any,
    Cy: Any,
    wx: Any = None,
    wy: Any = None,
    reg_marginals: Any = 10,
    epsilon: float = 0,
    divergence: str = "kl",
    unbalanced_solver: str = "mm",
    alpha: Any = 0,
    M: Any = None,
    init_duals: Any = None,
    init_pi: Any = None,
    max_iter: float = 100,
    tol: float = 1e-7,
    max_iter_ot: int = 500,
    tol_ot: float = 1e-7,
    log: bool = False,
    verbose: bool = False,
    **kwargs: Any,
) -> Any:
    """Its value."""
    lacks(divergence=divergence != "kl")
    check_extras(kwargs)
    _, record = _unbalanced(Cx, Cy, wx, wy, reg_marginals, epsilon, alpha, M, init_pi)
    return (record["fugw_cost"], record) if log else record["fugw_cost"]
