"""A result of tamis, as moscot's analyses use it."""

from functools import cached_property
from typing import Any

import numpy as np
from moscot.base.output import BaseDiscreteSolverOutput, MatrixSolverOutput
from scipy import sparse

from tamis._errors import TooLargeError
from tamis._gromov import GromovResult
from tamis._result import Result

from ._options import lacks

# moscot reads rows of the plan by pushing this many unit vectors or more at once.
WIDE = 32


class Output(BaseDiscreteSolverOutput):  # type: ignore[misc]
    """One of a problem's `solutions`. Nothing in it forms the plan as a dense matrix.

    Attributes:
        result: The `Result` or `GromovResult`, with its status, its gap and its own uses.
    """

    def __init__(self, result: Result | GromovResult):
        super().__init__()
        self.result = result

    def __getstate__(self) -> dict[str, Any]:
        return {"result": self.result}

    @cached_property
    def transport_matrix(self) -> Any:
        """A SciPy CSR matrix, without the entries that are negligible for both of their cells."""
        return sparse.csr_matrix(self.result.sparse_plan)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of sources and targets."""
        return self.result._shape

    @property
    def a(self) -> Any:
        """The mass that each source sends."""
        return self.result.marginal_a

    @property
    def b(self) -> Any:
        """The mass that each target gets."""
        return self.result.marginal_b

    @property
    def cost(self) -> float:
        """The objective of the plan. As in OTT, a linear one has `epsilon KL(T | a b^T)` as its last term."""
        result = self.result
        if not isinstance(result, Result) or result._objective.reg == 0:
            return float(result.value)
        (a, b), (n, m) = result._weights, self.shape
        logs = self.a[a > 0] @ np.log(a[a > 0]) + self.b[b > 0] @ np.log(b[b > 0])
        return float(
            result.value + result._objective.reg * (a.sum() * b.sum() - n * m - logs)
        )

    @property
    def converged(self) -> bool:
        """Whether the plan is proven optimal, or for Gromov-Wasserstein stationary."""
        return self.result.status in ("optimal", "stationary")

    @property
    def is_linear(self) -> bool:
        """False for Gromov-Wasserstein."""
        return isinstance(self.result, Result)

    @property
    def potentials(self) -> tuple[Any, Any] | None:
        """Those of a linear problem."""
        return self.result.potentials if self.is_linear else None

    def to(self, device: Any = None) -> "Output":
        """Itself, since tamis runs only on the CPU."""
        if device is not None and "cpu" not in str(device).lower():
            raise lacks(f"device={device!r}")
        return self

    def sparsify(
        self, mode: str, value: float | None = None, *given: Any, **named: Any
    ) -> Any:
        """As in moscot. A threshold, given or found by "min_row", is applied to the sparse plan."""
        has_threshold = mode == "min_row" or (mode == "threshold" and value is not None)
        if not has_threshold or given or named.get("max_k") is not None:
            return super().sparsify(mode, value, *given, **named)
        plan = self.transport_matrix.copy()
        if mode == "min_row":
            heaviest = plan.max(axis=1).toarray()
            value = heaviest.min(where=heaviest > 0, initial=np.inf)
        plan.data[plan.data < value] = 0
        plan.eliminate_zeros()
        return MatrixSolverOutput(
            plan, cost=self.cost, converged=self.converged, is_linear=self.is_linear
        )

    def _apply(self, x: Any, *, forward: bool) -> Any:
        x = np.asarray(x, float)
        is_selection = (
            x.ndim == 2 and x.shape[1] >= WIDE and np.count_nonzero(x) < len(x)
        )
        if self.result._implicit is None or (is_selection and self._fits):
            plan = self.transport_matrix
            if not is_selection:
                return plan.T @ x if forward else plan @ x
            chosen = sparse.csr_matrix(x)
            return ((chosen.T @ plan).T if forward else plan @ chosen).toarray()
        return self.result.push(x) if forward else self.result.pull(x)

    def _apply_forward(self, x: Any) -> Any:
        return self._apply(x, forward=True)

    @cached_property
    def _fits(self) -> bool:
        try:
            return self.transport_matrix is not None
        except TooLargeError:
            return False

    def _row_materializer(self) -> Any:
        if not self._fits:
            return super()._row_materializer()
        return lambda rows: self.transport_matrix[rows].toarray()

    def _ones(self, n: int) -> Any:
        return np.ones(n)
