"""The first release's problem of three sources and two targets, and more known answers."""

import inspect
import math

import numpy as np

M = np.array([[1.0, 4.0], [2.0, 0.0], [9.0, 7.0]])
A, B = np.full(3, 1 / 3), np.full(2, 1 / 2)

# These are by hand, and the decimals are from SciPy's SLSQP.
L2 = {"unbalanced": 20.0, "unbalanced_type": "L2"}
L2_VALUE = 3809 / 2160
L2_PLAN = np.array([[47 / 120, 0], [0, 71 / 180], [0, 2 / 45]])
KL_VALUE = 1.5793798933

# The optimum at a mass of 0.75.
PARTIAL_VALUE = 11 / 12
PARTIAL_PLAN = np.array([[1 / 3, 0], [0, 1 / 3], [0, 1 / 12]])

# Two points at a distance of 1 and two at a distance of 3, as matrices and as clouds. The
# diagonal plan is the one local minimum if both have the weights UNEVEN, where its value
# is 1.5, or if they are fused with LINEAR, where its terms are 2 and 10.5.
CA, CB = np.array([[0.0, 1], [1, 0]]), np.array([[0.0, 3], [3, 0]])
XA, XB = np.array([[0.0], [1]]), np.array([[0.0, 0, 0], [1, 1, 1]])
UNEVEN = np.array([0.75, 0.25])
LINEAR = np.array([[1.0, 40], [40, 20]])


def kl_mass(rho):
    """The optimal mass up to a rho of 6, where the plan has the same two trees."""
    return (math.exp(-0.5 / rho) + math.sqrt(1 + math.exp(-7 / rho))) / math.sqrt(6)


def near(found, expected, tolerance=1e-7):
    """For values, which the default gap fixes to nine digits."""
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


def roughly(found, expected):
    """For masses and potentials, which the gap fixes only to its square root."""
    near(found, expected, 1e-3)


def takes(function, names):
    """Each of these arguments may be given at its place or by its name."""
    found = inspect.signature(function).parameters.values()
    either = [p.name for p in found if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert either[: len(names.split())] == names.split()
