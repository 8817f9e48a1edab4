"""The errors and the warnings that concern the caller's input."""

import re
import sys
import warnings
from collections.abc import Callable
from functools import wraps
from types import FrameType
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class TooLargeError(MemoryError, ValueError):
    """A problem needs more memory than the process can get, or than tamis can index."""


class InputWarning(UserWarning):
    """An argument was accepted, but may not do what was meant."""


class LittleMassWarning(UserWarning):
    """The plan is optimal, but almost no mass moves, since rho is small beside the costs."""


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Gives a warning at the caller's own line, however deep this call is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def forwards_options(function: Callable[P, T]) -> Callable[P, T]:
    """Makes an unknown keyword name this `function`, and not the helper that it is passed on to."""

    @wraps(function)
    def call(*given: P.args, **named: P.kwargs) -> T:
        try:
            return function(*given, **named)
        except TypeError as error:
            found = re.match(
                r"\w+\(\) got (an unexpected|multiple values).*?'(\w+)'", str(error)
            )
            if (
                found
                and found[2] in named
                and not str(error).startswith(f"{function.__name__}(")
            ):
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {found[2]!r}"
                ) from None
            raise

    return call
