"""Smooth plans beside their peers: `python benchmark_smooth.py PART...`.

The part `ott` needs ott-jax, and the cells that `tamis-bench smooth 8000 25000 --save` writes. The
part `geomloss` needs GeomLoss and torch.
"""

import sys
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import tamis
from benchmark import report, timed
from scipy.spatial.distance import cdist

CELLS = Path("target/bench/smooth")
REG, RHO = 0.005, (0.045, 100.0)


def marginal_error(clouds: list[Any], weights: list[Any], potentials: Any) -> float:
    """How far the marginals are from those that the potentials want, at 400 points a side."""
    error = total = 0.0
    for own, across in ((0, 1), (1, 0)):
        some = slice(None, None, len(clouds[own]) // 400)
        f, g = np.float64(potentials[own])[some], np.float64(potentials[across])
        costs = cdist(clouds[own][some], clouds[across], "sqeuclidean")
        wanted = weights[own][some] * np.exp(-f / RHO[own])
        error += abs(np.exp((f[:, None] + g - costs) / REG).sum(1) - wanted).sum()
        total += wanted.sum()
    return float(error / total)


def run_ott(
    clouds: list[Any], weights: list[Any], goal: float, in_logs: bool, limit: float
) -> tuple[float, float]:
    """The seconds until the error is at the `goal`, or no longer falls, or the `limit` has passed; and that error."""
    import jax
    from ott.geometry import geometry, pointcloud
    from ott.problems.linear.linear_problem import LinearProblem
    from ott.solvers.linear.sinkhorn import Sinkhorn

    solver = Sinkhorn(lse_mode=in_logs, min_iterations=10, max_iterations=10)
    tau_a, tau_b = (rho / (rho + REG) for rho in RHO)

    def ten_steps(costs: Any, a: Any, b: Any, start: Any) -> Any:
        matrix = geometry.Geometry(costs, epsilon=REG)
        found = solver(LinearProblem(matrix, a, b, tau_a, tau_b), init=start)
        return (found.f, found.g), (found.f, found.g) if in_logs else found.scalings

    x, y, a, b = map(jax.numpy.asarray, [*clouds, *weights])
    form = jax.jit(lambda x, y: pointcloud.PointCloud(x, y).cost_matrix)
    seconds, costs = timed(
        partial(lambda run: run(x, y).block_until_ready(), form.lower(x, y).compile()),
        1e-9,
    )
    start = tuple(jax.numpy.full_like(w, 0 if in_logs else 1) for w in (a, b))
    steps, least = jax.jit(ten_steps).lower(costs, a, b, start).compile(), np.inf
    while least > goal and seconds < limit:
        started = perf_counter()
        potentials, start = jax.block_until_ready(steps(costs, a, b, start))
        took = perf_counter() - started
        error = marginal_error(clouds, weights, potentials)
        if not error < 0.9 * least:
            break
        seconds, least = seconds + took, error
    return seconds, least


def ott() -> None:
    """OTT keeps its matrix in `f32`, and its compiling is not timed. Its regulariser is the entropy."""
    for folder in sorted(CELLS.glob("*/"), key=lambda folder: int(folder.name)):
        names = ("source", "target")
        clouds = [np.load(folder / f"{name}.npy") for name in names]
        weights = [np.load(folder / f"{name}-weights.npy")[:, 0] for name in names]
        terms = {"reg": REG, "reg_type": "entropy", "unbalanced": RHO, "tol": 1e-6}
        ours, result = timed(partial(tamis.solve_sample, *clouds, *weights, **terms), 3)
        goal = marginal_error(clouds, weights, result.potentials)
        for name, in_logs in (("in logs", True), ("on its kernel", False)):
            theirs, error = run_ott(clouds, weights, goal, in_logs, 21 * ours)
            note = f", at an error of {goal:.1e} against {error:.1e}"
            report(f"{folder.name} cells, OTT {name}", ours, theirs, note)


def geomloss() -> None:
    """A value and its gradient in the sources. GeomLoss converges as its `scaling` nears 1."""
    import torch
    from geomloss import SamplesLoss

    def with_gradient(loss: Any, x: Any, y: Any) -> tuple[float, Any]:
        value = loss(x, y)
        return value.item(), torch.autograd.grad(value, x)[0]

    blur, rng = 0.1, np.random.default_rng(0)
    for n, reach in [(n, reach) for n in (200, 2000) for reach in (None, 0.5)]:
        x = torch.tensor(rng.random((n, 3)), requires_grad=True)
        y = torch.tensor(rng.random((n, 3)) ** 1.5 + 0.1)
        # GeomLoss's cost is half the squared distance.
        terms = {"reg": 2 * blur**2, "unbalanced": reach and 2 * reach**2}
        loss = partial(tamis.sinkhorn_divergence, **terms)
        ours, (value, gradient) = timed(partial(with_gradient, loss, x, y), 1)
        for scaling in (0.5, 0.9, 0.99, 0.999)[: 4 if n < 1000 else 3]:
            peer = SamplesLoss(blur=blur, reach=reach, scaling=scaling)
            theirs, (half, other) = timed(partial(with_gradient, peer, x, y), 1)
            length = 2 * other.norm() / gradient.norm()
            turn = (other / other.norm() - gradient / gradient.norm()).norm()
            note = f", value off by {abs(2 * half / value - 1):.0e}, gradient {length:.4f} as long and turned by {turn:.0e}"
            report(f"{n} points, reach {reach}, scaling {scaling}", ours, theirs, note)


if __name__ == "__main__":
    parts = {"ott": ott, "geomloss": geomloss}
    for part in sys.argv[1:] or parts:
        parts[part]()
