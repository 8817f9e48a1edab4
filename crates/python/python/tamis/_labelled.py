"""Results that keep the names of their points and their groups."""

from typing import Any

import numpy as np

from ._arrays import Floats, is_tensor
from ._labels import Labels


class Labelled(np.ndarray[Any, np.dtype[np.float64]]):
    """An array that knows the names of its rows and columns. Arrays derived from it do not."""

    _names: tuple[Labels, Any] | None = None

    def __array_wrap__(
        self, array: Any, context: Any = None, is_scalar: bool = False, /
    ) -> Any:
        return array.view(np.ndarray)[()]

    def to_pandas(self) -> Any:
        """The same values as a Series or a DataFrame."""
        import pandas  # type: ignore[import-untyped, unused-ignore]

        if self._names is None:
            raise AttributeError("only the array that push or pull gave has labels")
        (rows, columns), values = self._names, self.view(np.ndarray)
        if self.ndim == 1:
            return pandas.Series(values, rows, name=columns)
        return pandas.DataFrame(values, rows, columns)

    @property
    def index(self) -> Any:
        return self.to_pandas().index

    @property
    def columns(self) -> Any:
        return self.to_pandas().columns

    @property
    def loc(self) -> Any:
        return self.to_pandas().loc


def labelled(carried: Floats, points: Labels, values: Any) -> Floats:
    """Names what was `carried` to these `points`, if its `values` were a pandas object.

    It stays an array, since programs index it as one.
    """
    if not hasattr(values, "iloc"):
        return carried
    named = carried.view(Labelled)
    named._names = points, values.name if values.ndim == 1 else values.columns
    return named


def groups_of(labels: Any, name: str, count: int) -> tuple[Any, Any]:
    """The distinct labels, and each point's place among them. A missing label is the last."""
    values = np.asarray(labels.detach().cpu() if is_tensor(labels) else labels)
    if values.shape != (count,):
        raise ValueError(f"{name} has the shape {values.shape}, for {count} points")
    is_missing = np.zeros(count, bool)
    if values.dtype.kind in "Of":
        is_missing[:] = [_is_missing(value) for value in values]
    present, order = values[~is_missing], _categories(labels)
    keys = present
    if order is not None:
        rank = {category: k for k, category in enumerate(order)}
        keys = np.array([rank[value] for value in present])
    try:
        _, firsts, found = np.unique(keys, return_index=True, return_inverse=True)
    except TypeError:
        raise ValueError(f"{name} has labels of mixed types") from None
    places = np.full(count, len(firsts), np.uintp)
    places[~is_missing] = found
    return np.r_[present[firsts], values[is_missing][:1]], places


def _is_missing(value: Any) -> bool:
    """None, NaN, and pandas' NA and NaT."""
    is_nan = isinstance(value, float | np.floating) and np.isnan(value)
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")


def _categories(labels: Any) -> Any:
    """Those of a pandas categorical or a Polars enum, in their order."""
    kind = getattr(labels, "dtype", None)
    has_order = type(kind).__name__ in ("CategoricalDtype", "Enum")
    return list(kind.categories) if kind is not None and has_order else None
