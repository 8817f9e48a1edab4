"""Writes the two sample tables, which are simulated, and the manual's pictures of them.

From one day to the next, two types of cell drift, one type dies out and a new one appears.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import tamis
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

HERE = Path(__file__).parent
DAYS = {
    "before": {"stem": (0, 0, 90), "glia": (2, 1.2, 80), "dying": (-1.2, 3, 30)},
    "after": {"stem": (0.6, -0.2, 70), "glia": (2.7, 1.4, 100), "new": (4.5, -1.5, 30)},
}


def table(day: str, rng: np.random.Generator) -> pd.DataFrame:
    kinds = [kind for kind, (_, _, count) in DAYS[day].items() for _ in range(count)]
    points = np.array([DAYS[day][kind][:2] for kind in kinds]) + rng.normal(
        0, 0.3, (len(kinds), 2)
    )
    cells = [f"{day[0]}{k}" for k in range(len(kinds))]
    return pd.DataFrame(
        {"cell": cells, "type": kinds, "x": points[:, 0], "y": points[:, 1]}
    ).round(3)


def draw(
    axes: Axes, x: np.ndarray, y: np.ndarray, title: str, result: tamis.Result
) -> None:
    plan = result.sparse_plan.tocoo()
    links = np.stack([x[plan.row], y[plan.col]], axis=1)
    axes.add_collection(
        LineCollection(
            list(links),
            colors="0.3",
            linewidths=0.5,
            alpha=np.minimum(len(x) * plan.data, 1),
        )
    )
    axes.scatter(*x.T, s=7, color="#1f6fb2", label="before", zorder=2)
    axes.scatter(*y.T, s=7, color="#e07b1a", label="after", zorder=2)
    axes.set(title=f"{title}\n{plan.sum():.0%} of the mass moves", aspect="equal")
    axes.set_axis_off()


def main() -> None:
    rng = np.random.default_rng(0)
    tables = {day: table(day, rng) for day in DAYS}
    for day, cells in tables.items():
        cells.to_csv(HERE / f"{day}.csv", index=False)
    x, y = (cells[["x", "y"]].to_numpy() for cells in tables.values())
    pictures: dict[str, dict[str, dict]] = {
        "matching": {
            "Balanced: all must match": {},
            "Unbalanced: some may stay": {"unbalanced": 1},
        },
        "penalties": {
            "KL, rho 1": {"unbalanced": 1},
            "L2, rho 200": {"unbalanced": 200, "unbalanced_type": "L2"},
            "TV, rho 1": {"unbalanced": 1, "unbalanced_type": "TV"},
            "Partial, mass 0.5": {"mass": 0.5},
        },
    }
    for name, panels in pictures.items():
        figure = Figure(figsize=(8, 1.7 * len(panels)), layout="constrained")
        grid = figure.subplots(len(panels) // 2, 2).ravel()
        for axes, (title, options) in zip(grid, panels.items(), strict=True):
            draw(axes, x, y, title, tamis.solve_sample(x, y, **options))
        grid[-1].legend(frameon=False)
        figure.savefig(HERE.parent / "docs/images" / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
