"""tamis inside other tools: `python benchmark_tools.py PART...`.

It needs the packages of tests/tools/requirements.txt. The part `moscot` reads the cells that
`tamis-bench smooth 8000 25000 --save` writes.
"""

import multiprocessing
import sys
import warnings
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import tamis.pot
from benchmark import clouds, report, timed

CELLS = Path("target/bench/smooth")

# moscot is stopped at this many times our time.
MOST_RATIO = 11

SOLVERS: dict[str, dict[str, Any]] = {
    "exact": {"backend": "tamis", "exact": True},
    "smooth": {"backend": "tamis"},
    "ott": {"backend": "ott"},
}


def workflow(folder: Path, solver: str, messages: Any) -> None:
    """From an AnnData object to a table of transitions, ancestors and descendants."""
    import anndata
    import pandas as pd
    import tamis.moscot  # noqa: F401
    from moscot.problems.time import TemporalProblem

    x, y = (np.load(folder / f"{name}.npy") for name in ("source", "target"))
    points, weights = np.r_[x, y], np.load(folder / "source-weights.npy")[:, 0]
    columns = {
        "day": pd.Categorical(np.repeat([0.0, 1.0], [len(x), len(y)])),
        "type": pd.Categorical(points.argmax(axis=1).astype(str)),
        "growth": np.r_[weights, np.full(len(y), 1 / len(y))],
    }
    obs = pd.DataFrame(columns).rename(index=str)
    cells = anndata.AnnData(points, obs, obsm={"X_pca": points})
    messages.send("started")
    started = perf_counter()
    problem = TemporalProblem(cells).prepare(
        "day", joint_attr="X_pca", a="growth", b="growth"
    )
    problem = problem.solve(epsilon=0.005, tau_a=0.9, tau_b=0.99995, **SOLVERS[solver])
    problem.cell_transition(0, 1, "type", "type", forward=True)
    for carry in (problem.push, problem.pull):
        carry(0, 1, data="type", subset=obs["type"].mode()[0])
    messages.send(perf_counter() - started)
    if len(x) <= 8000 and solver != "exact":
        plan = problem[0, 1].solution.transport_matrix
        np.save(
            folder / f"plan-{solver}.npy",
            plan.toarray() if solver == "smooth" else plan,
        )


def time_workflow(folder: Path, solver: str, limit: float) -> float:
    """Each run has a process of its own, so that nothing is compiled beforehand. Imports are not timed."""
    context = multiprocessing.get_context("spawn")
    here, there = context.Pipe()
    process = context.Process(target=workflow, args=(folder, solver, there))
    process.start()
    there.close()
    here.recv()
    if not here.poll(limit):
        process.kill()
        return limit
    seconds = here.recv()
    process.join()
    return float(seconds)


def moscot() -> None:
    for folder in sorted(CELLS.glob("*/"), key=lambda folder: int(folder.name)):
        ours = time_workflow(folder, "smooth", 3600)
        limit = 3600 if int(folder.name) <= 8000 else MOST_RATIO * ours
        theirs = time_workflow(folder, "ott", limit)
        note = ", where moscot was stopped" if theirs == limit else ""
        if len(plans := list(folder.glob("plan-*.npy"))) == 2:
            note = f", with the plans {abs(np.subtract(*map(np.load, plans))).sum():.1e} apart in L1"
        for plan in plans:
            plan.unlink()
        report(f"moscot, {folder.name} cells", ours, theirs, note)
        print(f"  the exact plan: {time_workflow(folder, 'exact', 3600):.3g} s")


def adapters() -> None:
    """2000 points a side in 10 dimensions, with each class's defaults."""
    import ot
    import skada

    (x, y), classes = clouds(2000), np.arange(2000) % 5
    both = np.r_[x, y], np.r_[classes, np.full(2000, -1)]

    def of_pot(name: str, **options: Any) -> Any:
        return (
            getattr(ot.da, name)(**options).fit(Xs=x, ys=classes, Xt=y).transform(Xs=x)
        )

    def of_skada(name: str, **options: Any) -> Any:
        adapter = getattr(skada, name)(**options)
        return adapter.fit_transform(*both, sample_domain=np.repeat([1, -2], 2000))[
            :2000
        ]

    runs = [
        partial(of_pot, "EMDTransport", max_iter=10**8),
        partial(of_pot, "SinkhornTransport"),
        partial(of_pot, "SinkhornLpl1Transport"),
        partial(of_pot, "UnbalancedSinkhornTransport"),
        partial(of_skada, "OTMappingAdapter", max_iter=10**8),
        partial(of_skada, "EntropicOTMappingAdapter"),
        partial(of_skada, "ClassRegularizerOTMappingAdapter"),
    ]
    for run in runs:
        theirs, expected = timed(run, 1)
        tamis.pot.patch()
        ours, found = timed(run, 1)
        tamis.pot.unpatch()
        report(
            run.args[0],
            ours,
            theirs,
            f", with points {abs(found - expected).max():.0e} apart",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"moscot": moscot, "adapters": adapters}
    for part in sys.argv[1:] or parts:
        parts[part]()
