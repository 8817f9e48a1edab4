"""`barycenter_sample`."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

from . import _native, _options
from ._arrays import Floats, as_clouds, as_weights
from ._descent import descend
from ._errors import forwards_options
from ._labels import check_order, labels_of
from ._result import Result


class Clouds(NamedTuple):
    clouds: list[tuple[Floats, Floats, float]]
    weights: Floats
    start: Floats | None
    penalty: str
    rho: tuple[float, float]


class Barycenter:
    """Where a descent ended. The problem is not convex, so a lower value may exist.

    Attributes:
        status: "stationary", "iteration_limit" or "time_limit".
        X, b: The points, one per row, and their weights.
        value: The weighted sum of the values of `results`.
        last_decrease: What the last move of the points gained.
        results: The transport from `X` to each cloud.
        displacements: The sum of the squared lengths that the points moved at each step.
    """

    def __init__(self, fields: dict[str, Any], b: Floats, results: list[Result]):
        self.status: str = fields["status"]
        self.X: Floats = fields["points"].reshape(len(b), -1)
        self.b, self.results = b.copy(), results
        self.value: float = fields["value"]
        self.last_decrease: float | None = fields["last_decrease"]
        self.displacements: list[float] = fields["displacements"]

    def __repr__(self) -> str:
        return (
            f"Barycenter({self.status}, {len(self.b)} points, value={self.value:.10g})"
        )


@forwards_options
def barycenter_sample(
    X_list: Iterable[Any],
    n: int,
    a_list: Iterable[Any] | None = None,
    w: Any = None,
    X_init: Any = None,
    b: Any = None,
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    **options: Any,
) -> Barycenter:
    """The `n` points that minimise a weighted sum of transport values to the clouds.

    Args:
        X_list, a_list: The clouds, and their weights. Costs are squared distances.
        w: Each cloud's share; equal by default.
        X_init: The start; by default, points drawn from the clouds with `seed`.
        b: The weights of the `n` points, which stay fixed; uniform by default.
        unbalanced, unbalanced_type: As in `solve`, with the barycentre as the sources.
        options: `tol`, `max_iter`, `time_limit`, `restarts`, `seed`, `n_threads` and
            `verbose`, as in `solve_gromov`.
    """
    given = list(X_list)
    each = [None] * len(given) if a_list is None else list(a_list)
    if not given or len(each) != len(given):
        raise ValueError(
            f"X_list has {len(given)} clouds, and a_list {len(each)} vectors"
        )

    def aligned(cloud: Any) -> Floats:
        return as_clouds(given[0], cloud, "sqeuclidean")[1]

    clouds, shares = [], as_weights(w, "w", len(given))
    for k, cloud in enumerate(given):
        check_order(each[k], f"a_list[{k}]", labels_of(cloud))
        points = aligned(cloud)
        clouds.append(
            (points, as_weights(each[k], f"a_list[{k}]", len(points)), float(shares[k]))
        )
    objective = _options.objective(None, "kl", unbalanced, unbalanced_type)
    own = as_weights(b, "b", _options.count(n, "n", 1, 2**30) or 1)
    if X_init is not None and options.get("seed") and not options.get("restarts"):
        _options.warn_unused("seed", "beside X_init, without restarts")
    start = None if X_init is None else aligned(X_init)
    problem = Clouds(clouds, own, start, objective.penalty, objective.rho)
    fields = descend(partial(_native.barycenter, problem), **options)
    results = [
        Result(answer, objective, (None, labels_of(frame)))
        for answer, frame in zip(fields["solutions"], given, strict=True)
    ]
    return Barycenter(fields, own, results)
