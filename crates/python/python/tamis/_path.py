"""The exact regularisation path."""

import html
import math
import os
import pathlib
import warnings
from typing import Any, NamedTuple

import numpy as np

from . import _native, _options
from ._arrays import Floats, Sets, cloud_sets, labels_of, matrix_sets
from ._options import Objective, number
from ._result import NotOptimalWarning, Result
from ._solve import checked


class PathOptions(NamedTuple):
    semi_relaxed: bool
    rho_min: float | None
    rho_max: float
    mass_max: float
    engine: str
    labels: list[list[str] | None]


class Curve(NamedTuple):
    """The plan's totals at each `rho`."""

    rho: Floats
    mass: Floats
    transport_cost: Floats
    support: Floats


class Path:
    """The exact L2 plan for every rho. In a notebook it shows its explorer."""

    def __init__(
        self, native: _native.Path, clouds: tuple[Floats, Floats] | None = None
    ):
        self._native, self._clouds = native, clouds

    def __repr__(self) -> str:
        n, m = map(len, self._native.weights())
        return f"Path({self.status}, {n} x {m}, {len(self.breakpoints)} breakpoints)"

    def _repr_html_(self) -> str:
        page, style = html.escape(self.to_html()), "width:100%;height:860px;border:0"
        return (
            f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'
        )

    @property
    def status(self) -> str:
        """ "optimal" if the path covers the whole range, or else why it ends."""
        return self._native.status()

    @property
    def breakpoints(self) -> Floats:
        """Each rho at which the plan's pairs change, in increasing order."""
        return self._native.breakpoints()

    @property
    def curve(self) -> Curve:
        """The totals at the start, at each breakpoint and at the end."""
        return Curve(*np.array(self._native.curve()).reshape(-1, 4).T)

    @property
    def onsets(self) -> tuple[Floats, Floats]:
        """The rho at which each source and each target first has mass, or `inf`.

        Outliers join late, so this ranks them.
        """
        return self._native.onsets()

    def at(self, rho: float) -> Result:
        """The certified solution at `rho`, which may be `inf`."""
        rho = number(rho, "rho")
        rhos = rho, math.inf if self._native.is_semi_relaxed() else rho
        sets = Sets(*self._native.weights())
        return checked(Result(self._native.at(rho), sets, Objective("l2", rhos)))

    def rho_for_mass(self, mass: float) -> float | None:
        """The least rho at which the plan has this total mass, if it ever does."""
        return self._native.rho_for_mass(number(mass, "mass"))

    def history(self, row: int, column: int) -> tuple[Floats, Floats]:
        """The rho and the mass of one pair, at each breakpoint while it is in the plan."""
        if min(row, column) < 0:
            raise ValueError(f"row and column count from 0, not ({row}, {column})")
        rho, mass = np.array(self._native.history(row, column)).reshape(-1, 2).T
        return rho, mass

    def to_html(self, title: str = "Regularisation path") -> str:
        """The explorer, as one page that works offline."""
        return self._native.page(self._clouds, title)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Writes the file that `Path.load` and `tamis path --from` read."""
        target = pathlib.Path(file)
        staged = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            staged.write_bytes(self._native.to_bytes())
            staged.replace(target)
        finally:
            staged.unlink(missing_ok=True)

    @classmethod
    def load(cls, file: str | os.PathLike[str]) -> "Path":
        """Reads a saved path, of this release or any earlier one."""
        return cls(_native.Path(pathlib.Path(file).read_bytes()))


def regularization_path(
    M: Any, a: Any = None, b: Any = None, semi_relaxed: bool = False, **options: Any
) -> Path:
    """Traces the optimal plan under the L2 penalty, for every rho at once.

    Args:
        M, a, b: As in `solve`. The names of a DataFrame appear in the explorer.
        semi_relaxed: Make the targets' marginal hard.
        rho_min, rho_max: Trace only this range.
        mass_max: Stop once the plan has this much mass.
        engine: "forest", or "schur" for the updates of Chapel et al.
        verbose: Show progress on standard error.
    """
    if np.ndim(b) == 2:
        raise ValueError("b is a matrix; unlike POT's, this function takes M first")
    sets = matrix_sets(M, a, b)
    return Path(
        _trace(sets, semi_relaxed, [labels_of(M, 0), labels_of(M, 1)], **options)
    )


def regularization_path_sample(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: str = "sqeuclidean",
    semi_relaxed: bool = False,
    **options: Any,
) -> Path:
    """`regularization_path` between two clouds. The explorer draws those in a plane."""
    sets = cloud_sets(X_a, X_b, a, b, metric)
    native = _trace(sets, semi_relaxed, [labels_of(X_a), labels_of(X_b)], **options)
    assert sets.clouds is not None
    x, y, _ = sets.clouds
    return Path(native, (x.copy(), y.copy()) if x.shape[1] == 2 else None)


def _trace(
    sets: Sets,
    semi_relaxed: bool,
    labels: list[list[str] | None],
    rho_min: float | None = None,
    rho_max: float = math.inf,
    mass_max: float = math.inf,
    engine: str = "forest",
    verbose: bool = False,
) -> _native.Path:
    start = None if rho_min is None else number(rho_min, "rho_min")
    ends = number(rho_max, "rho_max"), number(mass_max, "mass_max")
    options = PathOptions(
        bool(semi_relaxed), start, *ends, _options.text(engine, "engine"), labels
    )
    with _options.progress_line(verbose, "{} breakpoints, rho {:.3e}".format) as show:
        try:
            path = _native.trace(sets, options, show)
        except ValueError as error:
            raise _options.renamed(error) from None
    if path.status() == "stalled":
        warnings.warn("rounding ended the path early", NotOptimalWarning, stacklevel=3)
    return path
