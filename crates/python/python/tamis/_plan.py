"""What every result offers on its plan."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from . import _native, _options
from ._arrays import Entries, Floats, Sets, as_array, as_cloud, as_clouds, is_tensor
from ._implicit import Implicit
from ._labelled import groups_of, labelled
from ._labels import Labels, check_order

# 8 GB of float64.
MOST_DENSE_ENTRIES = 10**9

# A plan's entries and the scale of its costs, or an implicit plan and its problem.
GivenPlan = (
    tuple[Entries, float]
    | tuple["_native.Implicit", Sets, _options.Objective, int | None]
)


class HasPlan:
    """A sparse or an implicit plan. Only `plan` forms it as a dense matrix."""

    value: Any
    cost_scale = 1.0
    _implicit: Implicit | None = None
    _fields: dict[str, Any]
    _weights: tuple[Floats, Floats]
    _labels: tuple[Labels, Labels] = None, None
    _dtype: Any = None

    def __getstate__(self) -> dict[str, Any]:
        state = {
            k: v
            for k, v in vars(self).items()
            if k not in ("plan", "sparse_plan", "_csr")
        }
        return state | {"value": self.value.detach()} if self._dtype else state

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self._weights[0]), len(self._weights[1])

    @cached_property
    def _csr(self) -> tuple[Any, ...]:
        csr: tuple[Any, ...] = (
            _native.stored(self._given()) if self._implicit else self._fields["csr"]
        )
        return csr

    def _given(self) -> GivenPlan:
        return (
            self._implicit.arguments()
            if self._implicit
            else (self._entries(), self.cost_scale)
        )

    def _entries(self) -> Entries:
        masses, columns, starts = self._csr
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
            _native.dense((values, *self._csr[1:]), matrix)
        return matrix

    def _write_plan(self, zeros: Floats) -> None:
        _native.dense(self._csr, zeros)

    @cached_property
    def sparse_plan(self) -> Any:
        """The plan as a SciPy CSR array. An implicit plan is written out on first use, if it fits."""
        return sparse.csr_array(self._csr, shape=self._shape)

    @cached_property
    def plan(self) -> Any:
        """The dense plan, built on first use. It is refused above 10^9 entries."""
        return self.value.new_tensor(self._dense()) if self._dtype else self._dense()

    def push(self, values: Any) -> Any:
        """`T^T values`: carries a value, or a row of them, from each source to the targets.

        Divide by each target's marginal for a mean. For pandas `values`, the array also has
        `index`, `columns`, `loc` and `to_pandas()`.
        """
        return self._carry(values, 0)

    def pull(self, values: Any) -> Any:
        """`T values`: the same from the targets back to the sources."""
        return self._carry(values, 1)

    def _carry(self, values: Any, side: int) -> Any:
        check_order(values, "values", self._labels[side])
        rows = as_cloud(values, "values")
        flat = _native.carry(self._given(), rows, side == 0)
        is_vector = (
            len(values.shape if hasattr(values, "shape") else np.shape(values)) == 1
        )
        carried = (
            flat if is_vector else flat.reshape(self._shape[1 - side], rows.shape[1])
        )
        if not is_tensor(values):
            return labelled(carried, self._labels[1 - side], values)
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
        pairs = _native.sample(self._given(), as_array(uniforms, "rng", 1))
        return pairs[0::2].copy(), pairs[1::2].copy()

    def transitions(self, source_labels: Any, target_labels: Any) -> Any:
        """The mass from each group of sources to each group of targets.

        The rows and columns are the labels in sorted order, or in that of their categories.
        The points with no label are the last group. It is a DataFrame if either argument is
        a pandas object, and otherwise an array.
        """
        given = {"source_labels": source_labels, "target_labels": target_labels}
        groups = []
        for side, (name, labels) in enumerate(given.items()):
            check_order(labels, name, self._labels[side])
            groups.append(groups_of(labels, name, self._shape[side]))
        (rows, sources), (columns, targets) = groups
        csr = _native.transitions(self._given(), sources, targets)
        table = np.zeros((len(rows), len(columns)))
        _native.dense(csr, table)
        if not any(type(x).__module__.startswith("pandas") for x in given.values()):
            return table
        import pandas  # type: ignore[import-untyped, unused-ignore]

        return pandas.DataFrame(table, index=rows, columns=columns)

    def barycentric_map(self, X_b: Any) -> Floats:
        """Each source's mean target, weighted by mass; masked if it sends nothing."""
        check_order(X_b, "X_b", self._labels[1])
        points = as_cloud(X_b, "X_b")
        flat, is_missing = _native.barycentric_map(self._given(), points)
        images = flat.reshape(self._shape[0], points.shape[1])
        return np.ma.masked_array(images, np.repeat(is_missing, points.shape[1]))

    def top(self, k: int) -> Any:
        """The `k` heaviest pairs of each row and of each column, as a SciPy CSR array."""
        csr = _native.top(self._given(), _options.count(k, "k", 1, 2**31) or 0)
        return sparse.csr_array(csr, shape=self._shape)

    def smooth(self, X_a: Any, k: int, metric: str = "sqeuclidean") -> "SmoothedPlan":
        """The plan with each row averaged over its `k` nearest sources, its own included.

        Each row is scaled back to its own mass. `X_a` has the sources' points, and the
        `metric` says which are nearest.
        """
        check_order(X_a, "X_a", self._labels[0])
        points, _, name = as_clouds(X_a, X_a, metric)
        neighbours = _options.count(k, "k", 1, 2**31) or 0
        return SmoothedPlan(
            self, *_native.smooth(self._given(), (points, name), neighbours)
        )


class SmoothedPlan(HasPlan):
    """A plan whose rows were averaged over neighbouring sources. It claims no optimality.

    Attributes:
        marginal_a, marginal_b: The mass that each source sends and each target gets.
    """

    def __init__(self, rough: HasPlan, csr: tuple[Any, ...], marginals: list[Floats]):
        self._fields, self._weights, self._labels = (
            {"csr": csr},
            rough._weights,
            rough._labels,
        )
        self.marginal_a, self.marginal_b = marginals

    def __repr__(self) -> str:
        n, m = self._shape
        return f"SmoothedPlan({n} x {m}, nnz={len(self._csr[0])})"
