"""`ot.solve`, `ot.solve_sample` and `ot.solve_gromov`, with POT's order of arguments."""

import math
from typing import Any

import numpy as np

from tamis import _solve
from tamis._gromov import solve_gromov
from tamis._result import Result
from tamis.pot._adapt import choice, converted, lacks

__all__ = ["solve", "solve_gromov", "solve_sample"]

# They all converge to the one optimum.
METHODS = (
    "sinkhorn",
    "sinkhorn_log",
    "sinkhorn_stabilized",
    "sinkhorn_translation_invariant",
    "mm",
    "lbfgsb",
)


def _as_pot(result: Result, like: Any) -> Result:
    """Takes POT's word for success, its constants in the value, and its precision."""
    objective, fields = result._objective, result._fields
    is_balanced = min(objective.rho) == math.inf
    if objective.regulariser == "entropy":
        mass = fields["marginals"][0].sum() if is_balanced else 0.0
        result.value = result.value + objective.reg * float(
            mass - math.prod(result._shape)
        )
    elif objective.regulariser == "l2" and is_balanced:
        result.value = result.value + (fields["value"] - fields["transport_cost"])
    if result.status == "optimal":
        result.status = "Converged"
    if isinstance(like, np.ndarray) and like.dtype == np.float32:
        vars(result)["plan"] = converted(result._dense(), like)
    return result


def solve(
    M: Any,
    a: Any = None,
    b: Any = None,
    reg: Any = None,
    c: Any = None,
    reg_type: str = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    method: Any = None,
    n_threads: Any = 1,
    max_iter: Any = None,
    plan_init: Any = None,
    potentials_init: Any = None,
    tol: Any = None,
    verbose: bool = False,
    grad: str = "autodiff",
) -> Any:
    """`tamis.solve`."""
    choice(method or "sinkhorn", "method", METHODS)
    result = _solve.solve(
        M, a, b, reg, reg_type, unbalanced, unbalanced_type, c=c, grad=grad
    )
    return _as_pot(result, M)


def solve_sample(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: str = "sqeuclidean",
    reg: Any = None,
    c: Any = None,
    reg_type: str = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    lazy: bool = False,
    batch_size: Any = None,
    method: Any = None,
    n_threads: Any = 1,
    max_iter: Any = None,
    plan_init: Any = None,
    rank: Any = 100,
    scaling: Any = 0.95,
    potentials_init: Any = None,
    X_init: Any = None,
    tol: Any = None,
    verbose: bool = False,
    grad: str = "autodiff",
    random_state: Any = None,
    debias: bool = False,
    n_projections: Any = 50,
    projections: Any = None,
    scaler: Any = None,
) -> Any:
    """`tamis.solve_sample`."""
    choice(method or "sinkhorn", "method", METHODS)
    lacks(debias=debias, scaler=scaler is not None)
    result = _solve.solve_sample(
        X_a,
        X_b,
        a,
        b,
        metric,
        reg,
        reg_type,
        unbalanced,
        unbalanced_type,
        c=c,
        grad=grad,
    )
    return _as_pot(result, None if lazy else X_a)
