"""Turns what people have into the arrays that the native code borrows."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Indices = NDArray[np.uintp]
Entries = tuple[tuple[int, int], Indices, Indices, Floats]


class Sets(NamedTuple):
    """The weights, the costs in exactly one of three forms, and any reference measure."""

    a: Floats
    b: Floats
    matrix: Floats | None = None
    entries: Entries | None = None
    clouds: tuple[Floats, Floats, str] | None = None
    reference: Floats | None = None


def is_tensor(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def as_array(value: Any, name: str, dimensions: int) -> Floats:
    """A contiguous float32 or float64 matrix is returned without a copy."""
    if is_tensor(value):
        if value.device.type != "cpu" or value.is_sparse:
            raise TypeError(f"{name} must be a dense tensor on the CPU")
        value = value.detach()
        value = value.float() if str(value.dtype) == "torch.bfloat16" else value
    if hasattr(value, "toarray"):
        value = value.toarray()
    if np.ma.is_masked(value):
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
    weights = as_array([] if value is None else value, name, 1)
    # No weights at all means uniform ones in POT.
    if len(weights) == 0:
        return np.full(count, 1 / max(count, 1))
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
    """Keeps the stored zeros, which are costs of 0."""
    listed = _diagonals(matrix) if matrix.format == "dia" else matrix.tocoo()
    if listed.ndim != 2:
        raise ValueError(f"{name} must be 2-D, not of shape {listed.shape}")
    rows, columns = listed.row.astype(np.uintp), listed.col.astype(np.uintp)
    return listed.shape, rows, columns, as_array(listed.data, name, 1)


def _diagonals(matrix: Any) -> Any:
    """All that a DIA matrix stores. Its own `tocoo` drops the zeros."""
    diagonal, column = np.indices(matrix.data.shape)
    row = column - matrix.offsets[diagonal]
    inside = (row >= 0) & (row < matrix.shape[0]) & (column < matrix.shape[1])
    entries = matrix.data[inside], (row[inside], column[inside])
    return sparse.coo_array(entries, shape=matrix.shape)


def labels_of(value: Any, axis: int = 0) -> list[str] | None:
    """The names along an axis of a pandas object, unless they only count."""
    names = value.axes[axis] if hasattr(value, "iloc") else None
    if names is None or type(names).__name__ == "RangeIndex":
        return None
    return [str(name) for name in names]


def check_order(weights: Any, name: str, points: Any, axis: int = 0) -> None:
    """Arrays are matched by position, so names in another order are a mistake."""
    if hasattr(weights, "iloc"):
        ours, theirs = labels_of(weights), labels_of(points, axis)
        if ours and theirs and ours != theirs and sorted(ours) == sorted(theirs):
            raise ValueError(f"{name} names its points in another order; reindex it")


def matrix_sets(M: Any, a: Any, b: Any) -> Sets:
    entries = as_entries(M, "M") if sparse.issparse(M) else None
    matrix = None if entries else as_array(M, "M", 2)
    n, m = M.shape if matrix is None else matrix.shape
    weights = as_weights(a, "a", n), as_weights(b, "b", m)
    check_order(a, "a", M, 0)
    check_order(b, "b", M, 1)
    return Sets(*weights, matrix=matrix, entries=entries)


def cloud_sets(X_a: Any, X_b: Any, a: Any, b: Any, metric: str) -> Sets:
    if not isinstance(metric, str):
        raise TypeError(f"metric must be a name, not {type(metric).__name__}")
    x, y = as_cloud(X_a, "X_a"), as_cloud(X_b, "X_b")
    weights = as_weights(a, "a", len(x)), as_weights(b, "b", len(y))
    check_order(a, "a", X_a)
    check_order(b, "b", X_b)
    return Sets(*weights, clouds=(x, y, metric.lower()))
