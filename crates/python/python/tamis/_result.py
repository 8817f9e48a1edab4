"""What a solver returns."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from . import _gradients, _native
from ._arrays import Floats, Sets, as_cloud, as_clouds, as_entries, column_orders
from ._labels import Labels, check_order
from ._options import Objective

# 8 GB of float64.
MOST_DENSE_ENTRIES = 10**9


class NotOptimalWarning(UserWarning):
    """A run ended without a proof that its plan is optimal."""


class Result:
    """A plan, and the proof of how good it is.

    If an input was a torch tensor, `value`, `value_linear`, `plan`, `potentials` and
    the marginals are tensors too, and `value` carries gradients.

    Attributes:
        status: "optimal", "approximate", "iteration_limit", "time_limit" or "stalled".
        method: The method that ran.
        value: The whole objective of the plan.
        value_linear, transport_cost: The sum of cost times mass.
        dual_value: No plan has a lower value than this.
        gap: `value - dual_value`, summed from non-negative terms.
        potentials: `u` and `v`, in the units of the cost.
        marginal_a, marginal_b: The mass that each source sends and each target gets.
        mass_price: At a fixed `mass`, what one more unit would cost. The potentials are
            then at most 0, and `u_i + v_j + mass_price` is at most the cost.
        iterations, survivors: The steps taken, and the entries stored at the end.
    """

    # For results that an earlier release pickled.
    mass_price: float | None = None
    _labels: tuple[Labels, Labels] = None, None
    _length_scale = 1.0

    def __init__(self, fields: dict[str, Any], sets: Sets, objective: Objective):
        self.status: str = fields["status"]
        self.method: str = fields["method"]
        self.value: Any = fields["value"]
        self.value_linear: Any = fields["transport_cost"]
        self.dual_value: float = fields["dual_value"]
        self.gap: float = fields["gap"]
        self.potentials: tuple[Any, Any] = fields["potentials"]
        self.marginal_a: Any = fields["marginals"][0]
        self.marginal_b: Any = fields["marginals"][1]
        self.iterations: int = fields["iterations"]
        self.survivors: int = fields["survivors"]
        self.mass_price = fields["mass_price"]
        self._fields, self._objective = fields, objective
        self._labels, self._length_scale = sets.labels, sets.length_scale
        # The costs are not kept, and the weights may be the caller's own arrays.
        self._weights = sets.a.copy(), sets.b.copy()
        self._dtype: Any = None

    def __repr__(self) -> str:
        value, (n, m) = self._fields["value"], map(len, self._weights)
        return (
            f"Result({self.status}, {n} x {m}, value={value:.10g}, gap={self.gap:.1e})"
        )

    def __getstate__(self) -> dict[str, Any]:
        state = {
            k: v for k, v in vars(self).items() if k not in ("plan", "sparse_plan")
        }
        return state | {"value": self.value.detach()} if self._dtype else state

    @property
    def relative_gap(self) -> float:
        """`gap / abs(value)`, or the gap itself when the value is 0."""
        size = abs(self._fields["value"])
        return float(self.gap / size) if 0 < size < np.inf else self.gap

    @property
    def transport_cost(self) -> Any:
        """`value_linear`, by its name in Rust and on the command line."""
        return self.value_linear

    @property
    def potential_a(self) -> Any:
        """The sources' potentials."""
        return self.potentials[0]

    @property
    def potential_b(self) -> Any:
        """The targets' potentials."""
        return self.potentials[1]

    @property
    def marginals(self) -> tuple[Any, Any]:
        """`marginal_a` and `marginal_b`."""
        return self.marginal_a, self.marginal_b

    @property
    def unmatched(self) -> tuple[Floats, Floats]:
        """Each weight minus its marginal, for the sources and the targets."""
        (a, b), (r, s) = self._weights, self._fields["marginals"]
        return a - r, b - s

    @property
    def marginal_errors(self) -> tuple[float, float]:
        """The L1 distance of each marginal from its weights."""
        first, second = (float(np.abs(side).sum()) for side in self.unmatched)
        return first, second

    @cached_property
    def sparse_plan(self) -> Any:
        """The plan as a SciPy CSR array."""
        shape = len(self._weights[0]), len(self._weights[1])
        return sparse.csr_array(self._fields["csr"], shape=shape)

    @cached_property
    def plan(self) -> Any:
        """The dense plan, built on first use. It is refused above 10^9 entries."""
        n, m = self.sparse_plan.shape
        if n * m > MOST_DENSE_ENTRIES:
            size = f"{n} x {m} would take {8e-9 * n * m:.0f} GB"
            raise ValueError(f"a dense plan of {size}; use sparse_plan")
        dense = self.sparse_plan.toarray()
        return self.value.new_tensor(dense) if self._dtype else dense

    def barycentric_map(self, X_b: Any) -> Floats:
        """Each source's mean target, weighted by mass; masked if it sends nothing."""
        sent = self._fields["marginals"][0][:, None]
        points = as_cloud(X_b, "X_b")
        check_order(X_b, "X_b", self._labels[1])
        images = self.sparse_plan @ points / np.where(sent > 0, sent, 1)
        return np.ma.masked_array(
            images, np.broadcast_to(sent == 0, images.shape).copy()
        )

    def grad_cost(self) -> Any:
        """The gradient of the value in `M`, which is the sparse plan."""
        _gradients.check(self._objective, self.method)
        return self.sparse_plan

    def grad_weights(self) -> tuple[Floats, Floats]:
        """The gradients of the value in `a` and in `b`.

        With two hard marginals, only changes that keep the totals equal are meaningful.
        """
        plan = self.grad_cost()
        return _gradients.of_weights(self._objective, self._weights, plan, self._fields)

    def grad_points(
        self, X_a: Any, X_b: Any, metric: str = "sqeuclidean"
    ) -> tuple[Floats, Floats]:
        """The gradients of the value in the two clouds that gave the costs."""
        check_order(X_a, "X_a", self._labels[0])
        check_order(X_b, "X_b", self._labels[1])
        plan, clouds = as_entries(self.grad_cost(), "plan"), as_clouds(X_a, X_b, metric)
        if plan[0] != (len(clouds[0]), len(clouds[1])):
            raise ValueError(f"X_a and X_b do not fit a plan of shape {plan[0]}")
        gradients = _native.point_gradients(plan, clouds, self._length_scale)
        orders = column_orders(X_a, X_b, clouds[2])
        first, second = (
            flat.reshape(count, -1)[:, slice(None) if order is None else np.argsort(order)]
            for flat, count, order in zip(gradients, plan[0], orders, strict=True)
        )
        return first, second
