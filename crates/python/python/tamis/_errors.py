"""The exception and the warning that concern the caller's input."""

import sys
import warnings
from types import FrameType


class TooLargeError(MemoryError, ValueError):
    """A problem needs more memory than the process can get, or than tamis can index."""


class InputWarning(UserWarning):
    """An argument was accepted, but may not do what was meant."""


def warn(message: str) -> None:
    """Gives an `InputWarning` at the caller's own line, however deep this call is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
