"""Draws the README's chart, speed.svg, from the tables of the benchmark pages."""

from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

HERE = Path(__file__).parent
OURS, PEER = "#1f6fb2", "#8a8a8a"

# Each bar's label, and its page, section, the first cell of its row, and its column.
RATIOS = {
    "Unbalanced, 1000 points": ("exact", "Beside POT's", "gauss-1000-even/kl-0.1", 4),
    "Balanced, 4000 points in 10-D": ("python", "Balanced plans", "4000", 2),
    "Balanced, 4000 points in 2-D": ("python", "Balanced plans", "4000", 1),
    "Balanced, 64 points in 2-D": ("python", "Balanced plans", "64", 1),
    "Partial, 2000 points": ("exact", "Partial transport", "plane", 2),
    "Entropic, 4000 points, reg 0.001": ("python", "Entropic plans", "4000", 3),
    "Entropic, 4000 points, reg 0.1": ("python", "Entropic plans", "4000", 1),
    "Gromov-Wasserstein, 1000 points": ("python", "Gromov", "Balanced", 2),
}


def figure_in(page: str, section: str, row: str, column: int) -> str:
    text = (HERE.parent / "benchmarks" / f"{page}.md").read_text("utf-8")
    line = text[text.index(f"## {section}") :].split(f"\n| {row} |", 1)[1]
    return line.split("|")[column - 1].strip()


def draw(axes: Axes, bars: dict[str, str], colours: list[str], unit: str) -> None:
    lengths = [float(text.lstrip("> ")) for text in bars.values()]
    drawn = axes.barh(list(bars), lengths, color=colours, height=0.7)
    axes.bar_label(drawn, [text + unit for text in bars.values()], padding=3)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)


def main() -> None:
    matplotlib.rcParams.update({"svg.hashsalt": "tamis", "svg.fonttype": "none"})
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    cells, pot = figure.subplots(1, 2)
    solvers = {"tamis, exact": 1, "tamis, smooth": 2, "moscot, smooth": 3}
    seconds = {
        f"{size} cells: {solver}": figure_in("cells", "Beside moscot", size, column)
        for size in ("8000", "25,000")
        for solver, column in solvers.items()
    }
    draw(cells, seconds, [OURS, OURS, PEER] * 2, " s")
    cells.margins(x=0.3)
    cells.set(title="Plans between cells, inside moscot", xlabel="Seconds")
    ratios = {name: figure_in(*place) for name, place in RATIOS.items()}
    draw(pot, ratios, [OURS], "×")
    pot.set(title="The same problem in POT", xlabel="POT's time over ours")
    pot.set(xscale="log", xlim=(1, 5000))
    figure.savefig(HERE / "speed.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
