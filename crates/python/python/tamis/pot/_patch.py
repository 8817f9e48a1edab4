"""Puts the functions of `tamis.pot` into the installed POT."""

import importlib
import inspect
import sys
from collections.abc import Callable
from functools import wraps
from types import FunctionType, ModuleType
from typing import Any

from tamis._errors import TooLargeError
from tamis.pot import bregman, gromov, lp, partial, unbalanced

# POT's `solve` functions call these, and keep their own kind of result.
MODULES = (bregman, gromov, lp, partial, unbalanced)

# The packages whose arrays POT returns in kind, and tamis does not.
OTHER_BACK_ENDS = ("jax", "jaxlib", "cupy", "tensorflow")

Function = Callable[..., Any]

# Each of POT's functions that is patched now, and what has taken its place.
_replacements: dict[Function, Function] = {}


def patch() -> None:
    """Makes POT, and everything that is built on it, solve with tamis.

    Each function that `tamis.pot` has is replaced in every module that holds it, POT's own
    included. A call that tamis refuses, for an option that it lacks or for its input, goes to
    POT's own function. So does one with arrays on a GPU, or of JAX, CuPy or TensorFlow.
    """
    if _replacements:
        return
    for module in MODULES:
        theirs = importlib.import_module(f"ot.{module.__name__.rpartition('.')[2]}")
        for name, ours in _functions(module).items():
            original = getattr(theirs, name, None)
            if isinstance(original, FunctionType) and original is not ours:
                _replacements.setdefault(original, _preferring(ours, original))
    _replace_everywhere(_replacements)


def unpatch() -> None:
    """Gives POT its own functions back, in the modules that were imported since `patch` too."""
    _replace_everywhere({new: original for original, new in _replacements.items()})
    _replacements.clear()


def _functions(module: ModuleType) -> dict[str, Function]:
    """Those that it defines under POT's names."""
    return {
        name: function
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__ and not name.startswith("_")
    }


def _preferring(ours: Function, original: Function) -> Function:
    @wraps(original)
    def call(*given: Any, **named: Any) -> Any:
        if not any(map(_is_elsewhere, (*given, *named.values()))):
            try:
                return ours(*given, **named)
            except TooLargeError:
                raise
            except (NotImplementedError, TypeError, ValueError):
                pass
        return original(*given, **named)

    return call


def _is_elsewhere(value: Any) -> bool:
    package = type(value).__module__.partition(".")[0]
    return package in OTHER_BACK_ENDS or getattr(value, "is_cpu", True) is False


def _replace_everywhere(replacements: dict[Function, Function]) -> None:
    """`from ot import emd` makes a reference of its own, in POT and in its users alike."""
    for module in list(sys.modules.values()):
        # Asking a lazy module for an attribute would load it.
        if issubclass(type(module), ModuleType):
            names = object.__getattribute__(module, "__dict__")
            for name, value in list(names.items()):
                if type(value) is FunctionType and value in replacements:
                    names[name] = replacements[value]
