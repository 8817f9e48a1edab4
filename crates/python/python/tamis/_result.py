"""What a solver returns."""

from functools import cached_property
from typing import Any, Generic, TypeVar, cast

import numpy as np

from . import _native
from ._arrays import Entries, Floats, as_clouds, as_given
from ._labels import Labels, check_order
from ._options import Objective
from ._plan import HasPlan

T = TypeVar("T")

Solved = tuple[tuple[Entries, Floats, Floats], tuple[Floats, Floats], Objective]


class NotOptimalWarning(UserWarning):
    """A run ended without a proof that its plan is optimal."""


class _Field(Generic[T]):
    """An attribute that is read from the native answer when it is first used."""

    def __init__(self, key: str, place: int | None = None):
        self.key, self.place = key, place

    def __get__(self, result: HasPlan | None, owner: type) -> T:
        if result is None:
            return cast(T, self)
        # Results that an earlier release pickled lack the fields that came later.
        field = result._fields.get(self.key)
        return cast(
            T, field if field is None or self.place is None else field[self.place]
        )


class HasPotentials(HasPlan):
    """POT's names for the two sides' figures."""

    potentials = _Field[tuple[Any, Any]]("potentials")
    marginal_a = _Field[Any]("marginals", 0)
    marginal_b = _Field[Any]("marginals", 1)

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


class Result(HasPotentials):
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
        cost_scale: What the costs were divided by. The figures above are in those units.
        is_plan_stored: False for an implicit plan, which is kept as its potentials.
        iterations, survivors: The steps taken, and the entries stored at the end.
        statistics: Where the time went. It is a list with a dict for each phase and level,
            whose keys include "phase", "level", "seconds", "steps" and "passes".
    """

    method = _Field[str]("method")
    value_linear = _Field[Any]("transport_cost")
    dual_value = _Field[float]("dual_value")
    gap = _Field[float]("gap")
    iterations = _Field[int]("iterations")
    survivors = _Field[int]("survivors")
    statistics = _Field[list[dict[str, Any]]]("statistics")
    mass_price = _Field[float | None]("mass_price")

    # A result that was pickled has its fields, and no answer.
    _answer: "_native.Answer | None" = None
    _length_scale = 1.0

    def __init__(
        self,
        answer: "_native.Answer",
        objective: Objective,
        labels: tuple[Labels, Labels] = (None, None),
        length_scale: float = 1.0,
    ):
        self.status: str = answer.status
        self.value: Any = answer.value
        self.cost_scale = answer.cost_scale
        self._answer, self._objective = answer, objective
        self._labels, self._length_scale = labels, length_scale

    def __getstate__(self) -> dict[str, Any]:
        made = {"_fields": self._fields, "_weights": self._weights, "_answer": None}
        return super().__getstate__() | made

    @cached_property
    def _fields(self) -> dict[str, Any]:  # type: ignore[override]
        return self._answer.fields()  # type: ignore[union-attr]

    @cached_property
    def _weights(self) -> tuple[Floats, Floats]:  # type: ignore[override]
        return self._answer.weights()  # type: ignore[union-attr]

    @property
    def _shape(self) -> tuple[int, int]:
        return self._answer.shape() if self._answer else super()._shape

    def _write_plan(self, zeros: Floats) -> None:
        if not (self._answer and self._answer.write_plan(zeros)):
            super()._write_plan(zeros)

    def __repr__(self) -> str:
        value, (n, m) = self._fields["value"], map(len, self._weights)
        mass = self._fields["marginals"][0].sum()
        figures = f"value={value:.10g}, mass={mass:.4g}, gap={self.gap:.1e}"
        return f"Result({self.status}, {n} x {m}, {figures})"

    @property
    def is_plan_stored(self) -> bool:
        """False for an implicit plan, each use of which computes its entries again."""
        return self._implicit is None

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
    def unmatched(self) -> tuple[Floats, Floats]:
        """Each weight minus its marginal, for the sources and the targets."""
        (a, b), (r, s) = self._weights, self._fields["marginals"]
        return a - r, b - s

    @property
    def marginal_errors(self) -> tuple[float, float]:
        """The L1 distance of each marginal from its weights."""
        first, second = (float(np.abs(side).sum()) for side in self.unmatched)
        return first, second

    def _check_exact(self) -> None:
        if self._objective.concave or self.method == "screenkhorn":
            raise ValueError("an approximate method gives no gradient")

    def _solved(self) -> Solved:
        """What the gradients need. A reference measure acts on them as part of the costs."""
        self._check_exact()
        objective, (u, v) = self._objective, self._fields["potentials"]
        if objective.has_reference and objective.regulariser == "kl":
            objective = objective._replace(regulariser="entropy")
        return (self._entries(), u, v), self._weights, objective

    def _cost_gradient(self) -> Floats:
        self._check_exact()
        gradient = self._dense()
        gradient /= self.cost_scale
        return gradient

    def grad_cost(self) -> Any:
        """The gradient of the value in `M`, which is the sparse plan over `cost_scale`."""
        self._check_exact()
        return (
            self.sparse_plan
            if self.cost_scale == 1
            else self.sparse_plan / self.cost_scale
        )

    def grad_weights(self) -> tuple[Floats, Floats]:
        """The gradients of the value in `a` and in `b`.

        With two hard marginals, only changes that keep the totals equal are meaningful.
        """
        first, second = (
            _native.implicit_weight_gradients(self._given(), self._implicit.potentials)
            if self._implicit
            else _native.weight_gradients(self._solved())
        )
        return first, second

    def grad_points(
        self, X_a: Any, X_b: Any, metric: str = "sqeuclidean"
    ) -> tuple[Floats, Floats]:
        """The gradients of the value in the two clouds that gave the costs."""
        check_order(X_a, "X_a", self._labels[0])
        check_order(X_b, "X_b", self._labels[1])
        self._check_exact()
        clouds = as_clouds(X_a, X_b, metric)
        if self._shape != (len(clouds[0]), len(clouds[1])):
            raise ValueError(f"X_a and X_b do not fit a plan of shape {self._shape}")
        gradients = _native.point_gradients(self._given(), clouds, self._length_scale)
        first, second = as_given(gradients, X_a, X_b, metric)
        return first, second
