"""The matrix of values between many histograms or clouds."""

import itertools
import os
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from . import _options
from ._arrays import Floats, Sets, as_array, as_cloud, as_weights, matrix_sets
from ._labels import check_order, column_order, labels_of, latitude_first
from ._options import Objective, Options
from ._result import NotOptimalWarning
from ._solve import run


class _Item(NamedTuple):
    """A histogram or a cloud, without the points that can carry no mass."""

    place: int
    weights: Floats
    bins: Any = None
    points: Floats | None = None


class _Job(NamedTuple):
    costs: Sets | None
    metric: str
    length_scale: float
    max_cost: float | None
    objective: Objective
    options: Options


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
            `get_executor()`. By default, one local thread per core.
        chunk_size: A task takes up to this many of `A` against as many of `B`. `M` and
            those items are sent once for the task.

    The other arguments are those of `solve`. If the problem is symmetric, half of the
    pairs are solved. One warning counts the pairs that are not optimal.
    """
    objective = _options.objective(reg, reg_type, unbalanced, unbalanced_type, mass=mass)
    costs = None if M is None else matrix_sets(M, None, None)
    job = _Job(
        costs,
        _options.text(metric, "metric"),
        _options.number(length_scale, "length_scale"),
        None if max_cost is None else _options.number(max_cost, "max_cost"),
        objective,
        _options.options(**options),
    )
    size = _options.count(chunk_size, "chunk_size", 1, 2**31) or 1
    A = A if hasattr(A, "shape") else list(A)
    weights_a = None if weights_a is None else list(weights_a)
    if B is None and weights_b is not None:
        raise ValueError("weights_b needs B")
    model = A[0] if isinstance(A, list) and A else None
    first = _items(job, 0, A, weights_a, model)
    second = _items(job, 1, *((A, weights_a) if B is None else (B, weights_b)), model)
    is_symmetric = (
        B is None and objective.rho[0] == objective.rho[1] and _is_symmetric(costs)
    )

    values, unproven = np.zeros((len(first), len(second))), 0
    pool = ThreadPoolExecutor(_cores()) if executor is None else nullcontext(executor)
    with pool as running:
        tasks: list[Future[list[tuple[int, int, float, bool]]]] = [
            running.submit(
                _solve_block,
                job,
                first[i : i + size],
                second[j : j + size],
                is_symmetric,
            )
            for i in range(0, len(first), size)
            for j in range(i if is_symmetric else 0, len(second), size)
        ]
        try:
            for i, j, value, is_optimal in (
                row for task in tasks for row in task.result()
            ):
                values[i, j], unproven = value, unproven + (not is_optimal)
        finally:
            for task in tasks:
                task.cancel()
    if unproven:
        warnings.warn(
            f"{unproven} of the values are not optimal", NotOptimalWarning, stacklevel=2
        )
    return values + np.triu(values, 1).T if is_symmetric else values


def _cores() -> int:
    return (
        len(os.sched_getaffinity(0))
        if hasattr(os, "sched_getaffinity")
        else os.cpu_count() or 1
    )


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
            order = (
                latitude_first(frame)
                if job.metric == "greatcircle"
                else column_order(model, frame, f"{name}[{k}]")
            )
            if order is not None:
                clouds[k] = np.ascontiguousarray(clouds[k][:, order])
        return [
            _Item(k, as_weights(each[k], f"{label}[{k}]", len(cloud)), points=cloud)
            for k, cloud in enumerate(clouds)
        ]
    if weights is not None:
        raise ValueError("weights_a and weights_b are for clouds, which take no M")
    drops_zeros = (
        job.objective.penalty == "kl"
        and job.objective.reg == 0
        and job.costs.matrix is not None
    )
    check_order(given, name, job.costs.labels[side], 1)
    for k, row in enumerate(given if isinstance(given, list) else []):
        check_order(row, f"{name}[{k}]", job.costs.labels[side])
    items = []
    for k, row in enumerate(as_array(given, name, 2)):
        histogram = as_weights(row, f"{name}[{k}]", len(job.costs[side]))  # type: ignore[arg-type]
        bins = (
            np.flatnonzero(histogram)
            if drops_zeros and histogram.any()
            else slice(None)
        )
        items.append(_Item(k, histogram[bins], bins))
    return items


def _solve_block(
    job: _Job, first: list[_Item], second: list[_Item], is_symmetric: bool
) -> list[tuple[int, int, float, bool]]:
    """Each pair's indices, its value, and whether that is optimal."""
    solved = []
    for x, y in itertools.product(first, second):
        if is_symmetric and y.place < x.place:
            continue
        if job.costs is None:
            sets = Sets(x.weights, y.weights, clouds=(x.points, y.points, job.metric))  # type: ignore[arg-type]
        else:
            matrix = job.costs.matrix
            block = (
                None if matrix is None else as_array(matrix[x.bins][:, y.bins], "M", 2)
            )
            sets = Sets(x.weights, y.weights, block, job.costs.entries)
        try:
            sets = sets._replace(length_scale=job.length_scale, max_cost=job.max_cost)
            result = run(sets, job.objective, job.options)
        except ValueError as error:
            raise ValueError(f"A[{x.place}] against B[{y.place}]: {error}") from None
        solved.append((x.place, y.place, result.value, result.status == "optimal"))
    return solved
