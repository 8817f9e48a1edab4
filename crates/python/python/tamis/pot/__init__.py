"""POT's classic calls on tamis's solvers: `import tamis.pot as ot`.

The names, argument order, defaults and returned values are POT's. The answer is the certified
one, whatever limit on iterations is given. An option that tamis lacks raises
`NotImplementedError`. POT need not be installed. Where it is, `patch` puts these functions into it.
"""

import functools

# The imports of this package are absolute, so that it works as `sys.modules["ot"]` too.
from tamis.pot import bregman, gromov, lp, partial, regpath, unbalanced, utils
from tamis.pot._adapt import missing_name
from tamis.pot._patch import patch, unpatch
from tamis.pot.bregman import sinkhorn, sinkhorn2
from tamis.pot.gromov import (
    fused_gromov_wasserstein,
    fused_gromov_wasserstein2,
    gromov_wasserstein,
    gromov_wasserstein2,
)
from tamis.pot.lp import emd, emd2, emd2_1d, emd_1d, wasserstein_1d
from tamis.pot.solvers import solve, solve_gromov, solve_sample
from tamis.pot.unbalanced import sinkhorn_unbalanced, sinkhorn_unbalanced2
from tamis.pot.utils import dist, unif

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
    "patch",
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
    "unpatch",
    "utils",
    "wasserstein_1d",
]

# The version of POT whose calls these are. Libraries compare it.
__version__ = "0.9.7"

__getattr__ = functools.partial(missing_name, __name__)
for _module in (bregman, gromov, lp, partial, regpath, unbalanced, utils):
    vars(_module)["__getattr__"] = functools.partial(missing_name, _module.__name__)
