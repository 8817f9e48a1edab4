"""A grid of rho, under any penalty or regulariser."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from . import _native, _options
from ._arrays import Floats, Sets, as_array, cloud_sets, matrix_sets
from ._errors import forwards_options
from ._path import Curve
from ._result import Result
from ._solve import attach, check_grad, checked, describe, with_reference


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


@forwards_options
def sweep(
    M: Any,
    a: Any = None,
    b: Any = None,
    *,
    rhos: Any,
    semi_relaxed: bool = False,
    max_cost: float | None = None,
    grad: str = "envelope",
    **options: Any,
) -> RhoSweep:
    """Solves at each of `rhos` in increasing order, each from the result before.

    The other arguments are those of `solve`.
    """
    check_grad(grad)
    swept = _sweep(matrix_sets(M, a, b, max_cost), rhos, semi_relaxed, **options)
    for result in swept.results:
        attach(result, grad, a, b, [(M, result._cost_gradient)])
    return swept


@forwards_options
def sweep_sample(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: str = "sqeuclidean",
    *,
    rhos: Any,
    semi_relaxed: bool = False,
    length_scale: float | None = None,
    max_cost: float | None = None,
    **options: Any,
) -> RhoSweep:
    """`sweep` on the distances between two clouds, as in `solve_sample`."""
    sets = cloud_sets(X_a, X_b, a, b, metric, length_scale, max_cost)
    return _sweep(sets, rhos, semi_relaxed, **options)


def _sweep(
    sets: Sets,
    rhos: Any,
    semi_relaxed: bool,
    reg: Any = None,
    reg_type: str = "KL",
    unbalanced_type: str = "KL",
    concave: Any = None,
    c: Any = None,
    verbose: bool = False,
    **options: Any,
) -> RhoSweep:
    grid = np.unique(as_array(rhos, "rhos", 1))
    if len(grid) == 0:
        raise ValueError("rhos is empty")

    terms = _options.objective(reg, reg_type, math.inf, unbalanced_type, concave)

    def objective(rho: float) -> _options.Objective:
        sides = float(rho), math.inf if semi_relaxed else float(rho)
        return terms._replace(rho=sides, has_reference=c is not None)

    sets, settings = with_reference(sets, c, terms), _options.options(**options)
    with _options.progress_line(verbose, partial(describe, settings.tol)) as show:
        try:
            solved = _native.sweep(
                sets, objective(grid[0]), settings, grid.tolist(), show
            )
        except ValueError as error:
            raise _options.renamed(error) from None
    pairs = zip(solved, grid, strict=True)
    return RhoSweep(
        grid,
        [
            checked(Result(f, objective(rho), sets.labels, sets.length_scale))
            for f, rho in pairs
        ],
    )
