"""The regularisation path."""

import html
import math
import os
import pathlib
import warnings
from typing import Any, NamedTuple

import numpy as np

from . import _native, _options
from ._arrays import Floats, Sets, cloud_sets, matrix_sets
from ._errors import forwards_options
from ._labels import Labels, check_order
from ._options import Objective, number
from ._result import NotOptimalWarning, Result
from ._solve import checked


class PathOptions(NamedTuple):
    semi_relaxed: bool
    rho_min: float | None
    rho_max: float
    mass_max: float
    engine: str
    penalty: str
    path_tol: float | None
    time_limit: float | None
    labels: tuple[Labels, Labels]


class Curve(NamedTuple):
    """The plan's totals at each `rho`."""

    rho: Floats
    mass: Floats
    transport_cost: Floats
    support: Floats


class Path:
    """The plan for every rho. In a notebook it shows its explorer."""

    # For paths that an earlier release pickled.
    _is_map = False
    # The call that the explorer offers, before and after its rho.
    _call = "path.at(", ")"
    _labels: tuple[Labels, Labels] = None, None

    def __init__(
        self, native: _native.Path, clouds: tuple[Floats, Floats] | None = None
    ):
        self._native, self._clouds = native, clouds

    def __repr__(self) -> str:
        n, m = map(len, self._native.weights())
        return f"Path({self.status}, {n} x {m}, {len(self.breakpoints)} breakpoints)"

    def _repr_html_(self) -> str:
        page, style = html.escape(self.to_html()), "width:100%;height:860px;border:0"
        return f'<iframe sandbox="allow-scripts allow-downloads" allow="clipboard-write" style="{style}" srcdoc="{page}"></iframe>'

    @property
    def status(self) -> str:
        """ "optimal" if the path covers the whole range, or else why it ends."""
        return self._native.status()

    @property
    def engine(self) -> str:
        """What made the path: "forest", "schur" or "sandwich"."""
        return self._native.engine()

    @property
    def path_tol(self) -> float:
        """The most that the gap can be at any rho, relative to the value."""
        return self._native.tolerance()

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

        Outliers join late, so this ranks them. Under KL it is where a point first has
        half of its weight.
        """
        return self._native.onsets()

    def at(self, rho: float) -> Result:
        """The certified solution at `rho`, which may be `inf`."""
        rho = number(rho, "rho")
        return self._result(self._native.at(rho), rho)

    def at_mass(self, mass: float) -> Result:
        """The solution that moves this mass, at `rho_for_mass(mass)`.

        On an exact TV path its plan is the optimal partial transport.
        """
        answer = self._native.at_mass(number(mass, "mass"))
        return self._result(answer, self.rho_for_mass(mass) or 0.0)

    def _result(self, answer: "_native.Answer", rho: float) -> Result:
        rhos = rho, math.inf if self._native.is_semi_relaxed() else rho
        result = Result(answer, Objective(self._native.penalty(), rhos), self._labels)
        # A gap within the tolerance is what was asked for.
        return result if result.status == "approximate" else checked(result)

    def rho_for_mass(self, mass: float) -> float | None:
        """The least rho at which the plan has this total mass, if it ever does."""
        return self._native.rho_for_mass(number(mass, "mass"))

    def history(self, row: int, column: int) -> tuple[Floats, Floats]:
        """The rho and the mass of one pair, at each breakpoint while it is in the plan."""
        if min(row, column) < 0:
            raise ValueError(f"row and column count from 0, not ({row}, {column})")
        rho, mass = np.array(self._native.history(row, column)).reshape(-1, 2).T
        return rho, mass

    def to_html(self, title: str = "Regularisation path", groups: Any = None) -> str:
        """The explorer, as one page that works offline.

        `groups` is a name for each source and a name for each target. They colour the
        points, and give a table of the mass between them.
        """
        names: list[Labels] = []
        given = (None, None) if groups is None else groups
        for side, weights, labels in zip(
            given, self._native.weights(), self._labels, strict=True
        ):
            if side is not None and len(side) != len(weights):
                raise ValueError(
                    f"groups has {len(side)} names for {len(weights)} points"
                )
            check_order(side, "groups", labels)
            names.append(None if side is None else [str(name) for name in side])
        return self._native.page(self._clouds, self._is_map, names, title, self._call)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Writes the file that `Path.load` and `tamis path --from` read."""
        # A link stays, and what it points to is replaced.
        target = pathlib.Path(file).resolve()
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


@forwards_options
def regularization_path(
    M: Any,
    a: Any = None,
    b: Any = None,
    semi_relaxed: bool = False,
    *,
    max_cost: float | None = None,
    **options: Any,
) -> Path:
    """Traces the optimal plan for every rho at once.

    Args:
        M, a, b, max_cost: As in `solve`. The names of a DataFrame appear in the explorer.
        semi_relaxed: Make the targets' marginal hard.
        unbalanced_type: The penalty: "L2" by default, "KL" or "TV".
        path_tol: The relative gap allowed at every rho. It is 1e-3 by default, but 0
            under L2. At 0 the path is exact, which KL's cannot be.
        time_limit: Stop after this many seconds, with the path so far.
        rho_min, rho_max: Trace only this range.
        mass_max: Stop once the plan has this much mass.
        engine: "forest", or "schur" for the updates of Chapel et al.
        verbose: Show progress on standard error.
    """
    if np.ndim(b) == 2:
        raise ValueError("b is a matrix; unlike POT's, this function takes M first")
    return _trace(matrix_sets(M, a, b, max_cost), semi_relaxed, **options)


@forwards_options
def regularization_path_sample(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: str = "sqeuclidean",
    semi_relaxed: bool = False,
    *,
    length_scale: float | None = None,
    max_cost: float | None = None,
    **options: Any,
) -> Path:
    """`regularization_path` between two clouds, which the explorer draws."""
    sets = cloud_sets(X_a, X_b, a, b, metric, length_scale, max_cost)
    return _trace(sets, semi_relaxed, **options)


def _call(sets: Sets, options: PathOptions) -> tuple[str, str]:
    """What solves the path's problem at one rho. It names the weights unless they are the default."""
    words = ["X_a", "X_b"] if sets.clouds else ["M"]
    for name, weights in (("a", sets.a), ("b", sets.b)):
        if (weights != 1 / len(weights)).any():
            words.append(f"{name}={name}")
    given = {
        "metric": (sets.clouds[2] if sets.clouds else "sqeuclidean", "sqeuclidean"),
        "length_scale": (sets.length_scale, 1),
        "max_cost": (sets.max_cost if sets.max_cost != math.inf else None, None),
        "unbalanced_type": (options.penalty.upper(), "KL"),
    }
    words += [
        f"{name}={value!r}"
        for name, (value, default) in given.items()
        if value != default
    ]
    start = f"tamis.{'solve_sample' if sets.clouds else 'solve'}({', '.join(words)}, unbalanced="
    return (f"{start}(", ", float('inf')))") if options.semi_relaxed else (start, ")")


def _trace(
    sets: Sets,
    semi_relaxed: bool,
    rho_min: float | None = None,
    rho_max: float = math.inf,
    mass_max: float = math.inf,
    engine: str = "forest",
    unbalanced_type: str = "L2",
    path_tol: float | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
) -> Path:
    options = PathOptions(
        semi_relaxed=bool(semi_relaxed),
        rho_min=None if rho_min is None else number(rho_min, "rho_min"),
        rho_max=number(rho_max, "rho_max"),
        mass_max=number(mass_max, "mass_max"),
        engine=_options.text(engine, "engine"),
        penalty=_options.text(unbalanced_type, "unbalanced_type"),
        path_tol=None if path_tol is None else number(path_tol, "path_tol"),
        time_limit=None if time_limit is None else number(time_limit, "time_limit"),
        labels=sets.labels,
    )
    with _options.progress_line(verbose, "{} breakpoints, rho {:.3e}".format) as show:
        try:
            path = Path(_native.trace(sets, options, show))
        except ValueError as error:
            raise _options.renamed(error) from None
    path._labels, path._call = sets.labels, _call(sets, options)
    if sets.clouds:
        x, y, metric = sets.clouds
        path._clouds, path._is_map = (x.copy(), y.copy()), metric == "greatcircle"
    if path.status in ("stalled", "time_limit"):
        message = f"the path ends early, with the status {path.status}"
        warnings.warn(message, NotOptimalWarning, stacklevel=3)
    return path
