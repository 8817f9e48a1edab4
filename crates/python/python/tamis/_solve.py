"""`solve`, `solve_sample` and `solve_graph`."""

import math
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from . import _native, _options
from ._arrays import (
    Entries,
    Floats,
    Sets,
    as_array,
    as_entries,
    as_weights,
    cloud_sets,
    graph_sets,
    is_tensor,
    matrix_sets,
    with_scale,
)
from ._errors import LittleMassWarning, forwards_options, warn
from ._function import Function
from ._implicit import Implicit
from ._labels import check_order
from ._options import Objective, Options
from ._result import NotOptimalWarning, Result

Start = tuple[Entries, Floats, Floats]


def solve(
    M: Any,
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
    scale_cost: str | float | None = None,
    store_plan: bool | None = None,
    n_threads: int | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    screen: str = "auto",
    gem_schedule: str = "moving-box",
    budget: float = 0.5,
    concave: tuple[Any, ...] | None = None,
    warm_start: Result | None = None,
    plan_init: Any = None,
    potentials_init: Any = None,
    verbose: bool = False,
    grad: str = "envelope",
    c: Any = None,
) -> Result:
    """Minimises `<M,T> + rho_a D(T 1 | a) + rho_b D(T^T 1 | b) + reg R(T)`, T >= 0.

    Args:
        M: The costs, one row per source. `inf` forbids a pair, and so does an entry
            absent from a SciPy sparse matrix. A contiguous float64 or float32 array is
            not copied, so do not change it from another thread meanwhile.
        a, b: The weights, of any total; uniform by default.
        reg, reg_type: The regulariser: "KL" is KL(T | a b^T) and "entropy" is
            KL(T | ones). As in POT, "L2" is 0.5 ||T - a b^T||^2 if `unbalanced` is
            given, and otherwise 0.5 ||T||^2.
        unbalanced, unbalanced_type: rho, or one per side, and D: "KL", "L2" or "TV".
            None or `inf` makes a marginal hard.
        method: "forest", "fista", "mm", "cd", "lbfgsb", "newton", "gem", "gem-ruot",
            "gem-ot", "ipot", "sinkhorn" or "screenkhorn"; by default the fastest.
        mass: In place of `unbalanced`, partial transport: exactly this mass moves, and
            no point exceeds its weight.
        max_cost: Pairs that cost more are forbidden.
        scale_cost: "mean", "max" or a number, which the costs are divided by before
            anything else. `unbalanced`, `reg`, `max_cost` and the results are then in
            those units. Gradients take the scale as a constant.
        store_plan: False keeps an entropic plan as its potentials, and each use of it
            reads the costs again, so do not change `M` afterwards. By default that
            happens between large clouds, and wherever a stored plan would not fit.
        n_threads: One per core by default. The result does not depend on it.
        max_iter, time_limit: Stop early, with the best plan and its true gap.
        tol: The gap that counts as optimal, relative to the value; 1e-9 by default.
        screen: The safe rule of the iterative methods, or "working-set".
        gem_schedule: "moving-box" or "paper".
        budget: The share of each side that "screenkhorn" solves for.
        concave: ("log", scale) or ("power", offset, power) makes the cost concave.
        warm_start: The result of a nearby problem of the same shape.
        plan_init, potentials_init: The parts of a warm start, if that is all you have.
        verbose: Show a progress bar on standard error.
        grad: "detach" keeps the value off torch's graph. POT's other choices all give
            the exact gradient at the optimum.
        c: A matrix that takes the place of a b^T in "KL" and "L2".

    Raises:
        ValueError, TypeError: For bad input, naming the argument.
        TooLargeError: A `MemoryError`, if what the method must store does not fit.

    Warns:
        NotOptimalWarning: If the status is not "optimal".
        LittleMassWarning: If rho is so small that almost no mass moves.
        InputWarning: If an argument has no effect, or zeros of a DIA or BSR matrix are
            taken for padding.
    """
    sets = matrix_sets(M, a, b, max_cost)
    objective = _options.objective(
        reg, reg_type, unbalanced, unbalanced_type, concave, mass
    )
    options = _options.options(
        method, n_threads, max_iter, tol, screen, time_limit, gem_schedule, budget
    )
    start = _start(sets, warm_start, plan_init, potentials_init)
    check_grad(grad)
    sets = with_scale(with_reference(sets, c, objective), scale_cost)
    store = _options.storing(store_plan)
    result = checked(run(sets, objective, options, start, verbose, store))
    if "torch" in sys.modules and (is_tensor(M) or is_tensor(a) or is_tensor(b)):
        attach(result, grad, a, b, [(M, result._cost_gradient)])
    if grad != "detach":
        _options.refuse_gradients(
            result,
            reg=reg,
            unbalanced=unbalanced,
            mass=mass,
            c=c,
            scale_cost=scale_cost,
        )
    return result


@forwards_options
def solve_sample(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: str = "sqeuclidean",
    reg: float | None = None,
    reg_type: str = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    method: str | None = None,
    *,
    mass: float | None = None,
    max_cost: float | None = None,
    scale_cost: str | float | None = None,
    store_plan: bool | None = None,
    length_scale: float | None = None,
    cost: Callable[[Any, Any], Any] | None = None,
    concave: tuple[Any, ...] | None = None,
    warm_start: Result | None = None,
    plan_init: Any = None,
    potentials_init: Any = None,
    verbose: bool = False,
    grad: str = "envelope",
    c: Any = None,
    lazy: bool = True,
    batch_size: int | None = None,
    **options: Any,
) -> Result:
    """`solve` on the distances between two clouds, with one point per row.

    `metric` is "sqeuclidean", "euclidean", "cityblock", "chebyshev", "cosine",
    "correlation", "greatcircle" or "wfr", which takes a `length_scale`. The columns of two
    data frames are matched by name. The matrix is formed only if it is small, whatever
    `lazy` and `batch_size` say. The other arguments are those of `solve`.

    In place of a metric, `cost(A, B)` may give the matrix of costs between some rows of
    `X_a` and some of `X_b`. It is called many times, and from several threads unless
    `n_threads` is 1. An exception or a NaN from it is a `ValueError` that names the block.
    """
    function = None if cost is None else Function(cost, X_a, X_b)
    if function is None:
        sets = cloud_sets(X_a, X_b, a, b, metric, length_scale, max_cost)
    elif metric != "sqeuclidean" or length_scale is not None:
        raise ValueError("cost takes the place of metric and length_scale")
    else:
        sets = function.sets(a, b, max_cost)
    objective = _options.objective(
        reg, reg_type, unbalanced, unbalanced_type, concave, mass
    )
    start = _start(sets, warm_start, plan_init, potentials_init)
    check_grad(grad)
    sets = with_scale(with_reference(sets, c, objective), scale_cost)
    chosen, store = _options.options(method, **options), _options.storing(store_plan)
    result = checked(run(sets, objective, chosen, start, verbose, store))
    if function is not None:
        _attach_function(result, function, grad, a, b)
    else:
        points = cache(lambda: result.grad_points(X_a, X_b, metric))
        clouds = [(X_a, lambda: points()[0]), (X_b, lambda: points()[1])]
        attach(result, grad, a, b, clouds)
    if grad != "detach":
        _options.refuse_gradients(
            result,
            reg=reg,
            unbalanced=unbalanced,
            mass=mass,
            c=c,
            scale_cost=scale_cost,
            length_scale=length_scale,
        )
    return result


def solve_graph(
    G: Any,
    a: Any,
    b: Any,
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    *,
    directed: bool = False,
    mass: float | None = None,
    scale_cost: str | float | None = None,
    n_threads: int | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
) -> Result:
    """`solve` between two sets of weights on a graph, where a pair costs its shortest path.

    The plan is between nodes, and no matrix of distances is formed.

    Args:
        G: A square SciPy sparse matrix, in which `G[i, j]` is the length of an edge. A
            stored 0 is an edge of length 0. If `G[j, i]` is stored too, the shorter counts.
            Two nodes with no path between them are a forbidden pair.
        a, b: One weight per node.
        directed: Whether `G[i, j]` leads only from `i` to `j`.

    The other arguments are those of `solve`.
    """
    sets = with_scale(graph_sets(G, a, b, directed), scale_cost)
    objective = _options.objective(None, "KL", unbalanced, unbalanced_type, None, mass)
    options = _options.options(None, n_threads, max_iter, tol, "auto", time_limit)
    result = checked(run(sets, objective, options, None, verbose))
    attach(result, "envelope", a, b, [])
    _options.refuse_gradients(
        result, unbalanced=unbalanced, mass=mass, scale_cost=scale_cost
    )
    return result


def describe(tol: float, iterations: int, gap: float, phase: str) -> str:
    digits = math.log(max(gap, 1e-300)) / math.log(min(max(tol, 1e-16), 0.5))
    bar = "=" * round(24 * min(max(digits, 0), 1))
    return f"[{bar:24}] {phase}: relative gap {gap:.1e}, {iterations} iterations"


def run(
    sets: Sets,
    objective: Objective,
    options: Options,
    start: Start | None = None,
    verbose: bool = False,
    store: str = "yes",
) -> Result:
    if sets.reference is not None:
        objective = objective._replace(has_reference=True)
    try:
        if verbose:
            with _options.progress_line(True, partial(describe, options.tol)) as show:
                answer = _native.solve(sets, objective, options, start, show, store)
        else:
            answer = _native.solve(sets, objective, options, start, None, store)
    except ValueError as error:
        cause = sets.function[0].error if sets.function else None
        if cause is not None and not isinstance(cause, Exception):
            raise cause from None
        raise _options.renamed(error) from cause
    for message in answer.warnings:
        warn(f"{message}; see unbalanced and mass", LittleMassWarning)
    result = Result(answer, objective, sets.labels, sets.length_scale)
    if answer.implicit is not None:
        # A mean or a maximum need not be found again.
        sets = with_scale(sets, sets.scale_cost and answer.cost_scale)
        result._implicit = Implicit(
            answer.implicit, sets, objective, result.potentials, options.threads
        )
    return result


def checked(result: Result) -> Result:
    if result.status != "optimal":
        errors = ", and marginal errors of {:.1e} and {:.1e}".format(
            *result.marginal_errors
        )
        message = f"the status is {result.status}, with a relative gap of {result.relative_gap:.1e}"
        message += errors if result.method == "screenkhorn" else ""
        warnings.warn(message, NotOptimalWarning, stacklevel=3)
    return result


def with_reference(sets: Sets, c: Any, objective: Objective) -> Sets:
    if c is None:
        return sets
    if objective.reg == 0:
        _options.warn_unused("c", "without a reg above 0")
    for axis in (0, 1):
        check_order(c, "c", sets.labels[axis], axis)
    return sets._replace(reference=as_array(c, "c", 2))


def start_from(result: Result) -> Start:
    u, v = result._fields["potentials"]
    if result.is_plan_stored:
        return result._entries(), u, v
    return as_entries(sparse.coo_array(result._shape), "warm_start"), u, v


def _start(
    sets: Sets, earlier: Result | None, plan: Any, potentials: Any
) -> Start | None:
    if earlier is not None:
        if not isinstance(earlier, Result):
            raise TypeError(
                f"warm_start must be a Result, not {type(earlier).__name__}"
            )
        for name, given in (("plan_init", plan), ("potentials_init", potentials)):
            if given is not None:
                _options.warn_unused(name, "beside warm_start")
        return start_from(earlier)
    if plan is None and potentials is None:
        return None
    n, m = len(sets.a), len(sets.b)
    if potentials is not None and len(potentials) != 2:
        raise ValueError("potentials_init must be a pair of vectors")
    u, v = (np.zeros(n), np.zeros(m)) if potentials is None else potentials
    for axis, side in enumerate((u, v)):
        check_order(side, "potentials_init", sets.labels[axis])
        check_order(plan, "plan_init", sets.labels[axis], axis)
    if not sparse.issparse(plan):
        plan = sparse.coo_array(
            (n, m) if plan is None else as_array(plan, "plan_init", 2)
        )
    name = "potentials_init"
    return as_entries(plan, "plan_init"), as_weights(u, name, n), as_weights(v, name, m)


def check_grad(grad: str) -> None:
    if grad not in ("autodiff", "envelope", "last_step", "detach"):
        raise ValueError(f"grad is {grad!r}; it must be 'envelope' or 'detach'")


def attach(
    result: Result,
    grad: str,
    a: Any,
    b: Any,
    costs: list[tuple[Any, Callable[[], Any]]],
) -> None:
    weights = [
        (a, lambda: result.grad_weights()[0]),
        (b, lambda: result.grad_weights()[1]),
    ]
    if tensors := [pair for pair in costs + weights if is_tensor(pair[0])]:
        from . import _torch

        inputs = [(x.detach() if grad == "detach" else x, g) for x, g in tensors]
        _torch.attach(
            result, inputs, ("value_linear", "potentials", "marginal_a", "marginal_b")
        )


def _attach_function(
    result: Result, function: Function, grad: str, a: Any, b: Any
) -> None:
    """At the optimum, the value has the gradient of `<C,T>` with the plan held fixed."""
    tensors = [x for x in (function.x, function.y) if is_tensor(x)]
    attach(result, grad, a, b, [(x.detach(), float) for x in tensors])
    if not tensors or grad == "detach" or not sys.modules["torch"].is_grad_enabled():
        return
    first = function.cost(function.x[:1], function.y[:1])
    if any(getattr(x, "requires_grad", False) for x in (first, *tensors)):
        result._check_exact()
        if is_tensor(total := function.transport_cost(result.sparse_plan)):
            result.value = result.value + (total - total.detach()) / result.cost_scale
