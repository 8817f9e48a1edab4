"""`ot.dist` and `ot.unif`."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from .. import _native
from .._arrays import as_clouds, cloud_sets, is_tensor
from ._adapt import choice, converted, lacks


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
    if name == "cosine":
        unit = torch.nn.functional.normalize
        return 1 - unit(x1) @ unit(x2).T
    distances = torch.cdist(x1, x2, powers[name])
    return distances**2 if name == "sqeuclidean" else distances
