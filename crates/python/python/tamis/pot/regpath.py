"""`ot.regpath`: the L2 path, where gamma is 1 / rho and each plan is flattened."""

from typing import Any

import numpy as np

from tamis import _path


def regularization_path(
    a: Any,
    b: Any,
    C: Any,
    reg: float = 1e-4,
    semi_relaxed: bool = False,
    itmax: int = 50000,
) -> Any:
    """The plan at gamma = `reg`, the plans at the breakpoints down to it, and their gammas."""
    end = 1 / reg if reg else np.inf
    path = _path.regularization_path(C, a, b, semi_relaxed, rho_max=end)
    rhos = [*(rho for rho in path.breakpoints if 0 < rho < end), end]
    plans = [path.at(rho).plan.ravel() for rho in rhos]
    return plans[-1], plans, [1 / rho for rho in rhos]


def fully_relaxed_path(
    a: Any, b: Any, C: Any, reg: float = 1e-4, itmax: int = 50000
) -> Any:
    """The path with both marginals relaxed."""
    return regularization_path(a, b, C, reg, False)


def semi_relaxed_path(
    a: Any, b: Any, C: Any, reg: float = 1e-4, itmax: int = 50000
) -> Any:
    """The path with the targets' marginal hard."""
    return regularization_path(a, b, C, reg, True)


def compute_transport_plan(gamma: Any, gamma_list: Any, Pi_list: Any) -> Any:
    """The plan at `gamma`, between those of the two nearest breakpoints."""
    place = np.interp(-gamma, -np.asarray(gamma_list), np.arange(len(gamma_list)))
    before, after = Pi_list[int(place)], Pi_list[int(np.ceil(place))]
    return before + place % 1 * (after - before)
