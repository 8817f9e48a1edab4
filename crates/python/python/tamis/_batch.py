"""`solve_batch`."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from . import _native, _options
from ._arrays import (
    Floats,
    Sets,
    as_array,
    as_weights,
    is_ready,
    is_tensor,
    matrix_sets,
)
from ._errors import LittleMassWarning, forwards_options, warn
from ._options import Objective, Options
from ._result import NotOptimalWarning, Result
from ._solve import attach, check_grad

# The costs, and each side's weights as one row or one per problem.
Stack = tuple[Floats, Floats, Floats]


@forwards_options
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
    if stack := _stack(M, a, b) if max_cost is None else None:
        answers = _solve(stack, objective, settings)
        results = [Result(answer, objective) for answer in answers]
    else:
        costs = list(M)
        weights = _each(a, "a", len(costs)), _each(b, "b", len(costs))
        problems = list(zip(costs, *weights, strict=True))
        sets = [_sets(k, problem, max_cost) for k, problem in enumerate(problems)]
        pairs = zip(_solve(sets, objective, settings), sets, strict=True)
        results = [Result(answer, objective, given.labels) for answer, given in pairs]
        for result, (cost, first, second) in zip(results, problems, strict=True):
            if is_tensor(cost) or is_tensor(first) or is_tensor(second):
                attach(result, grad, first, second, [(cost, result._cost_gradient)])
    parameters = {"reg": reg, "unbalanced": unbalanced, "mass": mass}
    if grad != "detach" and not _options.UNCHANGING.issuperset(
        map(type, parameters.values())
    ):
        for result in results:
            _options.refuse_gradients(result, **parameters)
    if unproven := sum(result.status != "optimal" for result in results):
        warnings.warn(
            f"{unproven} of the results are not optimal",
            NotOptimalWarning,
            stacklevel=2,
        )
    return results


def _solve(
    problems: list[Sets] | Stack, objective: Objective, settings: Options
) -> "list[_native.Answer]":
    try:
        answers = _native.solve_batch(problems, objective, settings)
    except ValueError as error:
        raise _options.renamed(error) from None
    if light := [k for k, answer in enumerate(answers) if answer.warnings]:
        place = f"in {len(light)} of the problems, such as problem {light[0]}"
        warn(f"{place}, {answers[light[0]].warnings[0]}", LittleMassWarning)
    return answers


def _stack(M: Any, a: Any, b: Any) -> Stack | None:
    """Plain arrays, which need no work for each problem."""
    if not (is_ready(M, 3) and M.flags.c_contiguous and M.size):
        return None
    sides = []
    for given, count in zip((a, b), M.shape[1:], strict=True):
        weights = as_weights(None, "", count) if given is None else given
        is_plain = is_ready(weights, 1) or is_ready(weights, 2)
        if not is_plain or weights.shape not in ((count,), (len(M), count)):
            return None
        sides.append(np.ascontiguousarray(weights.reshape(-1, count)))
    return M, sides[0], sides[1]


def _sets(k: int, problem: tuple[Any, ...], max_cost: float | None) -> Sets:
    try:
        return matrix_sets(problem[0], problem[1], problem[2], max_cost)
    except (TypeError, ValueError) as error:
        raise type(error)(f"problem {k}: {error}") from None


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
