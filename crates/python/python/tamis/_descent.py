"""What Gromov-Wasserstein and barycentres share."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from . import _options
from ._options import count, number
from ._result import NotOptimalWarning


class Limits(NamedTuple):
    tol: float
    max_iter: int | None
    time_limit: float | None
    restarts: int
    seed: int
    threads: int | None


def descend(
    native: Callable[[Limits, Any], dict[str, Any]],
    tol: Any = None,
    max_iter: Any = None,
    time_limit: Any = None,
    restarts: Any = 0,
    seed: Any = 0,
    n_threads: Any = None,
    verbose: bool = False,
) -> dict[str, Any]:
    limits = Limits(
        tol=1e-9 if tol is None else number(tol, "tol"),
        max_iter=count(max_iter, "max_iter", 0, 2**64 - 1),
        time_limit=None if time_limit is None else number(time_limit, "time_limit"),
        restarts=count(restarts, "restarts", 0, 2**32 - 1) or 0,
        seed=count(seed, "seed", 0, 2**64 - 1) or 0,
        threads=count(n_threads, "n_threads", 1, 1024),
    )
    with _options.progress_line(verbose, "step {}: value {:.6e}".format) as show:
        try:
            fields = native(limits, show)
        except ValueError as error:
            raise _options.renamed(error) from None
    if fields["status"] not in ("stationary", "stalled"):
        warnings.warn(
            f"the status is {fields['status']}", NotOptimalWarning, stacklevel=3
        )
    return fields
