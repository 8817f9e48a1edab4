"""`solve_gromov` and `solve_gromov_sample`."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from scipy import sparse

from . import _native, _options
from ._arrays import (
    Floats,
    as_array,
    as_cloud,
    as_clouds,
    as_entries,
    as_scale,
    as_weights,
    is_tensor,
    matrix_sets,
)
from ._descent import descend
from ._errors import forwards_options
from ._labels import Labels, check_order, labels_of, latitude_first
from ._result import HasPotentials


class Spaces(NamedTuple):
    within: tuple[Floats, Floats]
    metrics: tuple[str | None, str | None]
    weights: tuple[Floats, Floats]
    features: tuple[Floats, Floats] | None
    alpha: float | None
    rho: tuple[float, float]
    mass: float | None
    reg: float = 0.0
    scale_cost: str | None = None


class GromovResult(HasPotentials):
    """Where a descent ended. The problem is not convex, so a lower value may exist.

    Attributes:
        status: "stationary"; "stalled", if the steps gain nothing though the gap is above
            the tolerance; "iteration_limit" or "time_limit".
        value: The whole objective. With tensors it carries gradients.
        value_quad, value_linear: Its two first terms, with their factors of alpha.
        gap: The Frank-Wolfe gap at the last step's start, or None under KL.
        last_decrease: What the last step gained.
        iterations: The transport problems that were solved from the best start.
        potentials: Those of the last such problem.
        cost_scales: What `Ca`, `Cb` and `M` were divided by.
        marginal_a, marginal_b: The mass that each source sends and each target gets.
    """

    cost_scales = 1.0, 1.0, 1.0

    def __init__(
        self, fields: dict[str, Any], spaces: Spaces, labels: tuple[Labels, Labels]
    ):
        self.status: str = fields["status"]
        self.value: Any = fields["value"]
        self.value_quad: Any = fields["value_quad"]
        self.value_linear: Any = fields["value_linear"]
        self.gap: float | None = fields["gap"]
        self.last_decrease: float | None = fields["last_decrease"]
        self.iterations: int = fields["iterations"]
        self.cost_scales = fields["cost_scales"]
        self._fields, self._weights, self._labels = fields, spaces.weights, labels

    def __repr__(self) -> str:
        n, m = self._shape
        return f"GromovResult({self.status}, {n} x {m}, value={self._fields['value']:.10g})"


def solve_gromov(
    Ca: Any,
    Cb: Any,
    M: Any = None,
    a: Any = None,
    b: Any = None,
    loss: str = "L2",
    symmetric: bool | None = None,
    alpha: float = 0.5,
    reg: float | None = None,
    reg_type: str = "entropy",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    n_threads: int | None = None,
    method: str | None = None,
    max_iter: int | None = None,
    plan_init: Any = None,
    tol: float | None = None,
    verbose: bool = False,
    *,
    mass: float | None = None,
    scale_cost: str | float | None = None,
    restarts: int = 0,
    seed: int = 0,
    time_limit: float | None = None,
) -> GromovResult:
    """Minimises `(1 - alpha) <M,T> + alpha sum (Ca_ik - Cb_jl)^2 T_ij T_kl`.

    Args:
        Ca, Cb: The distances within each set. Symmetry is detected, whatever `symmetric` says.
        M, alpha: Costs between the sets, and the quadratic term's share. As in POT, alpha is
            taken as 1 if there is neither an `M` nor a KL penalty.
        a, b: The weights; uniform by default.
        reg: Adds `reg sum T log T`, which makes the plan smooth and dense. Under KL it adds
            `reg KL(T ⊗ T | Q ⊗ Q) / 2` for `Q = a b^T`, as in POT.
        loss, reg_type, method: Only their defaults are offered.
        scale_cost: "mean", "max" or a number. `Ca`, `Cb` and `M` are each divided by their own.
        unbalanced: rho, or one per side, which adds `rho KL(r r^T | a a^T) / 2` for each
            marginal `r`. With `unbalanced_type="partial"` it is `mass`, as in POT.
        mass: Exactly this mass moves, and no point exceeds its weight.
        plan_init: The start, in place of `a b^T`.
        restarts, seed: Also run from this many random starts, and keep the best.
        tol: The gap or decrease that counts as none, relative to the value; 1e-9 by default.
        max_iter, time_limit, n_threads, verbose: As in `solve`; 10,000 steps by default.

    Warns:
        NotOptimalWarning: If a limit ends the run.
    """
    is_entropy = str(reg_type).lower() == "entropy"
    lacking = {
        "loss": _options.text(loss, "loss") != "l2",
        "reg_type": reg and not is_entropy,
        "method": method and not (reg and method == "PGD"),
    }
    if name := next((name for name, is_given in lacking.items() if is_given), None):
        raise NotImplementedError(f"{name}: only its default is offered")
    if reg is None and not is_entropy:
        _options.warn_unused("reg_type", "without reg")
    _check_seed(seed, restarts)
    within = as_array(Ca, "Ca", 2), as_array(Cb, "Cb", 2)
    labels = labels_of(Ca), labels_of(Cb)
    check_order(Ca, "Ca", labels[0], 1)
    check_order(Cb, "Cb", labels[1], 1)
    spaces = _spaces(
        within,
        (None, None),
        (a, b),
        labels,
        M is not None,
        alpha,
        unbalanced,
        unbalanced_type,
        mass,
    )._replace(**_smoothing(reg, scale_cost))
    native = _prepared(spaces, labels, M, plan_init)
    result = GromovResult(
        descend(native, tol, max_iter, time_limit, restarts, seed, n_threads, verbose),
        spaces,
        labels,
    )
    distances = cache(lambda: _native.distance_gradients(spaces, result._entries()))
    _attach(
        result,
        spaces,
        M,
        (a, b),
        alpha,
        [(Ca, lambda: distances()[0]), (Cb, lambda: distances()[1])],
    )
    _options.refuse_gradients(
        result, reg=reg, unbalanced=unbalanced, mass=mass, scale_cost=scale_cost
    )
    return result


@forwards_options
def solve_gromov_sample(
    X_a: Any,
    X_b: Any,
    M: Any = None,
    a: Any = None,
    b: Any = None,
    *,
    metric: str | tuple[str, str] = "sqeuclidean",
    features: tuple[Any, Any] | None = None,
    alpha: float = 0.5,
    reg: float | None = None,
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    mass: float | None = None,
    scale_cost: str | float | None = None,
    plan_init: Any = None,
    **options: Any,
) -> GromovResult:
    """`solve_gromov` on the distances within two clouds of any dimensions.

    `metric` is one of those of `solve_sample` other than "wfr", or one for each cloud.
    `features` takes the place of `M`: two more clouds, with a row for each point, whose
    squared distances are the linear cost. Under "sqeuclidean", "cosine" and "correlation"
    no matrix is formed, unless `M` or `reg` is given.
    """
    first, second = (metric, metric) if isinstance(metric, str) else metric
    metrics = _options.text(first, "metric"), _options.text(second, "metric")
    if features is not None and (M is not None or len(features) != 2):
        raise ValueError("features is a pair of clouds, in place of M")
    within = _points(X_a, "X_a", metrics[0]), _points(X_b, "X_b", metrics[1])
    labels = labels_of(X_a), labels_of(X_b)
    _check_seed(options.get("seed"), options.get("restarts"))
    is_fused = M is not None or features is not None
    spaces = _spaces(
        within,
        metrics,
        (a, b),
        labels,
        is_fused,
        alpha,
        unbalanced,
        unbalanced_type,
        mass,
    )._replace(**_smoothing(reg, scale_cost))
    if features is not None:
        for side in (0, 1):
            check_order(features[side], "features", labels[side])
        spaces = spaces._replace(features=as_clouds(*features, "sqeuclidean")[:2])
    result = GromovResult(
        descend(_prepared(spaces, labels, M, plan_init), **options), spaces, labels
    )
    clouds: list[tuple[Any, Callable[[], Any]]] = [
        (cloud, partial(_no_gradient, "a cloud"))
        for cloud in (X_a, X_b, *(features or ()))
    ]
    _attach(result, spaces, M, (a, b), alpha, clouds)
    _options.refuse_gradients(
        result, reg=reg, unbalanced=unbalanced, mass=mass, scale_cost=scale_cost
    )
    return result


def _check_seed(seed: Any, restarts: Any) -> None:
    if seed and not restarts:
        _options.warn_unused("seed", "without restarts")


def _points(cloud: Any, name: str, metric: str) -> Floats:
    points = as_cloud(cloud, name)
    order = latitude_first(cloud) if metric == "greatcircle" else None
    return points if order is None else points[:, order].copy()


def _smoothing(reg: Any, scale_cost: Any) -> dict[str, Any]:
    weight = 0.0 if reg is None else _options.number(reg, "reg")
    return {"reg": weight, "scale_cost": as_scale(scale_cost)}


def _spaces(
    within: tuple[Floats, Floats],
    metrics: tuple[str | None, str | None],
    weights: tuple[Any, Any],
    labels: tuple[Labels, Labels],
    is_fused: bool,
    alpha: Any,
    unbalanced: Any,
    unbalanced_type: Any,
    mass: Any,
) -> Spaces:
    kind = _options.text(unbalanced_type, "unbalanced_type")
    if kind == "partial" and mass is None:
        unbalanced, mass = None, unbalanced
        if mass is None:
            _options.warn_unused("unbalanced_type", "without unbalanced")
    elif kind == "partial":
        raise NotImplementedError(
            "unbalanced_type='partial' takes its mass from unbalanced; give that or mass, not both"
        )
    elif kind != "kl":
        raise NotImplementedError(
            f"unbalanced_type is {kind!r}; only 'KL' and 'partial' are offered"
        )
    objective = _options.objective(None, "kl", unbalanced, "kl", None, mass)
    for side in (0, 1):
        check_order(weights[side], "ab"[side], labels[side])
    a, b = (as_weights(weights[side], "ab"[side], len(within[side])) for side in (0, 1))
    share = (
        _options.number(alpha, "alpha")
        if is_fused or min(objective.rho) < math.inf
        else None
    )
    if share is None and alpha not in (None, 0.5, 1):
        _options.warn_unused("alpha", "without M, features or a finite rho")
    return Spaces(within, metrics, (a, b), None, share, objective.rho, objective.mass)


def _prepared(
    spaces: Spaces, labels: tuple[Labels, Labels], M: Any, plan: Any
) -> Callable[..., dict[str, Any]]:
    for side in (0, 1):
        check_order(M, "M", labels[side], side)
        check_order(plan, "plan_init", labels[side], side)
    if plan is not None and not sparse.issparse(plan):
        plan = sparse.coo_array(as_array(plan, "plan_init", 2))
    linear = None if M is None else matrix_sets(M, None, None)
    return partial(
        _native.gromov,
        spaces,
        linear,
        None if plan is None else as_entries(plan, "plan_init"),
    )


def _no_gradient(name: str) -> Any:
    raise NotImplementedError(
        f"this Gromov-Wasserstein value has no gradient in {name}; detach it"
    )


def _attach(
    result: GromovResult,
    spaces: Spaces,
    M: Any,
    weights: tuple[Any, Any],
    alpha: Any,
    inputs: list[tuple[Any, Callable[[], Any]]],
) -> None:
    def in_weights(side: int) -> Any:
        is_balanced = spaces.mass is None and min(spaces.rho) == math.inf
        z = result._fields["potentials"][side]
        return z - z.mean() if is_balanced else _no_gradient("the weights")

    def in_alpha() -> Any:
        quadratic, linear = result._fields["value_quad"], result._fields["value_linear"]
        if spaces.alpha is None or not 0 < spaces.alpha < 1:
            return _no_gradient("alpha")
        return quadratic / spaces.alpha - linear / (1 - spaces.alpha)

    inputs += [
        (
            M,
            lambda: (1 - (spaces.alpha or 0)) / result.cost_scales[2] * result._dense(),
        ),
        (alpha, in_alpha),
    ]
    inputs += [(weights[side], partial(in_weights, side)) for side in (0, 1)]
    if any(is_tensor(given) for given, _ in inputs):
        from . import _torch

        names = "value_quad", "value_linear", "potentials", "marginal_a", "marginal_b"
        _torch.attach(result, inputs, names)
