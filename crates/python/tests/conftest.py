import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def problem(rng):
    """M, a and b, with totals of 1."""
    a, b = rng.uniform(0.2, 1, 7), rng.uniform(0.2, 1, 9)
    return rng.random((7, 9)), a / a.sum(), b / b.sum()
