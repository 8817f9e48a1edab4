"""Ancestors and descendants between the time points of an AnnData object.

    python lineages.py [cells.h5ad TIME_KEY TYPE_KEY]

The cells need an embedding in `obsm["X_pca"]`. With no file, a simulated one is used, in which
stem cells branch into two fates.
"""

import sys
from itertools import pairwise

import anndata
import numpy as np
import pandas as pd
import tamis


def simulated() -> anndata.AnnData:
    rng = np.random.default_rng(0)
    day, fate = np.repeat([0, 1, 2], 600), rng.choice([-1, 1], 1800)
    progress = 0.5 * day + rng.uniform(0, 0.6, 1800)
    embedding = rng.normal(0, 0.04, (1800, 10))
    embedding[:, :2] += np.stack([progress, fate * progress**2], axis=1)
    kind = np.where(progress < 0.5, "stem", np.where(fate > 0, "neuron", "glia"))
    obs = pd.DataFrame(
        {"day": day, "type": kind}, index=[f"cell{k}" for k in range(1800)]
    )
    return anndata.AnnData(obs=obs, obsm={"X_pca": embedding})


def main(cells: anndata.AnnData, time: str, kind: str) -> None:
    days = sorted(cells.obs[time].unique())
    stages = [cells[cells.obs[time] == day] for day in days]
    results = []
    for early, late in pairwise(stages):
        # Cells may divide or die, and each later cell must come from somewhere. At a mean
        # cost of 1, rho means the same in any embedding.
        result = tamis.solve_sample(
            early.obsm["X_pca"],
            late.obsm["X_pca"],
            scale_cost="mean",
            unbalanced=(5.0, np.inf),
        )
        table = result.transitions(early.obs[kind], late.obs[kind])
        print(f"\ndescendants of {time} {early.obs[time].iloc[0]} ({result.status}):")
        print(table.div(table.sum(axis=1), axis=0).round(2))
        results.append(result)

    # Each final type's mass is pulled back to the first time point.
    fates = pd.get_dummies(stages[-1].obs[kind], dtype=float)
    ancestors = fates.to_numpy() / fates.to_numpy().sum(axis=0)
    for result in reversed(results):
        ancestors = result.pull(ancestors / result.marginal_b[:, None])
    shares = (
        pd.DataFrame(ancestors, columns=fates.columns)
        .groupby(stages[0].obs[kind].to_numpy())
        .sum()
    )
    print(f"\nancestors at {time} {days[0]}:\n{shares.round(2)}")
    assert np.allclose(shares.sum(), 1)


if __name__ == "__main__":
    if len(sys.argv) == 4:
        main(anndata.read_h5ad(sys.argv[1]), *sys.argv[2:])
    else:
        main(simulated(), "day", "type")
