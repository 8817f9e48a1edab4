"""POT's arguments, in the library's terms."""

import math
import operator
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, wraps
from typing import Any, NamedTuple, TypeVar

from ._errors import warn

T = TypeVar("T")

UNCHANGING = {type(None), int, float, str}

# The library speaks of rho, sources and targets. Its messages gain the Python names.
ARGUMENTS = {
    r"cost\[": "M",
    r"the edge from node": "G",
    r"the cost function": "cost",
    r"source weights|the source side": "a",
    r"target weights|the target side": "b",
    r"source points": "X_a",
    r"target points": "X_b",
    r"(source|target) rho": "unbalanced",
    r"unknown penalty": "unbalanced_type",
    r"unknown regulariser": "reg_type",
    r"length scale": "length_scale",
    r"^the largest cost is": "max_cost",
    r"cost scale": "scale_cost",
    r"be stored|without storing": "store_plan",
    r"screening rule": "screen",
    r"plan\[": "plan_init",
    r"^reference|reference measure": "c",
}

# POT's names for methods that tamis has.
METHODS = {"sinkhorn_log": "sinkhorn", "sinkhorn_stabilized": "sinkhorn"}


class Objective(NamedTuple):
    penalty: str
    rho: tuple[float, float]
    regulariser: str = "kl"
    reg: float = 0.0
    concave: tuple[float, float | None] | None = None
    has_reference: bool = False
    mass: float | None = None

    @property
    def pulls_to_product(self) -> bool:
        """Whether the regulariser is POT's unbalanced 0.5 ||T - a b^T||^2."""
        is_shifted = self.regulariser == "l2" and min(self.rho) < math.inf
        return is_shifted and self.reg > 0 and not self.has_reference


class Options(NamedTuple):
    method: str
    screen: str
    gem_schedule: str
    budget: float
    tol: float
    max_iter: int | None
    time_limit: float | None
    threads: int | None


def warn_unused(name: str, condition: str) -> None:
    """Earlier releases accepted arguments that cannot apply, so they are not refused."""
    warn(f"{name} has no effect {condition}")


# The name of each argument that has no effect, and the condition that makes it so.
Unused = list[tuple[str, str]]


def remembered(convert: Callable[..., tuple[T, Unused]]) -> Callable[..., T]:
    """Spares a loop of tiny problems the cost of converting the same arguments each time.

    The warnings are given here, since a remembered call must give them too.
    """
    cached = lru_cache(maxsize=64, typed=True)(convert)

    @wraps(convert)
    def call(*given: Any, **named: Any) -> T:
        is_plain = not named and UNCHANGING.issuperset(map(type, given))
        converted, unused = cached(*given) if is_plain else convert(*given, **named)
        for name, condition in unused:
            warn_unused(name, condition)
        return converted

    return call


def number(value: Any, name: str) -> float:
    try:
        if not isinstance(value, str):
            return float(value.detach() if hasattr(value, "detach") else value)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be a number, not {value!r}")


def text(value: Any, name: str) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a name, not {value!r}")
    return value.lower()


def count(value: Any, name: str, least: int, most: int) -> int | None:
    if value is None:
        return None
    is_whole = isinstance(value, float) and value.is_integer()
    try:
        whole = int(value) if is_whole else operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r}") from None
    if not least <= whole <= most:
        raise ValueError(f"{name} is {whole}; it must be from {least} to {most}")
    return whole


@remembered
def objective(
    reg: Any,
    reg_type: Any,
    unbalanced: Any,
    unbalanced_type: Any,
    concave: Any = None,
    mass: Any = None,
) -> tuple[Objective, Unused]:
    if mass is not None and unbalanced is not None:
        raise ValueError("mass takes the place of unbalanced; give one of them")
    sides: Any = math.inf if unbalanced is None else unbalanced
    is_list = isinstance(sides, list | tuple) or getattr(sides, "ndim", 0) == 1
    rho = [number(side, "unbalanced") for side in (sides if is_list else [sides])]
    if len(rho) not in (1, 2):
        raise ValueError(f"unbalanced must be one number or two, not {len(rho)}")
    match concave:
        case None:
            bend = None
        case ("log", scale):
            bend = number(scale, "concave"), None
        case ("power", offset, power):
            bend = number(offset, "concave"), number(power, "concave")  # type: ignore[assignment]
        case _:
            raise ValueError(
                "concave must be ('log', scale) or ('power', offset, power)"
            )
    penalty, term = text(unbalanced_type, "unbalanced_type"), text(reg_type, "reg_type")
    factor = 0.0 if reg is None else number(reg, "reg")
    total = None if mass is None else number(mass, "mass")
    unused = []
    if penalty != "kl" and unbalanced is None:
        condition = "without unbalanced" if mass is None else "at a fixed mass"
        unused.append(("unbalanced_type", condition))
    if term != "kl" and reg is None:
        unused.append(("reg_type", "without reg"))
    return Objective(penalty, (rho[0], rho[-1]), term, factor, bend, mass=total), unused


@remembered
def options(
    method: Any = None,
    n_threads: Any = None,
    max_iter: Any = None,
    tol: Any = None,
    screen: Any = "auto",
    time_limit: Any = None,
    gem_schedule: Any = "moving-box",
    budget: Any = 0.5,
) -> tuple[Options, Unused]:
    name = "auto" if method is None else text(method, "method")
    chosen = Options(
        method=METHODS.get(name, name),
        screen=text(screen, "screen"),
        gem_schedule=text(gem_schedule, "gem_schedule"),
        budget=number(budget, "budget"),
        tol=1e-9 if tol is None else number(tol, "tol"),
        max_iter=count(max_iter, "max_iter", 0, 2**64 - 1),
        time_limit=None if time_limit is None else number(time_limit, "time_limit"),
        threads=count(n_threads, "n_threads", 1, 1024),
    )
    unused = []
    if chosen.budget != 0.5 and name != "screenkhorn":
        unused.append(("budget", "unless the method is 'screenkhorn'"))
    if chosen.gem_schedule != "moving-box" and name not in ("gem", "gem-ot"):
        unused.append(("gem_schedule", "unless the method is 'gem' or 'gem-ot'"))
    return chosen, unused


def storing(store_plan: Any) -> str:
    if store_plan is None:
        return "auto"
    if isinstance(store_plan, str) or store_plan not in (True, False):
        raise TypeError(f"store_plan must be None, True or False, not {store_plan!r}")
    return "yes" if store_plan else "no"


def renamed(error: ValueError) -> ValueError:
    names = [name for words, name in ARGUMENTS.items() if re.search(words, str(error))]
    return type(error)(f"{', '.join(names)}: {error}") if names else error


@contextmanager
def progress_line(
    verbose: bool, describe: Callable[[int, float, str], str]
) -> Iterator[Callable[[int, float, str], None] | None]:
    """Rewrites one line of standard error, in a terminal or a notebook."""

    def show(steps: int, figure: float, phase: str) -> None:
        print(
            f"\r{describe(steps, figure, phase):79}",
            end="",
            file=sys.stderr,
            flush=True,
        )

    try:
        yield show if verbose else None
    finally:
        if verbose:
            print(file=sys.stderr)


def refuse_gradients(result: Any, **parameters: Any) -> None:
    """Makes a gradient of `result.value` in one of these an error. Each may be a pair."""
    if "torch" not in sys.modules:
        return
    for name, given in parameters.items():
        parts = given if isinstance(given, list | tuple) else [given]
        if tracked := [x for x in parts if getattr(x, "requires_grad", False)]:
            from . import _torch

            if isinstance(result.value, float):
                result.value = _torch.tensor(result.value, tracked)
            message = f"tamis has no gradient in {name}; detach it"
            result.value = _torch.refusing(result.value, tracked, message)
