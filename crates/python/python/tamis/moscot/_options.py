"""moscot's options, in the terms of `tamis.solve`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from tamis._options import number

# These steer OTT's iterations or its memory, and do not change what it converges to.
STEERING = {
    "anderson",
    "batch_size",
    "implicit_diff",
    "initializer",
    "initializer_kwargs",
    "inner_iterations",
    "jit",
    "linear_solver_kwargs",
    "lse_mode",
    "max_iterations",
    "min_iterations",
    "momentum",
    "norm_error",
    "parallel_dual_updates",
    "recenter_potentials",
    "store_inner_errors",
    "use_danskin",
    "warm_start",
}

# These would change the problem, so only their defaults are offered.
DEFAULTS = {
    "cost_matrix_rank": None,
    "gw_unbalanced_correction": True,
    "loss": "sqeucl",
    "rank": -1,
    "ranks": -1,
    "relative_epsilon": None,
}

SCALES = {"mean": "mean", "max_cost": "max"}

# At this gap an entropic plan is within 3e-5 of the optimum in L1, where moscot stops at 1e-3.
LOOSEST_TOLERANCE = 1e-6


class Terms(NamedTuple):
    epsilon: float
    rho: tuple[float, float]
    is_exact: bool
    alpha: float
    # The arguments that every solver of tamis takes.
    shared: dict[str, Any]


def lacks(what: str) -> NotImplementedError:
    return NotImplementedError(f"the tamis back end does not offer {what}")


def terms(
    epsilon: Any = None,
    tau_a: Any = 1.0,
    tau_b: Any = 1.0,
    alpha: Any = 1.0,
    scale_cost: Any = None,
    exact: bool = False,
    threshold: Any = None,
    tol: Any = None,
    time_limit: Any = None,
    n_threads: Any = None,
    **others: Any,
) -> Terms:
    _check_others(others)
    weight = number(epsilon, "epsilon")
    if not 0 < weight < math.inf:
        raise ValueError(
            f"epsilon is {weight}; it must be above 0, since it also sets rho."
            " For a plan with no entropic term, pass exact=True"
        )
    if isinstance(scale_cost, str) and scale_cost not in SCALES:
        raise lacks(f"scale_cost={scale_cost!r}; it has 'mean', 'max_cost' and numbers")
    if tol is None and not exact:
        # The plan is then proven to be within the threshold.
        asked = 1.0 if threshold is None else 1000 * number(threshold, "threshold") ** 2
        tol = min(LOOSEST_TOLERANCE, max(asked, 1e-12))
    shared = {
        "scale_cost": SCALES[scale_cost] if isinstance(scale_cost, str) else scale_cost,
        "tol": tol,
        "time_limit": time_limit,
        "n_threads": n_threads,
    }
    rho = _rho(weight, tau_a, "tau_a"), _rho(weight, tau_b, "tau_b")
    return Terms(weight, rho, bool(exact), number(alpha, "alpha"), shared)


def _rho(epsilon: float, tau: Any, name: str) -> float:
    share = number(tau, name)
    if not 0 < share <= 1:
        raise ValueError(f"{name} is {share}; it must be above 0 and at most 1")
    return math.inf if share == 1 else epsilon * share / (1 - share)


def _check_others(others: Mapping[str, Any]) -> None:
    for name, value in others.items():
        if name in DEFAULTS and value != DEFAULTS[name]:
            raise lacks(f"{name}={value!r}")
        if name not in DEFAULTS and name not in STEERING:
            raise lacks(f"the option {name!r}")
