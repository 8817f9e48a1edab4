"""A grid of rho, for the penalties that have no exact path."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Floats, as_array
from ._path import Curve
from ._result import Result
from ._solve import solve


@dataclass(frozen=True)
class RhoSweep:
    """It answers the questions of a `Path` at its grid points."""

    rhos: Floats
    results: list[Result]

    @property
    def curve(self) -> Curve:
        """The totals at each grid point."""
        totals = [
            (r.sparse_plan.sum(), float(r.value_linear), r.sparse_plan.nnz)
            for r in self.results
        ]
        return Curve(self.rhos, *np.array(totals).T)

    def at(self, rho: float) -> Result:
        """The result at a grid point."""
        if rho not in self.rhos:
            raise ValueError(f"rho is {rho}; it must be a point of the grid")
        return self.results[list(self.rhos).index(rho)]

    def rho_for_mass(self, mass: float) -> float | None:
        """The first grid point whose plan has at least this mass."""
        return next(map(float, self.rhos[self.curve.mass >= mass]), None)

    def onsets(self, share: float = 0.0) -> tuple[Floats, Floats]:
        """The first grid point at which each point has over `share` of its weight."""

        def side(k: int) -> Floats:
            masses = np.array([r._fields["marginals"][k] for r in self.results])
            has_mass = masses > share * self.results[0]._weights[k]
            return np.array(
                np.where(has_mass, self.rhos[:, None], math.inf).min(axis=0)
            )

        return side(0), side(1)

    def history(self, row: int, column: int) -> tuple[Floats, Floats]:
        """The grid, and one pair's mass at each of its points."""
        return self.rhos, np.array([r.sparse_plan[row, column] for r in self.results])


def sweep(
    M: Any,
    a: Any = None,
    b: Any = None,
    *,
    rhos: Any,
    semi_relaxed: bool = False,
    **options: Any,
) -> RhoSweep:
    """Solves at each of `rhos` in increasing order, each from the result before.

    The other arguments are those of `solve`.
    """
    grid = np.unique(as_array(rhos, "rhos", 1))
    if len(grid) == 0:
        raise ValueError("rhos is empty")
    results: list[Result] = []
    for rho in grid:
        sides, earlier = (
            (rho, math.inf if semi_relaxed else rho),
            results[-1] if results else None,
        )
        results.append(solve(M, a, b, unbalanced=sides, warm_start=earlier, **options))
    return RhoSweep(grid, results)
