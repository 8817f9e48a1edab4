"""The package's overhead, and `pairwise` on one core and on two (Linux).

The argument is the folder that `tamis-bench data` fills.
"""

import os
import statistics
import subprocess
import sys
from time import perf_counter

import numpy as np
import tamis
from tamis import _arrays, _native, _options


def overhead() -> None:
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(500, 10)), rng.normal(0.5, 1.2, size=(500, 10))
    M = ((x[:, None] - y) ** 2).sum(axis=2)
    M /= M.max()
    prepared = (
        _arrays.matrix_sets(M, None, None),
        _options.objective(None, "KL", 1, "KL"),
    )
    rust, whole = [], []
    for _ in range(300):
        rust.append(_native.solve(*prepared, _options.options(), None, None)["seconds"])
        started = perf_counter()
        tamis.solve(M, unbalanced=1)
        whole.append(perf_counter() - started)
    inner, outer = statistics.median(rust), statistics.median(whole)
    print(
        f"500 x 500: {1e3 * outer:.2f} ms, {outer / inner - 1:.1%} over the Rust call"
    )


def pairwise(folder: str) -> float:
    digits = np.load(f"{folder}/mnist-images.npy")[::5].astype(float)
    grid = np.stack(np.divmod(np.arange(784), 28), axis=1)
    M = ((grid[:, None] - grid) ** 2).sum(axis=2) / 1458
    started = perf_counter()
    tamis.pairwise(digits / digits.sum(axis=1, keepdims=True), M=M, unbalanced=1)
    return perf_counter() - started


if __name__ == "__main__":
    if len(sys.argv) == 3:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[2])])
        print(pairwise(sys.argv[1]))
    else:
        overhead()
        command = [sys.executable, __file__, sys.argv[1]]
        one, two = (float(subprocess.check_output([*command, cores])) for cores in "12")
        print(
            f"200 digits: {one:.1f} s on one core, {two:.1f} s on two ({one / two:.2f}x)"
        )
