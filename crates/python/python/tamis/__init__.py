"""Exact, sparse unbalanced optimal transport, with a proof of optimality.

`solve` and `solve_sample` take the arguments of POT's functions of the same names.
"""

from ._errors import TooLargeError
from ._native import __version__
from ._pairwise import pairwise
from ._path import Curve, Path, regularization_path, regularization_path_sample
from ._plot import plot_path, plot_plan
from ._result import NotOptimalWarning, Result
from ._solve import solve, solve_sample
from ._sweep import RhoSweep, sweep, sweep_sample

__all__ = [
    "Curve",
    "NotOptimalWarning",
    "Path",
    "Result",
    "RhoSweep",
    "TooLargeError",
    "__version__",
    "pairwise",
    "plot_path",
    "plot_plan",
    "regularization_path",
    "regularization_path_sample",
    "solve",
    "solve_sample",
    "sweep",
    "sweep_sample",
]
