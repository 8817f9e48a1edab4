"""Turns what people have into the arrays that the native code borrows."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._errors import warn
from ._labels import Labels, check_order, column_order, labels_of, latitude_first
from ._options import number

Floats = NDArray[np.float64]
Indices = NDArray[np.uintp]
Entries = tuple[tuple[int, int], Indices, Indices, Floats]

FLOAT = np.dtype(np.float64)


class Sets(NamedTuple):
    """The weights, the costs in exactly one of five forms, and any reference measure."""

    a: Floats
    b: Floats
    matrix: Floats | None = None
    entries: Entries | None = None
    clouds: tuple[Floats, Floats, str] | None = None
    reference: Floats | None = None
    length_scale: float = 1.0
    max_cost: float | None = None
    labels: tuple[Labels, Labels] = None, None
    graph: tuple[Entries, bool] | None = None
    function: tuple[Any, tuple[int, int]] | None = None
    scale_cost: str | None = None


def is_tensor(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def _has_mask(value: Any) -> bool:
    """NumPy drops the masks of the rows in a list."""
    if isinstance(value, list | tuple):
        return any(_has_mask(item) for item in value if not isinstance(item, float))
    return np.ma.is_masked(value)


def is_ready(value: Any, dimensions: int) -> bool:
    """Whether this is a plain array, which needs no conversion and has no labels."""
    return (
        type(value) is np.ndarray
        and value.dtype is FLOAT
        and value.ndim == dimensions
        and value.flags.forc
        and value.flags.aligned
    )


def as_array(value: Any, name: str, dimensions: int) -> Floats:
    """A contiguous float32 or float64 matrix is returned without a copy."""
    if is_ready(value, dimensions):
        return value  # type: ignore[no-any-return]
    if is_tensor(value):
        if value.is_meta or value.is_sparse:
            raise TypeError(f"{name} must be a dense tensor that holds its values")
        value = value.detach().cpu()
        value = value.float() if str(value.dtype) == "torch.bfloat16" else value
    if type(value).__module__.startswith("polars"):
        kinds = getattr(value, "dtypes", None) or [getattr(value, "dtype", None)]
        # Polars gives NumPy a date as a count of days if other columns hold numbers.
        if times := [kind for kind in kinds if kind is not None and kind.is_temporal()]:
            raise TypeError(f"{name} must hold real numbers, not {times[0]}")
    if hasattr(value, "toarray"):
        value = value.toarray()
    if _has_mask(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(value)
        if array.dtype == object and not any(isinstance(x, str) for x in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} is not an array of real numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim != dimensions:
        raise ValueError(f"{name} must be {dimensions}-D, not of shape {array.shape}")
    is_float = array.dtype == np.float64 or (
        array.dtype == np.float32 and array.ndim == 2
    )
    if is_float and array.flags.forc and array.flags.aligned:
        return array
    return np.array(array, dtype=np.float64, order="C")


def as_weights(value: Any, name: str, count: int) -> Floats:
    weights = None if value is None else as_array(value, name, 1)
    # No weights at all means uniform ones in POT.
    if weights is None or len(weights) == 0:
        weights = np.empty(count)
        weights.fill(1 / max(count, 1))
    if len(weights) != count:
        raise ValueError(f"{name} has {len(weights)} weights for {count} points")
    return weights


def as_cloud(value: Any, name: str) -> Floats:
    """A vector is a cloud on a line."""
    if len(getattr(value, "shape", ())) == 1 or (
        isinstance(value, list | tuple) and all(np.isscalar(x) for x in value)
    ):
        return as_array(value, name, 1)[:, None]
    return as_array(value, name, 2)


def as_entries(matrix: Any, name: str) -> Entries:
    listed = matrix.tocoo()
    if listed.ndim != 2:
        raise ValueError(f"{name} must be 2-D, not of shape {listed.shape}")
    rows, columns = listed.row.astype(np.uintp), listed.col.astype(np.uintp)
    return listed.shape, rows, columns, as_array(listed.data, name, 1)


def _cost_entries(M: Any, name: str = "M") -> Entries:
    """A stored 0 is a cost of 0, unless it may be padding.

    DIA and BSR store whole diagonals and blocks, and SciPy fills them up with zeros. It has
    no reason to store one that is all padding, so the zeros of such a group are costs.
    """
    if M.format == "dia":
        # SciPy's own `tocoo` drops every zero of a DIA matrix.
        groups, columns = np.indices(M.data.shape)
        rows = columns - M.offsets[groups]
        inside = (rows >= 0) & (rows < M.shape[0]) & (columns < M.shape[1])
        groups, rows, columns, costs = (
            x[inside] for x in (groups, rows, columns, M.data)
        )
    elif M.format == "bsr":
        listed = M.tocoo()
        rows, columns, costs = listed.row, listed.col, listed.data
        groups = np.arange(len(costs)) // (M.blocksize[0] * M.blocksize[1])
    else:
        return as_entries(M, name)
    kept = (costs != 0) | ~np.isin(groups, groups[costs != 0])
    if not kept.all():
        group = "diagonal" if M.format == "dia" else "block"
        warn(
            f"{name} has zeros beside other costs in a {group}; they are taken for padding, so"
            " their pairs are forbidden. To be explicit, list the allowed pairs in a COO or"
            " CSR matrix, where a stored 0 is a cost of 0, or forbid pairs with inf in a"
            " dense one"
        )
    return as_entries(
        sparse.coo_array((costs[kept], (rows[kept], columns[kept])), M.shape), name
    )


def matrix_sets(M: Any, a: Any, b: Any, max_cost: Any = None) -> Sets:
    has_no_labels = (a is None or type(a) is np.ndarray) and (
        b is None or type(b) is np.ndarray
    )
    if has_no_labels and max_cost is None and is_ready(M, 2):
        return Sets(as_weights(a, "a", len(M)), as_weights(b, "b", M.shape[1]), M)
    entries = _cost_entries(M) if sparse.issparse(M) else None
    matrix = None if entries else as_array(M, "M", 2)
    n, m = M.shape if matrix is None else matrix.shape
    sets = weighted(a, b, (n, m), (labels_of(M, 0), labels_of(M, 1)), max_cost)
    return sets._replace(matrix=matrix, entries=entries)


def graph_sets(G: Any, a: Any, b: Any, directed: bool) -> Sets:
    shape: tuple[int, ...] = getattr(G, "shape", ())
    if not sparse.issparse(G):
        raise TypeError(
            f"G must be a SciPy sparse matrix of lengths, not {type(G).__name__}"
        )
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"G must be square, not of shape {shape}")
    edges = _cost_entries(G, "G")
    sets = weighted(a, b, (shape[0], shape[1]), (labels_of(a), labels_of(a)), None)
    return sets._replace(graph=(edges, bool(directed)))


def column_orders(
    X_a: Any, X_b: Any, metric: str, name: str = "X_b"
) -> list[list[int] | None]:
    """The order in which each cloud's columns are taken, where their names give one."""
    if metric == "greatcircle":
        return [latitude_first(X_a), latitude_first(X_b)]
    return [None, column_order(X_a, X_b, name)]


def as_clouds(X_a: Any, X_b: Any, metric: Any) -> tuple[Floats, Floats, str]:
    if not isinstance(metric, str):
        raise TypeError(f"metric must be a name, not {type(metric).__name__}")
    clouds = as_cloud(X_a, "X_a"), as_cloud(X_b, "X_b")
    orders = column_orders(X_a, X_b, metric.lower())
    x, y = (
        cloud if order is None else np.ascontiguousarray(cloud[:, order])
        for cloud, order in zip(clouds, orders, strict=True)
    )
    return x, y, metric.lower()


def as_given(gradients: list[Floats], X_a: Any, X_b: Any, metric: str) -> list[Floats]:
    """The gradients in two clouds, each with the rows and the order of columns of its cloud."""
    orders = column_orders(X_a, X_b, metric.lower())
    return [
        flat.reshape(np.shape(cloud)[0], -1)[
            :, slice(None) if order is None else np.argsort(order)
        ]
        for flat, cloud, order in zip(gradients, (X_a, X_b), orders, strict=True)
    ]


def as_scale(scale_cost: Any) -> str | None:
    if scale_cost is None or isinstance(scale_cost, str):
        return scale_cost
    return repr(number(scale_cost, "scale_cost"))


def with_scale(sets: Sets, scale_cost: Any) -> Sets:
    if scale_cost is None:
        return sets
    return sets._replace(scale_cost=as_scale(scale_cost))


def cloud_sets(
    X_a: Any,
    X_b: Any,
    a: Any,
    b: Any,
    metric: str,
    length_scale: Any = None,
    max_cost: Any = None,
) -> Sets:
    x, y, metric = as_clouds(X_a, X_b, metric)
    labels = labels_of(X_a), labels_of(X_b)
    scale = 1.0 if length_scale is None else number(length_scale, "length_scale")
    sets = weighted(a, b, (len(x), len(y)), labels, max_cost)
    return sets._replace(clouds=(x, y, metric), length_scale=scale)


def weighted(
    a: Any, b: Any, shape: tuple[int, int], labels: tuple[Labels, Labels], gate: Any
) -> Sets:
    weights = as_weights(a, "a", shape[0]), as_weights(b, "b", shape[1])
    check_order(a, "a", labels[0])
    check_order(b, "b", labels[1])
    max_cost = None if gate is None else number(gate, "max_cost")
    return Sets(*weights, max_cost=max_cost, labels=labels)
