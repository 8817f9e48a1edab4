"""`ot.dist` and `ot.unif`."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from tamis import _native
from tamis._arrays import as_clouds, cloud_sets, is_tensor
from tamis.pot._adapt import choice, converted, lacks


def unif(n: int, type_as: Any = None) -> Any:
    """`n` weights of `1 / n`."""
    return converted(np.ones(n) / n, type_as)


def dist(
    x1: Any,
    x2: Any = None,
    metric: Any = "sqeuclidean",
    p: float = 2,
    w: Any = None,
    backend: str = "auto",
    nx: Any = None,
    use_tensor: bool = False,
) -> Any:
    """The matrix of distances between two clouds. SciPy gives the metrics that tamis lacks."""
    x2 = x1 if x2 is None else x2
    lacks(w=w is not None and (metric != "minkowski" or is_tensor(x1)))
    if is_tensor(x1):
        return _between_tensors(x1, x2, metric, p)
    if metric in ("sqeuclidean", "euclidean", "cityblock") and len(x1) and len(x2):
        sets = cloud_sets(x1, x2, None, None, metric)
        matrix = np.empty((len(sets.a), len(sets.b)))
        _native.cost_matrix(sets, matrix)
        return converted(matrix, x1)
    extras: Any = {"p": p, "w": w} if metric == "minkowski" else {}
    return converted(cdist(*as_clouds(x1, x2, "")[:2], metric, **extras), x1)


def _between_tensors(x1: Any, x2: Any, metric: Any, p: float) -> Any:
    """torch's own functions keep the gradients and the device."""
    import torch

    powers = {"sqeuclidean": 2, "euclidean": 2, "cityblock": 1, "minkowski": p}
    name = choice(metric, "metric", [*powers, "cosine"])
    is_whole = not (x1.is_floating_point() or x2.is_floating_point())
    if is_whole:
        x1, x2 = x1.double(), x2.double()
    if name == "cosine":
        unit = torch.nn.functional.normalize
        return 1 - unit(x1) @ unit(x2).T
    # Matrix products would lose the distances between near points.
    distances = torch.cdist(x1, x2, powers[name], "donot_use_mm_for_euclid_dist")
    if name != "sqeuclidean":
        return distances
    return (distances**2).round() if is_whole else distances**2
