"""Plots, with matplotlib."""

from typing import Any

import numpy as np

from ._arrays import as_clouds
from ._labels import check_order
from ._path import Path
from ._result import Result
from ._sweep import RhoSweep

COLOURS = "#0072b2", "#d55e00"


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need matplotlib: pip install 'tamis[plot]'") from None
    return pyplot


def plot_plan(result: Result, X_a: Any = None, X_b: Any = None, ax: Any = None) -> Any:
    """Draws the plan as links between two clouds in the plane, or else as a matrix.

    A point's ring is its weight, and its filling the mass matched. Returns the axes.
    """
    ax = _pyplot().gca() if ax is None else ax
    plan = result.sparse_plan.tocoo()
    shades = plan.data / plan.data.max(initial=np.finfo(float).tiny)
    if X_a is None and X_b is None:
        ax.scatter(
            plan.col,
            plan.row,
            c=shades,
            s=6,
            marker="s",
            cmap="Greys",
            vmin=-0.3,
            vmax=1,
        )
        ax.set(xlim=(-0.5, plan.shape[1] - 0.5), ylim=(plan.shape[0] - 0.5, -0.5))
        ax.set(xlabel="target", ylabel="source")
        return ax

    from matplotlib.collections import LineCollection

    x, y, _ = as_clouds(X_a, X_b, "euclidean")
    check_order(X_a, "X_a", result._labels[0])
    check_order(X_b, "X_b", result._labels[1])
    if (x.shape, y.shape) != ((plan.shape[0], 2), (plan.shape[1], 2)):
        raise ValueError("X_a and X_b must be the plan's points, in the plane")
    links: Any = np.stack([x[plan.row], y[plan.col]], axis=1)
    ax.add_collection(
        LineCollection(links, color="0.4", linewidths=0.2 + shades, zorder=1)
    )
    unit = 30 / (max(weights.max() for weights in result._weights) or 1)
    sides = zip(
        (x, y), result._weights, result._fields["marginals"], COLOURS, strict=True
    )
    for points, weights, masses, colour in sides:
        ax.scatter(*points.T, s=unit * weights, facecolors="white", edgecolors=colour)
        ax.scatter(*points.T, s=unit * masses, color=colour, linewidths=0)
    ax.set_aspect("equal")
    return ax


def plot_path(path: Path | RhoSweep, axes: Any = None) -> Any:
    """Draws the mass, the transport cost and the support against rho, on three axes."""
    if axes is None:
        axes = _pyplot().subplots(3, sharex=True, layout="constrained")[1]
    rho, *totals = path.curve
    shown = (rho > 0) & np.isfinite(rho)
    for ax, values, name in zip(
        axes, totals, ("mass", "transport cost", "pairs"), strict=True
    ):
        ax.semilogx(rho[shown], values[shown], color=COLOURS[0])
        ax.set_ylabel(name)
    axes[-1].set_xlabel("rho")
    return axes
