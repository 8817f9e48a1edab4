"""Names on pandas and Polars objects, which must agree before position may decide."""

from typing import Any

from . import _native
from ._errors import warn

Labels = list[str] | None


def _axis(value: Any, axis: int) -> Any:
    if hasattr(value, "iloc"):
        return value.axes[axis] if axis < value.ndim else None
    is_polars = type(value).__module__.startswith("polars")
    return getattr(value, "columns", None) if is_polars and axis == 1 else None


def names_of(value: Any, axis: int = 0) -> Labels:
    """The names along an axis, even if they only count."""
    names = _axis(value, axis)
    return None if names is None else [str(name) for name in names]


def _counts(names: list[str]) -> bool:
    return all(name in (str(k), f"column_{k}") for k, name in enumerate(names))


def labels_of(value: Any, axis: int = 0) -> Labels:
    """The names along an axis, unless they only count."""
    names = _axis(value, axis)
    if type(names).__name__ == "RangeIndex" and (names.start, names.step) == (0, 1):
        return None
    labels = names_of(value, axis)
    return None if labels is None or _counts(labels) else labels


def check_order(value: Any, name: str, labels: Labels, axis: int = 0) -> None:
    """Refuses a `value` whose names disagree with its points' `labels`.

    Points with no labels are named by their positions.
    """
    if labels is None and labels_of(value, axis) is None:
        return
    ours = names_of(value, axis)
    if ours is None or ours == labels:
        return
    theirs = labels or [str(k) for k in range(len(ours))]
    if ours != theirs and sorted(ours) == sorted(theirs):
        raise ValueError(f"{name} names its points in another order; reindex it")
    if labels and not _counts(ours) and set(ours) & set(labels):
        raise ValueError(f"{name} names only some of its points alike; reindex it")


def column_order(X_a: Any, X_b: Any, name: str) -> list[int] | None:
    """Where each column of `X_a` is in `X_b`, if they are named alike in another order."""
    wanted, given = names_of(X_a, 1), names_of(X_b, 1)
    if not wanted or not given or wanted == given or len(wanted) != len(given):
        return None
    if order := _native.match_columns(wanted, given):
        return order
    wanted, given = ([n.casefold() for n in names] for names in (wanted, given))
    if any(ours != theirs and ours in given for ours, theirs in zip(wanted, given)):
        raise ValueError(
            f"{name} has some of the other cloud's columns in other places"
        )
    return None


def latitude_first(cloud: Any) -> list[int] | None:
    """The places of the latitude and the longitude, if the columns' names give them."""
    order, doubt = _native.latitude_first(names_of(cloud, 1) or [])
    if doubt:
        warn(f"the column {doubt}")
    return order
