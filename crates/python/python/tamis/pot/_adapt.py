"""What the adapters share: checking options, solving, and giving results POT's array types."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from tamis import _native, _options
from tamis._arrays import Sets, as_array, is_tensor, matrix_sets
from tamis._result import Result
from tamis._solve import checked, run, with_reference

# These steer POT's iterations, and do not change what they converge to.
STEERING = {
    "numItermax",
    "stopThr",
    "verbose",
    "warn",
    "numThreads",
    "tau",
    "print_period",
    "warmstart",
    "numInnerItermax",
    "epsilon0",
    "center_dual",
    "method",
    "tol_rel",
    "tol_abs",
}


def lacks(**options: Any) -> None:
    """Refuses the first of these options that is true."""
    for name, is_asked in options.items():
        if is_asked:
            raise NotImplementedError(f"tamis.pot does not offer this {name}")


def missing_name(module: str, name: str) -> Any:
    """What a module of `tamis.pot` does with a name that it lacks."""
    raise AttributeError(
        f"{module} has no {name!r}. To use all of POT with tamis's solvers inside,"
        " install POT, call tamis.pot.patch(), and import ot"
    )


def check_extras(extras: dict[str, Any]) -> None:
    lacks(**{f"option: {name}": name not in STEERING for name in extras})


def choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value.lower() not in choices:
        raise NotImplementedError(
            f"{name} is {value!r}; tamis.pot offers {', '.join(choices)}"
        )
    return value.lower()


def converted(value: Any, like: Any) -> Any:
    """A float or an array of float64, in the array type and precision of `like`."""
    if is_tensor(like):
        from tamis import _torch

        return _torch.tensor(value, [like])
    dtype = (
        like.dtype
        if isinstance(like, np.ndarray) and like.dtype.kind == "f"
        else np.float64
    )
    return (
        value.astype(dtype, copy=False)
        if isinstance(value, np.ndarray)
        else np.dtype(dtype).type(value)
    )


def with_gradients(
    value: float, like: Any, inputs: list[tuple[Any, Callable[[], Any]]]
) -> Any:
    if not is_tensor(like):
        return converted(value, like)
    from tamis import _torch

    return _torch.scalar(value, inputs, like)


def columns_of(b: Any) -> list[Any] | None:
    """POT takes several histograms as the columns of `b`."""
    if isinstance(b, list | tuple):
        b = np.asarray(b)
    return [b[:, k] for k in range(b.shape[1])] if getattr(b, "ndim", 1) == 2 else None


def stacked(values: list[Any]) -> Any:
    if not is_tensor(values[0]):
        return np.stack(values)
    import torch

    return torch.stack(values)


def balanced(sets: Sets, check: bool = True) -> Sets:
    """Scales `b` to the total of `a`, as POT does."""
    first, second = sets.a.sum(), sets.b.sum()
    if check and abs(first - second) >= 1.5e-6:
        raise UnequalTotalsError(
            f"a and b vector must have the same sum, not {first} and {second}"
        )
    return (
        sets
        if first == second or second == 0
        else sets._replace(b=sets.b * (first / second))
    )


class UnequalTotalsError(AssertionError, ValueError):
    """POT raises the first of these, and tamis the second."""


def certified(sets: Sets, *terms: Any) -> Result:
    """`terms` are `reg`, `reg_type`, `unbalanced`, `unbalanced_type`, `concave` and `mass`."""
    return checked(run(sets, _options.objective(*terms), _options.options()))


class Solved:
    """A problem whose plan POT would differentiate through its iterations."""

    def __init__(self, a: Any, b: Any, M: Any, terms: tuple[Any, ...], c: Any = None):
        tracked = (x for x in (c, *terms) if getattr(x, "requires_grad", False))
        lacks(gradient=any(True for _ in tracked))
        objective = _options.objective(*terms)
        sets = with_reference(matrix_sets(M, a, b), c, objective)
        self.result = checked(run(sets, objective, _options.options()))
        self.inputs, self.like = (M, a, b), M
        if isinstance(M, np.ndarray):
            # POT's arithmetic takes the highest precision of its arrays.
            arrays = [x for x in self.inputs if isinstance(x, np.ndarray) and x.size]
            self.like = np.empty(0, np.result_type(*(x.dtype for x in arrays)))

    def _tracked(self, value: Any, outer: Callable[[Any], Any], direct: bool) -> Any:
        """`outer` gives the gradient in the plan. A `direct` value also has `<M,T>` as a term."""
        if not is_tensor(self.like):
            return converted(value, self.like)
        from tamis import _torch

        def chain(incoming: Any, k: int) -> Any:
            if k > 0:
                self._check_no_empty_point(k - 1)
            gradient = _native.plan_gradients(
                self.result._solved(), as_array(outer(incoming), "the gradient", 2)
            )[k]
            if k > 0:
                return gradient
            return self.result._dense(gradient) + (
                incoming * self.result._dense() if direct else 0
            )

        return _torch.tensor(value, self.inputs, chain)

    def _check_no_empty_point(self, side: int) -> None:
        """The stored plan does not tell where the mass of a point of zero weight would go."""
        weights, masses = (
            self.result._weights[side],
            self.result._fields["marginals"][side],
        )
        if ((weights == 0) & (masses == 0)).any():
            raise ValueError(
                f"{'ab'[side]} has a zero weight, in which there is no gradient"
            )

    def plan(self) -> Any:
        if is_tensor(self.like):
            return self._tracked(self.result._dense(), lambda incoming: incoming, False)
        # With no gradient to come, nothing reads the masses again, so a full plan needs no copy.
        (n, m), masses = self.result._shape, self.result._csr[0]
        plan = masses.reshape(n, m) if masses.size == n * m else self.result._dense()
        return converted(plan, self.like)

    def cost(self) -> Any:
        """`<M,T>`."""
        costs = as_array(self.like, "M", 2).copy() if is_tensor(self.like) else None
        return self._tracked(
            self.result.value_linear, lambda incoming: incoming * costs, True
        )

    def total(self, shift: float = 0.0) -> Any:
        """The whole objective."""
        result, (M, a, b) = self.result, self.inputs
        inputs = [
            (M, result._dense),
            (a, lambda: result.grad_weights()[0]),
            (b, lambda: result.grad_weights()[1]),
        ]
        return with_gradients(result.value + shift, self.like, inputs)

    def log_scalings(self) -> list[Any]:
        """The entropic plan is the reference times `exp(-M / reg)`, scaled by their exponentials."""
        return [
            converted(z / self.result._objective.reg, self.like)
            for z in self.result.potentials
        ]

    def errors(self) -> list[Any]:
        """In place of POT's history of steps: the one figure that tamis proves."""
        return [converted(self.result.relative_gap, self.like)]
