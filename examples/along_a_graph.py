"""Moves cells along the graph of their nearest neighbours, and not across the gaps of a spiral."""

import numpy as np
import tamis
from scipy import sparse
from scipy.spatial import KDTree

rng = np.random.default_rng(0)
n, k = 4000, 10
age = rng.uniform(1, 4, n)
cells = np.c_[age * np.cos(4 * age), age * np.sin(4 * age)] + rng.normal(
    0, 0.05, (n, 2)
)

lengths, neighbours = KDTree(cells).query(cells, k + 1)
ends = np.repeat(np.arange(n), k), neighbours[:, 1:].ravel()
graph = sparse.coo_array((lengths[:, 1:].ravel(), ends), shape=(n, n))

young, old = (chosen / chosen.sum() for chosen in (age < 2, age > 3))
along = tamis.solve_graph(graph, young, old)
across = tamis.solve_sample(cells, cells, young, old, metric="euclidean")
for name, result in (("along the graph", along), ("in straight lines", across)):
    print(f"{name}: {result.status}, a mean distance of {result.value:.2f}")
