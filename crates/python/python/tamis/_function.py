"""A user's own cost function, as the native code calls it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Floats, Sets, as_array, is_tensor, weighted
from ._labels import column_order, labels_of

# Scattered pairs are the diagonals of blocks of this size. Larger blocks would compute more
# that is not needed, and smaller ones would take more calls.
PAIRS_PER_CALL = 48


class Function:
    """Calls `cost` on some rows of each set, and keeps the first exception that it raises."""

    def __init__(self, cost: Callable[[Any, Any], Any], X_a: Any, X_b: Any):
        if not callable(cost):
            raise TypeError(f"cost must be a function, not {type(cost).__name__}")
        self.cost, self.x, self.y = cost, _points(X_a, "X_a"), _points(X_b, "X_b")
        if order := column_order(X_a, X_b, "X_b"):
            self.y = self.y[:, order]
        self.labels = labels_of(X_a), labels_of(X_b)
        self.error: BaseException | None = None

    def sets(self, a: Any, b: Any, max_cost: Any) -> Sets:
        shape = self.x.shape[0], self.y.shape[0]
        sets = weighted(a, b, shape, self.labels, max_cost)
        return sets._replace(function=(self, shape))

    def block(self, rows: Any, columns: Any) -> Floats:
        try:
            costs = as_array(self.cost(self.x[rows], self.y[columns]), "its result", 2)
            if costs.shape != (len(rows), len(columns)):
                wanted = len(rows), len(columns)
                raise ValueError(
                    f"its result has the shape {costs.shape}, not {wanted}"
                )
            return np.ascontiguousarray(costs, dtype=np.float64)
        except BaseException as error:
            self.error = self.error or error
            raise

    def pairs(self, rows: Any, columns: Any) -> Floats:
        parts = _parts(len(rows))
        return np.concatenate(
            [self.block(rows[k], columns[k]).diagonal() for k in parts]
        )

    def transport_cost(self, plan: Any) -> Any:
        """`<C,T>` from the function's own results, so that torch can differentiate it."""
        listed, total = plan.tocoo(), 0
        for k in _parts(listed.nnz):
            costs = self.cost(self.x[listed.row[k]], self.y[listed.col[k]])
            if not is_tensor(costs):
                raise TypeError(
                    "cost must return a tensor, since the points need gradients"
                )
            total = total + costs.diagonal() @ costs.new_tensor(listed.data[k])
        return total


def _parts(count: int) -> list[slice]:
    return [slice(k, k + PAIRS_PER_CALL) for k in range(0, count, PAIRS_PER_CALL)]


def _points(value: Any, name: str) -> Any:
    """Tensors and sparse matrices stay what they are. Anything else becomes an array."""
    if hasattr(value, "tocsr"):
        return value.tocsr()
    points = value if is_tensor(value) else np.asarray(value)
    if points.ndim == 0:
        raise ValueError(f"{name} must have one point per row")
    return points
