"""An entropic plan that is kept as its potentials."""

from typing import Any

from . import _native
from ._arrays import Floats, Sets
from ._options import Objective


class Implicit:
    """What the native code needs to compute the plan's entries again."""

    def __init__(
        self,
        native: "_native.Implicit",
        sets: Sets,
        objective: Objective,
        potentials: tuple[Floats, Floats],
        threads: int | None,
    ):
        # The caller may change its arrays later. A matrix is too large to copy.
        clouds = sets.clouds and (
            sets.clouds[0].copy(),
            sets.clouds[1].copy(),
            sets.clouds[2],
        )
        self.sets = sets._replace(a=sets.a.copy(), b=sets.b.copy(), clouds=clouds)
        self.potentials = potentials[0].copy(), potentials[1].copy()
        self.native: _native.Implicit | None = native
        self.objective, self.threads = objective, threads

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"native": None}

    def arguments(self) -> tuple["_native.Implicit", Sets, Objective, int | None]:
        if self.native is None:
            self.native = _native.Implicit(self.sets, self.objective, self.potentials)
        return self.native, self.sets, self.objective, self.threads
