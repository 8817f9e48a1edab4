"""Gradients of the optimal value, by the envelope theorem.

Where the plan or the potentials are not unique, these are subgradients.
"""

import math
from typing import Any

import numpy as np

from ._arrays import Floats
from ._options import Objective


def check(objective: Objective, method: str) -> None:
    if objective.concave or method == "screenkhorn":
        raise ValueError("an approximate method gives no gradient")


def of_weights(
    objective: Objective,
    weights: tuple[Floats, Floats],
    plan: Any,
    fields: dict[str, Any],
) -> tuple[Floats, Floats]:
    gradients = []
    for side, lines in enumerate((plan, plan.T)):
        own, other, rho = weights[side], weights[1 - side], objective.rho[side]
        z, mass, reg = (
            fields["potentials"][side],
            fields["marginals"][side],
            objective.reg,
        )
        is_kl = objective.penalty == "kl" and rho < math.inf
        is_relative = objective.regulariser == "kl" and reg > 0 and not objective.has_reference
        if reg > 0 and (is_kl or is_relative or rho == math.inf) and not own.all():
            raise ValueError(
                f"a zero in {'ab'[side]} has no gradient under this regulariser"
            )
        gradient = -rho * np.expm1(-z / rho) if is_kl else z.copy()
        if is_relative:
            gradient += reg * (other.sum() - mass / own)
        if objective.pulls_to_product:
            gradient += reg * (own * (other @ other) - lines @ other)
        gradients.append(gradient)
    return gradients[0], gradients[1]


def of_points(plan: Any, x: Floats, y: Floats, metric: str) -> tuple[Floats, Floats]:
    if plan.shape != (len(x), len(y)) or x.shape[1] != y.shape[1]:
        raise ValueError(f"X_a and X_b do not fit a plan of shape {plan.shape}")
    listed = plan.tocoo()
    gradients = np.zeros(x.shape), np.zeros(y.shape)
    # In blocks, since an entropic plan may be dense.
    step = 2**22 // max(x.shape[1], 1) + 1
    for block in (slice(k, k + step) for k in range(0, listed.nnz, step)):
        rows, columns, mass = (
            listed.row[block],
            listed.col[block],
            listed.data[block, None],
        )
        p, q = x[rows].astype(np.float64), y[columns].astype(np.float64)
        np.add.at(gradients[0], rows, mass * _slope(p, q, metric))
        np.add.at(gradients[1], columns, mass * _slope(q, p, metric))
    return gradients


def _slope(p: Floats, q: Floats, metric: str) -> Any:
    """The gradient in each row of `p` of its distance to that of `q`."""

    def length(vectors: Floats) -> Any:
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        return np.where(lengths > 0, lengths, 1)

    match metric:
        case "sqeuclidean":
            return 2 * (p - q)
        case "euclidean":
            return (p - q) / length(p - q)
        case "cityblock":
            return np.sign(p - q)
        case "cosine":
            own, other = p / length(p), q / length(q)
            return ((own * other).sum(axis=1, keepdims=True) * own - other) / length(p)
    raise ValueError(f"metric: unknown metric `{metric}`")
