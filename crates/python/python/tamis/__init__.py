"""Exact, sparse unbalanced optimal transport, with a proof of optimality.

`solve` and `solve_sample` take the arguments of POT's functions of the same names, and
`tamis.pot` has its classic calls.
"""

from ._barycenter import Barycenter, barycenter_sample
from ._batch import solve_batch
from ._divergence import sinkhorn_divergence
from ._errors import InputWarning, LittleMassWarning, TooLargeError
from ._gromov import GromovResult, solve_gromov, solve_gromov_sample
from ._native import __version__
from ._pairwise import pairwise
from ._path import Curve, Path, regularization_path, regularization_path_sample
from ._plan import SmoothedPlan
from ._plot import plot_path, plot_plan
from ._result import NotOptimalWarning, Result
from ._solve import solve, solve_graph, solve_sample
from ._sweep import RhoSweep, sweep, sweep_sample

__all__ = [
    "Barycenter",
    "Curve",
    "GromovResult",
    "InputWarning",
    "LittleMassWarning",
    "NotOptimalWarning",
    "Path",
    "Result",
    "RhoSweep",
    "SmoothedPlan",
    "TooLargeError",
    "__version__",
    "barycenter_sample",
    "pairwise",
    "plot_path",
    "plot_plan",
    "regularization_path",
    "regularization_path_sample",
    "sinkhorn_divergence",
    "solve",
    "solve_batch",
    "solve_graph",
    "solve_gromov",
    "solve_gromov_sample",
    "solve_sample",
    "sweep",
    "sweep_sample",
]
