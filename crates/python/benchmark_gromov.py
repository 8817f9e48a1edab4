"""Gromov-Wasserstein beside POT: `python benchmark_gromov.py PART...`.

The part `values` reads the folder that `tamis-bench data` fills.
"""

import resource
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import ot
import tamis
from benchmark import DATA, clouds, report, timed
from scipy.special import xlogy

REG = 0.002
FORMS: dict[str, dict[str, Any]] = {
    "balanced": {},
    # POT also gives this limit to its simplex method. At its default of 1000 pivots, its plan has another mass.
    "partial": {"unbalanced": 0.8, "unbalanced_type": "partial", "max_iter": 10**8},
    "entropic": {"reg": REG},
    "unbalanced": {"unbalanced": 0.1},
}


def distances(sets: tuple[Any, Any], metric: str) -> list[Any]:
    """Euclidean distances have full rank, and their squares have that of the dimension plus 2."""
    return [
        matrix / matrix.max() for matrix in (ot.dist(x, metric=metric) for x in sets)
    ]


def value_of(Ca: Any, Cb: Any, plan: Any, form: str) -> float:
    """The objective of one plan. POT's unbalanced value is that of two different plans."""
    r, s = plan.sum(axis=1), plan.sum(axis=0)
    value = r @ Ca**2 @ r + s @ Cb**2 @ s - 2 * np.vdot(Ca @ plan @ Cb, plan)
    if form == "entropic":
        # Against the product of the weights, so that the value is positive.
        return float(value + REG * xlogy(plan, plan * plan.size).sum())
    if form != "unbalanced":
        return float(value)
    entropies = (xlogy(w, w * len(w)).sum() for w in (r, s))
    return float(0.5 * value + 0.1 * (r.sum() * sum(entropies) - r.sum() ** 2 + 1))


def race(Ca: Any, Cb: Any, form: str) -> tuple[float, float, float]:
    """The two times, and our value over POT's."""
    runs = [
        timed(partial(module.solve_gromov, Ca, Cb, **FORMS[form]), 0.1)
        for module in (tamis, ot)
    ]
    assert form == "unbalanced" or np.isclose(
        *(result.plan.sum() for _, result in runs), 1e-4
    )
    ours, theirs = (value_of(Ca, Cb, result.plan, form) for _, result in runs)
    return runs[0][0], runs[1][0], ours / theirs


def times(metric: str) -> None:
    """Each side takes its own number of steps, so the times of a few pairs are added up."""
    for form, count in (("balanced", 3), ("partial", 2)):
        races = np.array(
            [
                race(*distances(clouds(1000, 3, seed), metric), form)
                for seed in range(count)
            ]
        )
        note = f", at {np.round(races[:, 2], 4)} of its values"
        report(f"{metric}, {form}, 1000 points", *races[:, :2].sum(axis=0), note)


def one_pair(form: str, n: int) -> None:
    ours, theirs, ratio = race(*distances(clouds(n, 3), "euclidean"), form)
    report(f"{form}, {n} points", ours, theirs, f", at {ratio:.6f} of its value")


def pairs() -> Iterator[tuple[Any, Any]]:
    digits, rng = np.load(f"{DATA}/mnist-images.npy"), np.random.default_rng(0)
    for seed in range(10):
        yield clouds(40 + 2 * seed, 2 + seed % 3, seed)
        inks = [
            np.argwhere(digit.reshape(28, 28) > 128).astype(float)
            for digit in rng.choice(digits, 2)
        ]
        yield rng.permutation(inks[0])[:50], rng.permutation(inks[1])[:50]


def values() -> None:
    for form in FORMS:
        ratios = [race(*distances(pair, "euclidean"), form)[2] for pair in pairs()]
        spread = f"from {min(ratios):.3f} to {max(ratios):.3f}"
        print(
            f"{form}: our value over POT's is {np.median(ratios):.6f} in the median, {spread}",
            flush=True,
        )


def large() -> None:
    rng = np.random.default_rng(0)
    x, y = (rng.random((50_000, 3)) ** 1.5 * [3, 2, 1] for _ in range(2))
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    seconds, result = timed(
        lambda: tamis.solve_gromov_sample(x, y[:, ::-1], time_limit=150)
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{result} after {result.iterations} steps, gap {result.gap}: {seconds:.0f} s, {peak - before:.0f} MB beyond the {before:.0f} of the imports"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {
        "full-rank": partial(times, "euclidean"),
        "low-rank": partial(times, "sqeuclidean"),
        "entropic": partial(one_pair, "entropic", 1000),
        "unbalanced": partial(one_pair, "unbalanced", 200),
        "values": values,
        "large": large,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
