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
