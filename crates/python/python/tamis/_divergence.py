"""`sinkhorn_divergence`."""

import math
import sys
import warnings
from typing import Any

from . import _native, _options
from ._arrays import as_given, cloud_sets, is_tensor
from ._result import NotOptimalWarning


def sinkhorn_divergence(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    *,
    reg: float,
    unbalanced: float | None = None,
    metric: str = "sqeuclidean",
    n_threads: int | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
) -> Any:
    """A loss between two weighted clouds: the entropic value, less its bias.

    It is `OT(a, b) - OT(a, a) / 2 - OT(b, b) / 2 + reg (sum(a) - sum(b))^2 / 2`, where
    `OT` is the value of `solve_sample` at this `reg`, with KL marginals at the rho
    `unbalanced`. It is 0 between a cloud and itself.

    The result is a number. If a cloud or a weight is a torch tensor, it is a tensor with
    gradients in all four. The other arguments are those of `solve_sample`.
    """
    sets, inputs = cloud_sets(X_a, X_b, a, b, metric), (X_a, X_b, a, b)
    rho = math.inf if unbalanced is None else _options.number(unbalanced, "unbalanced")
    options = _options.options(None, n_threads, max_iter, tol, "auto", time_limit)
    is_tracked = [
        is_tensor(x) and x.requires_grad and sys.modules["torch"].is_grad_enabled()
        for x in inputs
    ]
    terms, wanted = (
        (_options.number(reg, "reg"), rho),
        (any(is_tracked[:2]), any(is_tracked[2:])),
    )
    try:
        value, gap, status, (points, weights) = _native.sinkhorn_divergence(
            sets, terms, options, wanted
        )
    except ValueError as error:
        raise _options.renamed(error) from None
    if status != "optimal":
        message = f"the status is {status}, and the value may be off by {gap:.1e}"
        warnings.warn(message, NotOptimalWarning, stacklevel=2)
    parameters = [x for x in (reg, unbalanced) if getattr(x, "requires_grad", False)]
    if not (parameters or any(map(is_tensor, inputs))):
        return value
    from . import _torch

    gradients: list[Any] = [None] * 4
    if points:
        gradients[:2] = as_given(points, X_a, X_b, metric)
    if weights:
        gradients[2:] = weights
    like = None if any(map(is_tensor, inputs)) else parameters[0]
    loss = _torch.tensor(value, inputs, lambda outer, k: outer * gradients[k], like)
    message = "tamis has no gradient in reg or unbalanced; detach it"
    return _torch.refusing(loss, parameters, message)
