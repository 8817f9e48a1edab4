"""The matrix of values between many histograms or clouds."""

import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from . import _native, _options
from ._arrays import (
    Floats,
    Sets,
    as_array,
    as_cloud,
    as_weights,
    column_orders,
    matrix_sets,
)
from ._errors import forwards_options
from ._labels import check_order, labels_of
from ._options import Objective, Options
from ._result import NotOptimalWarning


class _Item(NamedTuple):
    """A histogram or a cloud, and its place in its list."""

    place: int
    weights: Floats
    points: Floats | None = None


class _Job(NamedTuple):
    costs: Sets | None
    metric: str
    length_scale: float
    max_cost: float | None
    objective: Objective
    options: Options
    is_symmetric: bool


@forwards_options
def pairwise(
    A: Iterable[Any],
    B: Iterable[Any] | None = None,
    M: Any = None,
    *,
    weights_a: Iterable[Any] | None = None,
    weights_b: Iterable[Any] | None = None,
    metric: str = "sqeuclidean",
    reg: float | None = None,
    reg_type: str = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    mass: float | None = None,
    length_scale: float = 1.0,
    max_cost: float | None = None,
    executor: Executor | None = None,
    chunk_size: int = 16,
    **options: Any,
) -> Floats:
    """The optimal value between each of `A` and each of `B`, which is `A` by default.

    Args:
        A, B: With `M`, histograms on its rows and on its columns. Without, clouds.
        weights_a, weights_b: For clouds, one vector of weights for each.
        executor: Any `concurrent.futures` executor, such as a Dask client's
            `get_executor()`. By default, the local threads share the pairs.
        chunk_size: An executor's task takes up to this many of `A` against as many of `B`. `M` and
            those items are sent once for the task.

    The other arguments are those of `solve`. If the problem is symmetric, half of the
    pairs are solved. One warning counts the pairs that are not optimal.
    """
    objective = _options.objective(
        reg, reg_type, unbalanced, unbalanced_type, mass=mass
    )
    costs = None if M is None else matrix_sets(M, None, None, max_cost)
    job = _Job(
        costs,
        _options.text(metric, "metric"),
        _options.number(length_scale, "length_scale"),
        None if max_cost is None else _options.number(max_cost, "max_cost"),
        objective,
        _options.options(**options),
        B is None and objective.rho[0] == objective.rho[1] and _is_symmetric(costs),
    )
    if costs is not None and job.metric != "sqeuclidean":
        _options.warn_unused("metric", "beside M")
    if costs is not None and job.length_scale != 1:
        _options.warn_unused("length_scale", "beside M")
    size = _options.count(chunk_size, "chunk_size", 1, 2**31) or 1
    A = A if hasattr(A, "shape") else list(A)
    weights_a = None if weights_a is None else list(weights_a)
    if B is None and weights_b is not None:
        raise ValueError("weights_b needs B")
    model = A[0] if isinstance(A, list) and A else None
    first = _items(job, 0, A, weights_a, model)
    second = _items(job, 1, *((A, weights_a) if B is None else (B, weights_b)), model)
    if executor is None:
        values, unproven = _solve_block(job, first, second)
    else:
        values, unproven = np.zeros((len(first), len(second))), 0
        tasks = {
            (i, j): executor.submit(
                _solve_block, job, first[i : i + size], second[j : j + size]
            )
            for i in range(0, len(first), size)
            for j in range(i if job.is_symmetric else 0, len(second), size)
        }
        try:
            for (i, j), task in tasks.items():
                values[i : i + size, j : j + size], count = task.result()
                unproven += count
        finally:
            for task in tasks.values():
                task.cancel()
    if unproven:
        warnings.warn(
            f"{unproven} of the values are not optimal", NotOptimalWarning, stacklevel=2
        )
    return values + np.triu(values, 1).T if job.is_symmetric else values


def _is_symmetric(costs: Sets | None) -> bool:
    return costs is None or (
        costs.matrix is not None and np.array_equal(costs.matrix, costs.matrix.T)
    )


def _items(
    job: _Job, side: int, given: Any, weights: Iterable[Any] | None, model: Any
) -> list[_Item]:
    """The columns of each cloud are put in the order of the `model` cloud's."""
    name = "AB"[side]
    given = given if hasattr(given, "shape") else list(given)
    if job.costs is None:
        clouds = [as_cloud(cloud, f"{name}[{k}]") for k, cloud in enumerate(given)]
        label = f"weights_{name.lower()}"
        each = [None] * len(clouds) if weights is None else list(weights)
        if len(each) != len(clouds):
            raise ValueError(
                f"{label} has {len(each)} vectors for {len(clouds)} clouds"
            )
        for k, frame in enumerate(given):
            check_order(each[k], f"{label}[{k}]", labels_of(frame))
            order = column_orders(model, frame, job.metric, f"{name}[{k}]")[1]
            if order is not None:
                clouds[k] = np.ascontiguousarray(clouds[k][:, order])
        return [
            _Item(k, as_weights(each[k], f"{label}[{k}]", len(cloud)), points=cloud)
            for k, cloud in enumerate(clouds)
        ]
    if weights is not None:
        raise ValueError("weights_a and weights_b are for clouds, which take no M")
    check_order(given, name, job.costs.labels[side], 1)
    for k, row in enumerate(given if isinstance(given, list) else []):
        check_order(row, f"{name}[{k}]", job.costs.labels[side])
    count = len(job.costs.b if side else job.costs.a)
    rows = enumerate(as_array(given, name, 2))
    return [_Item(k, as_weights(row, f"{name}[{k}]", count)) for k, row in rows]


def _solve_block(
    job: _Job, first: list[_Item], second: list[_Item]
) -> tuple[Floats, int]:
    """The values, and how many are not optimal."""
    values, unproven = _native.pairwise(*_aligned((job, first, second)))
    return values.reshape(len(first), len(second)), unproven


def _aligned(value: Any) -> Any:
    """An array that came over a network may lie at any address, where Rust cannot read it."""
    if isinstance(value, np.ndarray):
        return value if value.flags.aligned and value.flags.forc else value.copy()
    if hasattr(value, "_make"):
        return value._make(map(_aligned, value))
    return type(value)(map(_aligned, value)) if type(value) in (list, tuple) else value
