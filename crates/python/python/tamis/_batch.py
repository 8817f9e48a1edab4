"""`solve_batch`."""

import warnings
from collections.abc import Iterable
from typing import Any

from . import _native, _options
from ._arrays import as_array, is_tensor, matrix_sets
from ._result import NotOptimalWarning, Result
from ._solve import attach, check_grad


def solve_batch(
    M: Iterable[Any],
    a: Any = None,
    b: Any = None,
    reg: float | None = None,
    reg_type: str = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    method: str | None = None,
    *,
    mass: float | None = None,
    max_cost: float | None = None,
    grad: str = "envelope",
    **options: Any,
) -> list[Result]:
    """`solve` on each of many problems, which are spread over the threads.

    Args:
        M: A 3-D array, or a list of costs that may differ in shape.
        a, b: One vector of weights for all the problems, or one for each.

    The other arguments are those of `solve`, and its limits apply to each problem. With
    tensors, each result's `value` carries gradients. One warning counts the results that
    are not optimal.
    """
    objective = _options.objective(
        reg, reg_type, unbalanced, unbalanced_type, None, mass
    )
    settings = _options.options(method, **options)
    check_grad(grad)
    if len(getattr(M, "shape", (0, 0, 0))) != 3:
        raise ValueError("M must be 3-D, or a list of matrices")
    costs = list(M)
    problems = list(
        zip(costs, _each(a, "a", len(costs)), _each(b, "b", len(costs)), strict=True)
    )
    sets = []
    for k, problem in enumerate(problems):
        try:
            sets.append(matrix_sets(*problem, max_cost))
        except (TypeError, ValueError) as error:
            raise type(error)(f"problem {k}: {error}") from None
    try:
        solved = _native.solve_batch(sets, objective, settings)
    except ValueError as error:
        raise _options.renamed(error) from None
    results = [Result(*pair, objective) for pair in zip(solved, sets, strict=True)]
    for result, (cost, first, second) in zip(results, problems, strict=True):
        if is_tensor(cost) or is_tensor(first) or is_tensor(second):
            attach(result, grad, first, second, [(cost, result._cost_gradient)])
    if unproven := sum(result.status != "optimal" for result in results):
        warnings.warn(
            f"{unproven} of the results are not optimal",
            NotOptimalWarning,
            stacklevel=2,
        )
    return results


def _each(weights: Any, name: str, count: int) -> list[Any]:
    if weights is None:
        return [None] * count
    shape = getattr(weights, "shape", None)
    if shape is not None and len(shape) == 2:
        each = list(
            as_array(weights, name, 2) if hasattr(weights, "columns") else weights
        )
    elif shape is None and any(
        x is None or len(getattr(x, "shape", ())) or isinstance(x, list | tuple)
        for x in weights
    ):
        each = list(weights)
    else:
        return [weights] * count
    if len(each) != count:
        raise ValueError(f"{name} has {len(each)} vectors for {count} problems")
    return each
