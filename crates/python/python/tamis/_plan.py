"""What every result offers on its sparse plan."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from . import _native, _options
from ._arrays import Entries, Floats, as_array, as_cloud, is_tensor
from ._labels import Labels, check_order

# 8 GB of float64.
MOST_DENSE_ENTRIES = 10**9


class HasPlan:
    """A sparse plan. Only `plan` forms it as a dense matrix."""

    value: Any
    _fields: dict[str, Any]
    _weights: tuple[Floats, Floats]
    _labels: tuple[Labels, Labels] = None, None
    _dtype: Any = None

    def __getstate__(self) -> dict[str, Any]:
        state = {
            k: v for k, v in vars(self).items() if k not in ("plan", "sparse_plan")
        }
        return state | {"value": self.value.detach()} if self._dtype else state

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self._weights[0]), len(self._weights[1])

    def _entries(self) -> Entries:
        masses, columns, starts = self._fields["csr"]
        rows = np.repeat(np.arange(len(starts) - 1, dtype=np.uintp), np.diff(starts))
        return self._shape, rows, columns.astype(np.uintp), masses

    def _dense(self, values: Floats | None = None) -> Floats:
        """The plan, or other `values` on its pairs."""
        n, m = self._shape
        if n * m > MOST_DENSE_ENTRIES:
            size = f"{n} x {m} would take {8e-9 * n * m:.0f} GB"
            raise ValueError(f"a dense plan of {size}; use sparse_plan")
        matrix = np.zeros((n, m))
        if values is None:
            self._write_plan(matrix)
        else:
            _native.dense((values, *self._fields["csr"][1:]), matrix)
        return matrix

    def _write_plan(self, zeros: Floats) -> None:
        _native.dense(self._fields["csr"], zeros)

    @cached_property
    def sparse_plan(self) -> Any:
        """The plan as a SciPy CSR array."""
        return sparse.csr_array(self._fields["csr"], shape=self._shape)

    @cached_property
    def plan(self) -> Any:
        """The dense plan, built on first use. It is refused above 10^9 entries."""
        return self.value.new_tensor(self._dense()) if self._dtype else self._dense()

    def push(self, values: Any) -> Any:
        """`T^T values`: carries a value, or a row of them, from each source to the targets.

        Divide by each target's marginal for a mean.
        """
        return self._carry(values, 0)

    def pull(self, values: Any) -> Any:
        """`T values`: the same from the targets back to the sources."""
        return self._carry(values, 1)

    def _carry(self, values: Any, side: int) -> Any:
        check_order(values, "values", self._labels[side])
        rows = as_cloud(values, "values")
        flat = _native.carry(self._entries(), rows, side == 0)
        is_vector = (
            len(values.shape if hasattr(values, "shape") else np.shape(values)) == 1
        )
        carried = (
            flat if is_vector else flat.reshape(self._shape[1 - side], rows.shape[1])
        )
        if not is_tensor(values):
            return carried
        from . import _torch

        return _torch.tensor(
            carried, [values], lambda outer, _: self._carry(outer, 1 - side)
        )

    def sample(self, k: int, rng: Any = None) -> tuple[Any, Any]:
        """Draws `k` pairs with replacement, each with its share of the mass as its chance.

        `rng` is a NumPy generator or a seed. It gives the sources' indices and the targets'.
        """
        generator = rng if hasattr(rng, "random") else np.random.default_rng(rng)
        uniforms = generator.random(_options.count(k, "k", 0, 2**40) or 0)
        pairs = _native.sample(self._entries(), as_array(uniforms, "rng", 1))
        return pairs[0::2].copy(), pairs[1::2].copy()

    def transitions(self, source_labels: Any, target_labels: Any) -> Any:
        """The mass from each group of sources to each group of targets.

        The rows and columns are the labels in sorted order. It is a DataFrame if either
        argument is a pandas object, and otherwise an array.
        """
        given = {"source_labels": source_labels, "target_labels": target_labels}
        groups = []
        for side, (name, labels) in enumerate(given.items()):
            check_order(labels, name, self._labels[side])
            groups.append(_groups(labels, name, self._shape[side]))
        (rows, sources), (columns, targets) = groups
        csr = _native.transitions(self._entries(), sources, targets)
        table = np.zeros((len(rows), len(columns)))
        _native.dense(csr, table)
        if not any(type(x).__module__.startswith("pandas") for x in given.values()):
            return table
        import pandas  # type: ignore[import-untyped, unused-ignore]

        return pandas.DataFrame(table, index=rows, columns=columns)

    def barycentric_map(self, X_b: Any) -> Floats:
        """Each source's mean target, weighted by mass; masked if it sends nothing."""
        check_order(X_b, "X_b", self._labels[1])
        sent = self.pull(np.ones((self._shape[1], 1)))
        images = self.pull(as_cloud(X_b, "X_b")) / np.where(sent > 0, sent, 1)
        return np.ma.masked_array(
            images, np.broadcast_to(sent == 0, images.shape).copy()
        )


def _groups(labels: Any, name: str, count: int) -> tuple[Any, Any]:
    """The distinct labels, and each point's place among them."""
    values = np.asarray(labels.detach().cpu() if is_tensor(labels) else labels)
    if values.shape != (count,):
        raise ValueError(f"{name} has the shape {values.shape}, for {count} points")
    try:
        distinct, places = np.unique(values, return_inverse=True)
    except TypeError:
        raise ValueError(
            f"{name} has missing labels, or labels of mixed types"
        ) from None
    return distinct, places.astype(np.uintp)
