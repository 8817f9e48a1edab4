"""A problem handed over by the harness, and the error of a dense plan for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

HARD_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Problem:
    a: Array
    b: Array
    cost: Array
    """For clouds, the sources and then the targets, one point per row."""
    divergence: str
    rho: float | None
    """On both sides; None for balanced transport."""
    optimum: float
    term: str | None
    reg: float

    @staticmethod
    def load(request: dict[str, Any]) -> "Problem":
        """The file holds a, b and the row-major costs as little-endian float64."""
        n, m = request["shape"]
        a, b, cost = np.split(np.fromfile(request["file"], dtype="<f8"), [n, n + m])
        penalty = request["divergence"], request["rho"]
        rest = request["optimum"], request["term"], request["reg"]
        shape = (n + m, request["dimension"]) if request["dimension"] else (n, m)
        return Problem(a, b, cost.reshape(shape), *penalty, *rest)

    def error(self, plan: Array) -> float:
        """The objective's excess over the optimum, relative; inf if infeasible."""
        if not plan.min() >= 0:
            return np.inf
        value = float(np.einsum("ij,ij->i", self.cost, plan).sum())
        value += self._price(plan.sum(axis=1), self.a)
        value += self._price(plan.sum(axis=0), self.b)
        value += self._regulariser(plan)
        return (value - self.optimum) / abs(self.optimum)

    def _regulariser(self, plan: Array) -> float:
        if self.term is None:
            return 0.0
        if self.term == "quadratic":
            return 0.5 * self.reg * float(np.vdot(plan, plan))
        reference = np.outer(self.a, self.b)
        logs = np.log(np.maximum(plan, 1e-300) / reference)
        return self.reg * float(np.vdot(plan, logs) - plan.sum() + reference.sum())

    def _price(self, marginal: Array, weights: Array) -> float:
        excess = marginal - weights
        if self.rho is None:
            holds = np.abs(excess).sum() <= HARD_TOLERANCE * weights.sum()
            return 0.0 if holds else np.inf
        if self.divergence == "l2":
            return 0.5 * self.rho * float(excess @ excess)
        used = marginal > 0
        logs = np.log(marginal[used]) - np.log(weights[used])
        return self.rho * float(marginal[used] @ logs - excess.sum())
