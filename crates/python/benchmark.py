"""The Python package beside its peers: `python benchmark.py PART...`.

It needs POT, `wasserstein` for the part `pairwise`, and `lapcpp` for `assignment`. That part
reads the folder that `tamis-bench data` fills. Each part checks that both sides agree, or prints how far.
"""

import statistics
import sys
import warnings
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import ot
import tamis
import tamis.pot
from tamis import _arrays, _native, _options

DATA = "target/bench/data"


def timed(call: Callable[[], Any], budget: float = 0.3) -> tuple[float, Any]:
    """The median time of the runs that fit in the budget, and the answer."""
    times: list[float] = []
    while sum(times) < budget:
        started = perf_counter()
        answer = call()
        times.append(perf_counter() - started)
    return statistics.median(times), answer


def in_turn(ours: Callable[[], Any], theirs: Callable[[], Any]) -> tuple[float, float]:
    """The median time of each, over rounds in which both run, so that a drift slows them alike."""
    rounds, end = [], perf_counter() + 6
    while perf_counter() < end:
        # A turn is long enough for the other side's idle threads to stop spinning early in it.
        rounds.append((timed(ours, 0.6)[0], timed(theirs, 0.6)[0]))
    first, second = map(statistics.median, zip(*rounds))
    return first, second


def clouds(n: int, dimension: int = 10, seed: int = 0) -> tuple[Any, Any]:
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, dimension)), rng.normal(0.5, 1.2, size=(n, dimension))


def problem(n: int, dimension: int = 10, seed: int = 0) -> tuple[Any, Any, Any]:
    M = ot.dist(*clouds(n, dimension, seed))
    return ot.unif(n), ot.unif(n), M / M.max()


def report(case: str, ours: float, theirs: float, note: str = "") -> None:
    print(
        f"{case}: {1e3 * ours:.3g} ms against {1e3 * theirs:.3g}, {theirs / ours:.2f}x{note}",
        flush=True,
    )


def overhead() -> None:
    a, b, M = problem(4)
    prepared = (
        _arrays.matrix_sets(M, a, b),
        _options.objective(None, "KL", 1, "KL"),
        _options.options(),
    )
    inner = statistics.median(
        _native.solve(*prepared, None, None).seconds for _ in range(3000)
    )
    whole, _ = timed(lambda: tamis.solve(M, a, b, unbalanced=1).value)
    print(
        f"4 x 4: {1e6 * whole:.1f} µs, of which {1e6 * (whole - inner):.1f} are outside the solver"
    )


def emd() -> None:
    for n, dimension in [
        (n, d) for n in (4, 16, 64, 128, 256, 1000, 4000) for d in (2, 10)
    ]:
        a, b, M = problem(n, dimension)
        (ours, plan), (theirs, other) = (
            timed(partial(module.emd, a, b, M, 10**9)) for module in (tamis.pot, ot)
        )
        assert abs(np.vdot(plan - other, M)) < 1e-10
        report(f"emd, {n} points in {dimension}-D", ours, theirs)


def line() -> None:
    for n in (100, 1000, 10_000, 100_000, 1_000_000):
        x, y = (cloud[:, 0] for cloud in clouds(n, 1))
        (ours, value), (theirs, other) = (
            timed(partial(module.emd2_1d, x, y), 1.5) for module in (tamis.pot, ot)
        )
        assert abs(value / other - 1) < 1e-8
        report(f"emd2_1d, {n} points", ours, theirs)


def assignment() -> None:
    import lapcpp

    rng, digits = np.random.default_rng(0), np.load(f"{DATA}/mnist-images.npy")
    for n in (128, 256, 512):
        images = rng.permutation(digits)[:n].reshape(n, -1) / 255
        for name, M in {
            "noise against digits": ot.dist(rng.normal(size=images.shape), images),
            "the plane": problem(n, 2)[2],
            "uniform costs": rng.random((n, n)),
        }.items():
            ours, result = timed(partial(tamis.solve, M))
            theirs, (total, *_) = timed(partial(lapcpp.lapjv, M))
            assert np.isclose(n * result.value, total)
            report(f"assignment, {name}, {n} points", ours, theirs)


def samples() -> None:
    for n, dimension in ((256, 30), (2000, 384), (512, 3072)):
        x, y = clouds(n, dimension)
        ours, result = timed(partial(tamis.solve_sample, x, y), 1)
        theirs, other = timed(lambda x=x, y=y: tamis.solve(ot.dist(x, y)), 1)
        assert np.isclose(result.value, other.value)
        report(f"samples, {n} points in {dimension}-D", ours, theirs)


def batch() -> None:
    a, b, _ = problem(24)
    costs = np.stack([problem(24, seed=seed)[2] for seed in range(3000)])
    theirs, plans = timed(lambda: [ot.emd(a, b, M) for M in costs], 1)
    ours, values = timed(lambda: [r.value for r in tamis.solve_batch(costs, a, b)], 1)
    assert np.allclose(values, (plans * costs).sum(axis=(1, 2)))
    report("3000 of 24 x 24", ours, theirs)
    ours, _ = timed(lambda: [r.plan for r in tamis.solve_batch(costs, a, b)], 1)
    report("the same, with each dense plan read", ours, theirs)


def pairwise() -> None:
    import wasserstein

    rng = np.random.default_rng(0)
    points = [rng.random((size, 2)) for size in rng.integers(20, 61, 120)]
    weights = [rng.dirichlet(np.ones(len(cloud))) for cloud in points]
    peer = wasserstein.PairwiseEMD(norm=True, verbose=0)
    theirs, _ = timed(
        lambda: peer([np.column_stack(pair) for pair in zip(weights, points)])
    )
    ours, values = timed(
        lambda: tamis.pairwise(points, weights_a=weights, metric="euclidean")
    )
    assert np.allclose(values, peer.emds())
    report("120 clouds of 20 to 60 points", ours, theirs)


def fastest_sinkhorn(arguments: tuple[Any, ...], exact: Any) -> Callable[[], Any]:
    """The fastest of POT's variants, each with the loosest threshold that is accurate."""
    best, fastest = np.inf, None
    for method in ("sinkhorn_translation_invariant", "sinkhorn", "sinkhorn_stabilized"):
        for threshold in 10.0 ** -np.arange(4, 13):
            call = partial(
                ot.sinkhorn_unbalanced, *arguments, method, stopThr=threshold
            )
            # A variant that is slower than the best is dropped after a short trial.
            step, _ = timed(partial(call, numItermax=20), 1e-9)
            call = partial(call, numItermax=int(min(1e5, 60 * best / step + 20)))
            seconds, plan = timed(call)
            if seconds >= best:
                break
            if np.abs(plan - exact).sum() <= 1e-6:
                best, fastest = seconds, call
                break
    assert fastest is not None
    return fastest


def sinkhorn() -> None:
    """KL marginals at rho 1."""
    for n, reg in [(n, reg) for n in (128, 500, 4000) for reg in (0.1, 0.01, 0.001)]:
        a, b, M = problem(n)
        exact = tamis.solve(M, a, b, reg, unbalanced=1, tol=1e-11).plan
        ours = partial(tamis.pot.sinkhorn_unbalanced, a, b, M, reg, 1)
        assert np.abs(ours() - exact).sum() <= 1e-6
        theirs = fastest_sinkhorn((a, b, M, reg, 1), exact)
        report(f"sinkhorn, {n} points, reg {reg}", *in_turn(ours, theirs))


def barycenter() -> None:
    for n in (200, 1000):
        sets = [clouds(n, 2, seed)[1] * [1, 1 + seed] for seed in range(4)]
        start, weights = clouds(n, 2, 9)[0], [ot.unif(n)] * 4
        runs = [
            timed(partial(module.lp.free_support_barycenter, sets, weights, start))
            for module in (tamis.pot, ot)
        ]
        ours, theirs = (
            sum(ot.emd2([], [], ot.dist(X, x), numItermax=10**9) for x in sets)
            for _, X in runs
        )
        report(
            f"barycentre of 4 x {n} points",
            runs[0][0],
            runs[1][0],
            f", at {ours / theirs:.4f} of its value",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = [
        overhead,
        emd,
        line,
        assignment,
        samples,
        batch,
        pairwise,
        sinkhorn,
        barycenter,
    ]
    named = {part.__name__.replace("_", "-"): part for part in parts}
    for name in sys.argv[1:] or named:
        named[name]()
