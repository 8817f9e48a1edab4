"""moscot's tagged arrays, as clouds under one of our metrics or else as matrices."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ._options import lacks

# By the name of OTT's class, or by moscot's name.
METRICS = {
    "NoneType": "sqeuclidean",
    "SqEuclidean": "sqeuclidean",
    "Euclidean": "euclidean",
    "Cosine": "cosine",
    "sq_euclidean": "sqeuclidean",
    "euclidean": "euclidean",
    "cosine": "cosine",
}


class Term(NamedTuple):
    """One of `x`, `y` and `xy`."""

    tagged: Any
    # For a graph: the time of its heat kernel, and the sources if it holds the targets too.
    time: float
    sources: int | None
    cost_kwargs: Mapping[str, Any]

    @property
    def metric(self) -> str | None:
        """Ours, if these are clouds under a metric that we have."""
        cost = self.tagged.cost
        name = cost if isinstance(cost, str) else type(cost).__name__
        return METRICS.get(name) if self.tagged.is_point_cloud else None

    @property
    def clouds(self) -> tuple[Any, Any]:
        source, target = self.tagged.data_src, self.tagged.data_tgt
        return _dense(source), _dense(source if target is None else target)

    def matrix(self) -> Any:
        """moscot's own library computes the costs that tamis lacks."""
        if self.tagged.is_cost_matrix:
            # To moscot an entry that a sparse matrix leaves out is a cost of 0.
            return _dense(self.tagged.data_src)
        if self.tagged.is_graph:
            return self._heat_kernel_costs()
        if not self.tagged.is_point_cloud:
            raise lacks(f"a cost with the tag {self.tagged.tag.value!r}")
        from moscot.costs import get_cost
        from ott.geometry.pointcloud import PointCloud

        cost = self.tagged.cost
        cost = get_cost(cost, **self.cost_kwargs) if isinstance(cost, str) else cost
        return np.asarray(PointCloud(*self.clouds, cost_fn=cost).cost_matrix)

    def _heat_kernel_costs(self) -> Any:
        """What moscot calls geodesic is the logarithm of a heat kernel, and not a shortest path."""
        from jax.numpy import asarray
        from ott.geometry.geodesic import Geodesic

        graph = asarray(_dense(self.tagged.data_src), float)
        options = {"directed": True, **self.cost_kwargs}
        costs = np.asarray(
            Geodesic.from_graph(graph, t=self.time, **options).cost_matrix
        )
        return costs[: self.sources, self.sources :]


def _dense(data: Any) -> Any:
    array = data.toarray() if hasattr(data, "toarray") else np.asarray(data)
    return array[:, None] if array.ndim == 1 else array
