"""`ot.lp`: balanced transport with no regulariser, and its barycentres."""

from typing import Any

import numpy as np
from scipy import sparse

from tamis import _native
from tamis._arrays import (
    Floats,
    Sets,
    as_array,
    as_cloud,
    cloud_sets,
    is_tensor,
    matrix_sets,
)
from tamis._barycenter import barycenter_sample
from tamis._result import Result
from tamis.pot._adapt import (
    balanced,
    certified,
    choice,
    columns_of,
    converted,
    lacks,
    stacked,
    with_gradients,
)


def _like(a: Any, b: Any, M: Any) -> Any:
    return next(
        (x for x in (a, b) if x is not None and hasattr(x, "dtype") and len(x)), M
    )


def _exact(a: Any, b: Any, M: Any, check_marginals: bool) -> Result:
    return certified(
        balanced(matrix_sets(M, a, b), check_marginals), None, "kl", None, "kl"
    )


def _plan(result: Result, M: Any, like: Any) -> Any:
    return (
        result.sparse_plan.tocoo()
        if sparse.issparse(M)
        else converted(result._dense(), like)
    )


def exact_log(result: Any, like: Any, cost: Any, center: bool = True) -> dict[str, Any]:
    """The log of `emd`, which the partial and Gromov functions extend."""
    (u, v), (a, b) = result._fields["potentials"], result._weights
    shift = (b @ v - a @ u) / (a.sum() + b.sum()) if center and a.any() else 0.0
    u, v = converted(u + shift, like), converted(v - shift, like)
    return {"cost": cost, "u": u, "v": v, "warning": None, "result_code": 1}


def emd(
    a: Any,
    b: Any,
    M: Any,
    numItermax: int = 100000,
    log: bool = False,
    center_dual: bool = True,
    numThreads: Any = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The optimal plan."""
    result, like = _exact(a, b, M, check_marginals), _like(a, b, M)
    plan = _plan(result, M, like)
    return (plan, exact_log(result, like, result.value, center_dual)) if log else plan


def emd2(
    a: Any,
    b: Any,
    M: Any,
    processes: int = 1,
    numItermax: int = 100000,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: Any = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The optimal value, or a list of them for the columns of `b`."""

    def solve(b: Any) -> Any:
        result, like = _exact(a, b, M, check_marginals), _like(a, b, M)
        (u, v), value = result.potentials, result.value
        if is_tensor(like) or is_tensor(M):
            inputs = [
                (a, lambda: u - u.mean()),
                (b, lambda: v - v.mean()),
                (M, result._dense),
            ]
            value = with_gradients(value, like if is_tensor(like) else M, inputs)
        if not (log or return_matrix):
            return value
        record = exact_log(result, like, value, center_dual)
        return [
            value,
            record | {"G": _plan(result, M, like)} if return_matrix else record,
        ]

    histograms = columns_of(b)
    return solve(b) if histograms is None else [solve(column) for column in histograms]


def emd_1d(
    x_a: Any,
    x_b: Any,
    a: Any = None,
    b: Any = None,
    metric: str = "sqeuclidean",
    p: float = 1.0,
    dense: bool = True,
    log: bool = False,
    check_marginals: bool = True,
) -> Any:
    """The optimal plan between points on a line, which keeps their order."""
    lacks(dense=is_tensor(x_a) and not dense)
    sets, (x, y), power = _on_a_line(x_a, x_b, a, b, metric, p, check_marginals)
    cost = converted(_native.wasserstein_1d([x, y], [sets.a, sets.b], power), x_a)
    # Only the order matters, and ranks have no distance that is lost beside a far point.
    ranks = [np.argsort(np.argsort(places, kind="stable")) for places in (x, y)]
    result = certified(
        cloud_sets(ranks[0], ranks[1], sets.a, sets.b, "sqeuclidean"),
        None,
        "kl",
        None,
        "kl",
    )
    plan = converted(result._dense(), x_a) if dense else result.sparse_plan.tocoo()
    if not log:
        return plan
    _, rows, columns, _ = result._entries()
    order = np.lexsort((y[columns], x[rows]))
    pairs = [indices[order].astype(np.int64) for indices in (rows, columns)]
    if is_tensor(x_a):
        pairs = [x_a.long().new_tensor(indices) for indices in pairs]
    return plan, {"cost": cost, "perms_x_a": pairs[0], "perms_x_b": pairs[1]}


def _on_a_line(
    x_a: Any, x_b: Any, a: Any, b: Any, metric: str, p: float, check_marginals: bool
) -> tuple[Sets, list[Floats], float]:
    """The problem, the two sets of places, and the power of the distance that is the cost."""
    powers = {"sqeuclidean": 2.0, "minkowski": p, "cityblock": 1.0, "euclidean": 1.0}
    power = powers[choice(metric, "metric", powers)]
    lacks(p=power < 1)
    x, y = as_cloud(x_a, "x_a"), as_cloud(x_b, "x_b")
    if x.shape[1] != 1 or y.shape[1] != 1:
        raise ValueError("emd_1d should only be used with monodimensional data")
    sets = balanced(cloud_sets(x, y, a, b, "sqeuclidean"), check_marginals)
    return sets, [as_array(cloud[:, 0], "x", 1) for cloud in (x, y)], power


def emd2_1d(
    x_a: Any,
    x_b: Any,
    a: Any = None,
    b: Any = None,
    metric: str = "sqeuclidean",
    p: float = 1.0,
    dense: bool = True,
    log: bool = False,
) -> Any:
    """The optimal value between points on a line."""
    if not log:
        sets, places, power = _on_a_line(x_a, x_b, a, b, metric, p, True)
        return converted(_native.wasserstein_1d(places, [sets.a, sets.b], power), x_a)
    plan, record = emd_1d(x_a, x_b, a, b, metric, p, dense, True)
    return record["cost"], {"G": plan}


def wasserstein_1d(
    u_values: Any,
    v_values: Any,
    u_weights: Any = None,
    v_weights: Any = None,
    p: float = 1,
    require_sort: bool = True,
    return_plans: bool = False,
) -> Any:
    """The optimal value under the `p`-th power of the distance on a line, or one for each column."""
    given = u_values, v_values, u_weights, v_weights
    lacks(
        gradient=any(getattr(x, "requires_grad", False) for x in given),
        return_plans=return_plans,
        shape=np.ndim(u_values) > 2 or np.shape(u_values)[1:] != np.shape(v_values)[1:],
    )
    if np.ndim(u_values) == 1:
        return emd2_1d(u_values, v_values, u_weights, v_weights, "minkowski", p)
    count = np.shape(u_values)[1]
    columns = [columns_of(x) or [x] * count for x in given]
    return stacked(
        [
            emd2_1d(x, y, a, b, "minkowski", p)
            for x, y, a, b in zip(*columns, strict=True)
        ]
    )


def free_support_barycenter(
    measures_locations: Any,
    measures_weights: Any,
    X_init: Any,
    b: Any = None,
    weights: Any = None,
    numItermax: int = 100,
    stopThr: float = 1e-7,
    verbose: bool = False,
    log: bool | None = None,
    numThreads: Any = 1,
) -> Any:
    """The points of a stationary barycentre, from `X_init`."""
    lacks(gradient=any(getattr(x, "requires_grad", False) for x in measures_locations))
    found = barycenter_sample(
        measures_locations, len(X_init), measures_weights, weights, X_init, b
    )
    points = converted(found.X, X_init)
    moves = [converted(move, X_init) for move in found.displacements]
    return (points, {"displacement_square_norms": moves}) if log else points
