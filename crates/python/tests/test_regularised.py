"""Regularised problems that are hard on a solver or on its stopping test."""

import subprocess
import sys

import numpy as np
import ot
import pytest
import tamis


def assert_proven(result, value):
    assert result.status == "optimal"
    assert result.value == pytest.approx(value, rel=1e-8)


def test_quadratic_on_gaussian_histograms():
    grid = np.arange(100.0)
    M = np.subtract.outer(grid, grid) ** 2 / 99**2
    a, b = ot.datasets.make_1D_gauss(100, 20, 5), ot.datasets.make_1D_gauss(100, 60, 10)
    assert_proven(tamis.solve(M, a, b, 1e-3, "L2", unbalanced=0.05), 0.06676734964)
    assert tamis.solve(M, a, b, 1e-4, "L2").status == "optimal"


@pytest.mark.parametrize(
    ("n", "reg", "reg_type", "value"),
    [(80, 0.01, "L2", 0.01 / 160), (100, 0.003, "KL", 0.0136367092592)],
)
def test_a_cloud_against_itself(n, reg, reg_type, value):
    x = np.random.default_rng(0).normal(size=(n, 2))
    assert_proven(tamis.solve_sample(x, x, reg=reg, reg_type=reg_type), value)


def test_large_weights_do_not_widen_the_tolerance():
    rng = np.random.default_rng(0)
    x, y = rng.random((60, 2)), rng.random((50, 2))
    a, b = 100 + 100 * rng.random(60), 100 + 100 * rng.random(50)
    result = tamis.solve_sample(x, y, a, b, reg=0.3, reg_type="L2", unbalanced=0.005)
    assert_proven(result, 31423245.984114815)
    assert result.relative_gap < 1e-9


@pytest.mark.parametrize("reg_type", ["entropy", "KL"])
def test_an_entropic_plan_is_within_a_millionth(reg_type):
    rng = np.random.default_rng(0)
    M = ot.dist(rng.normal(size=(300, 2)), rng.normal(size=(300, 2)) + 1)
    a, b = np.full(300, 1 / 300), np.full(300, 1.5 / 300)
    c = np.ones_like(M) if reg_type == "entropy" else rng.random(M.shape)
    right = ot.sinkhorn_unbalanced(a, b, M, 0.1, 1, c=c, stopThr=1e-14)
    given = {"c": c} if reg_type == "KL" else {}
    plan = tamis.solve(M, a, b, 0.1, reg_type, unbalanced=1, **given).plan
    assert abs(plan - right).sum() < 1e-6 * right.sum()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells its limits")
def test_too_little_memory_is_an_exception():
    program = """
import resource, numpy, tamis
x = numpy.random.default_rng(0).random((20_000, 2))
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
try:
    tamis.solve_sample(x, x + 0.1, reg=1, n_threads=2, store_plan=True)
except MemoryError as error:
    print(error)
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, check=True
    )
    assert b"would fit" in run.stdout
