"""One problem of three sources and two targets, and its known answers."""

import numpy as np

M = np.array([[1.0, 4.0], [2.0, 0.0], [9.0, 7.0]])
A, B = np.full(3, 1 / 3), np.full(2, 1 / 2)

# The optimum under L2 at a rho of 20, by hand. Its plan and potentials are unique.
L2 = {"unbalanced": 20.0, "unbalanced_type": "L2"}
L2_VALUE = 3809 / 2160
L2_PLAN = np.array([[47 / 120, 0], [0, 71 / 180], [0, 2 / 45]])
L2_POTENTIALS = np.array([-7 / 6, -11 / 9, 52 / 9]), np.array([13 / 6, 11 / 9])

# The optimum under KL at a rho of 4. Like the other decimals, it is from SciPy's SLSQP.
KL_VALUE = 1.5793798933

# Two clouds, and their costs under each metric.
X = np.array([[1.0, 0.0], [0.0, 2.0], [4.0, 1.0]])
Y = np.array([[4.0, 4.0], [1.0, 0.5]])
DIFFERENCES = X[:, None] - Y
LENGTHS = np.outer(np.linalg.norm(X, axis=1), np.linalg.norm(Y, axis=1))
DISTANCES = {
    "sqeuclidean": (DIFFERENCES**2).sum(axis=2),
    "euclidean": np.linalg.norm(DIFFERENCES, axis=2),
    "cityblock": np.abs(DIFFERENCES).sum(axis=2),
    "cosine": 1 - X @ Y.T / LENGTHS,
}


def near(found, expected, tolerance=1e-7):
    """For values, which the default gap fixes to nine digits."""
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


def roughly(found, expected):
    """For masses and potentials, which the gap fixes only to its square root."""
    near(found, expected, 1e-3)
