"""POT's classic calls on tamis's solvers: `import tamis.pot as ot`.

The names, argument order, defaults and returned values are POT's. The answer is the certified
one, whatever limit on iterations is given. An option that tamis lacks raises
`NotImplementedError`. POT need not be installed.
"""

from . import bregman, gromov, lp, partial, regpath, unbalanced, utils
from .bregman import sinkhorn, sinkhorn2
from .gromov import (
    fused_gromov_wasserstein,
    fused_gromov_wasserstein2,
    gromov_wasserstein,
    gromov_wasserstein2,
)
from .lp import emd, emd2, emd2_1d, emd_1d
from .solvers import solve, solve_gromov, solve_sample
from .unbalanced import sinkhorn_unbalanced, sinkhorn_unbalanced2
from .utils import dist, unif

__all__ = [
    "bregman",
    "dist",
    "emd",
    "emd2",
    "emd2_1d",
    "emd_1d",
    "fused_gromov_wasserstein",
    "fused_gromov_wasserstein2",
    "gromov",
    "gromov_wasserstein",
    "gromov_wasserstein2",
    "lp",
    "partial",
    "regpath",
    "sinkhorn",
    "sinkhorn2",
    "sinkhorn_unbalanced",
    "sinkhorn_unbalanced2",
    "solve",
    "solve_gromov",
    "solve_sample",
    "unbalanced",
    "unif",
    "utils",
]
