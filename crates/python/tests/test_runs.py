import multiprocessing
import os
import pickle
import re
import signal
import threading
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
import tamis
from scipy import sparse

matplotlib.use("Agg")


@pytest.mark.parametrize("method", ["forest", "fista", "cd", "lbfgsb", "mm"])
def test_methods_rules_and_warm_starts(problem, method):
    arguments = {
        "unbalanced": 5,
        "unbalanced_type": "L2",
        "method": method,
        "tol": 1e-7,
    }
    cold = tamis.solve(*problem, **arguments, screen="sasvi-ctp")
    parts = {"plan_init": cold.plan, "potentials_init": cold.potentials}
    for start in {"warm_start": cold}, parts:
        warm = tamis.solve(*problem, **arguments, **start, n_threads=1)
        assert (warm.method, warm.value) == (method, pytest.approx(cold.value))
        assert warm.iterations < cold.iterations


def test_a_result_that_is_not_optimal_warns(rng, capsys):
    with pytest.warns(tamis.NotOptimalWarning, match="iteration_limit") as caught:
        result = tamis.solve(
            rng.random((50, 50)), unbalanced=9, max_iter=3, verbose=True
        )
    assert caught[0].filename == __file__ and result.relative_gap > 1e-9
    assert "relative gap" in capsys.readouterr().err


def test_a_huge_dense_plan_is_refused(rng):
    result = tamis.solve(sparse.eye_array(40_000), unbalanced=1)
    assert result.sparse_plan.nnz == 40_000
    with pytest.raises(ValueError, match="use sparse_plan"):
        _ = result.plan


def test_another_thread_runs_and_can_interrupt(rng):
    # A shell starts its background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        tamis.solve(
            rng.random((1500, 1500)), unbalanced=100, method="mm", time_limit=60
        )


def value_of(M):
    return tamis.solve(M, unbalanced=1).value


def test_a_forked_child_can_solve(rng):
    M = rng.random((700, 700))
    expected = value_of(M)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(value_of, (M,)).get(60) == expected


def mass_at(path):
    return path.at(np.inf).sparse_plan.sum()


def test_a_forked_child_can_read_a_large_path():
    path = tamis.regularization_path(sparse.diags_array(np.linspace(1, 2, 51_000)))
    expected = mass_at(path)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(mass_at, (path,)).get(60) == expected


def test_results_and_paths_survive_pickling_and_saving(problem, tmp_path):
    result, path = (
        tamis.solve(*problem, unbalanced=1),
        tamis.regularization_path(*problem),
    )
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).plan, result.plan)
    path.save(tmp_path / "p.tamis")
    for copy in pickle.loads(pickle.dumps(path)), tamis.Path.load(tmp_path / "p.tamis"):
        assert copy.at(5).value == path.at(5).value


def test_path_queries(problem):
    path = tamis.regularization_path(*problem, engine="schur")
    rho = path.rho_for_mass(0.5)
    assert path.at(rho).plan.sum() == pytest.approx(0.5)
    assert path.at(np.inf).value == pytest.approx(tamis.solve(*problem).value)
    assert (
        path.curve.mass[-1] == pytest.approx(1)
        and path.onsets[0].min() == path.breakpoints[0]
    )
    row, column = np.argwhere(path.at(rho).plan)[0]
    assert path.history(row, column)[1].max() > 0
    assert len(tamis.regularization_path(*problem, mass_max=0.5).breakpoints) < len(
        path.breakpoints
    )
    grid = tamis.sweep(*problem, rhos=[1, 0.1, 10], unbalanced_type="TV")
    assert grid.at(1).value == pytest.approx(
        tamis.solve(*problem, unbalanced=1, unbalanced_type="TV").value
    )
    assert (
        grid.rho_for_mass(0.99) == 1
        and grid.onsets()[0].max() <= 1
        and len(grid.history(0, 0)[1]) == 3
    )


def test_plots_and_the_notebook_view(rng):
    x, y = pd.DataFrame(rng.random((3, 2)), ["<b>", "q", "r"]), rng.random((4, 2))
    result, path = (
        tamis.solve_sample(x, y, unbalanced=1),
        tamis.regularization_path_sample(x, y),
    )
    assert (
        len(tamis.plot_plan(result, x, y).collections[0].get_segments())
        == result.sparse_plan.nnz
    )
    assert (
        len(tamis.plot_plan(result).collections[-1].get_offsets())
        == result.sparse_plan.nnz
    )
    assert len(tamis.plot_path(path)[0].lines[0].get_xdata()) == len(path.breakpoints)
    assert path._repr_html_().count("<") == 2 and "\\u003cb>" in path.to_html()
    assert result.barycentric_map(y).shape == (3, 2)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual_runs(page):
    examples = re.findall(
        r"```python\n(.*?)```",
        (Path(__file__).parents[3] / page).read_text(),
        re.DOTALL,
    )
    assert examples
    exec("\n".join(examples), {})  # noqa: S102
