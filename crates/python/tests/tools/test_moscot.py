"""moscot's problems on our back end, beside moscot's own."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

pytest.importorskip("moscot")

import anndata
import pandas as pd
import tamis.moscot
from moscot.problems.cross_modality import TranslationProblem
from moscot.problems.space import AlignmentProblem
from moscot.problems.time import TemporalProblem

GROWING = {"epsilon": 0.02, "tau_a": 0.9, "tau_b": 0.999}


def time_course(count=90, days=2):
    rng, day = np.random.default_rng(0), np.repeat(np.arange(days, dtype=float), count)
    x = rng.normal(size=(len(day), 4)) + day[:, None]
    columns = {
        "day": pd.Categorical(day),
        "type": pd.Categorical(np.where(x[:, 0] > day, "up", "down")),
        "proliferation": 0.2 * x[:, 1],
    }
    obs = pd.DataFrame(columns, index=[f"c{k}" for k in range(len(day))])
    return anndata.AnnData(x, obs, obsm={"X_pca": x})


def temporal(cells=None, grows=True, **options):
    problem = TemporalProblem(time_course() if cells is None else cells)
    problem.proliferation_key = "proliferation" if grows else None
    return problem.prepare("day", joint_attr="X_pca", **options)


def plans(problem, **options):
    """Ours and moscot's, with their solutions."""
    found = []
    for backend, steering in (("tamis", {}), ("ott", {"threshold": 1e-5})):
        (solution,) = problem.solve(
            backend=backend, **options, **steering
        ).solutions.values()
        plan = solution.transport_matrix
        found.append(
            (plan.toarray() if sparse.issparse(plan) else np.asarray(plan), solution)
        )
    return found


@pytest.mark.parametrize(
    ("cost", "scale_cost"),
    [
        ("sq_euclidean", "mean"),
        ("euclidean", "max_cost"),
        ("cosine", 2.0),
        ("sq_pnorm", "mean"),
    ],
)
def test_the_temporal_plan_is_moscots_own(cost, scale_cost):
    problem = temporal(cost=cost, cost_kwargs={"p": 1.5} if "pnorm" in cost else {})
    (ours, solution), (theirs, _) = plans(problem, scale_cost=scale_cost, **GROWING)
    assert isinstance(solution, tamis.moscot.Output) and solution.converged
    assert abs(ours - theirs).sum() < 2e-4 * theirs.sum()


def test_a_matrix_and_a_graph_as_the_cost():
    cells = time_course(40)
    problem, names = temporal(cells, grows=False), cells.obs_names
    costs = cdist(cells.X[:40], cells.X[40:], "cityblock")
    problem[0, 1].set_xy(pd.DataFrame(costs, names[:40], names[40:]), tag="cost_matrix")
    (ours, solution), (theirs, other) = plans(problem, epsilon=0.05)
    assert abs(ours - theirs).sum() < 2e-4
    assert solution.cost == pytest.approx(other.cost, rel=1e-4)
    graph = pd.DataFrame(np.exp(-cdist(cells.X, cells.X)), names, names)
    for time in (None, 1.0):
        problem[0, 1].set_graph_xy(graph, t=time)
        ours, theirs = (
            np.asarray(
                problem.solve(backend=backend, epsilon=1.0, lse_mode=False)[
                    0, 1
                ].solution.push(np.eye(40))
            )
            for backend in ("tamis", "ott")
        )
        assert abs(ours - theirs).sum() < 2e-3


def test_exact_keeps_rho_and_drops_the_entropy():
    problem = temporal().solve(backend="tamis", exact=True, **GROWING)[0, 1]
    x, y, rho = problem.xy.data_src, problem.xy.data_tgt, (0.02 * 9, 0.02 * 999)
    expected = tamis.solve_sample(
        x, y, problem.a, problem.b, unbalanced=rho, scale_cost="mean"
    )
    np.testing.assert_allclose(
        problem.solution.transport_matrix.toarray(), expected.plan, atol=1e-12
    )
    assert problem.solution.transport_matrix.nnz < 180


def test_the_analyses_need_no_stored_plan(tmp_path):
    problem = temporal(time_course(1500)).solve(backend="tamis", **GROWING)
    table = problem.cell_transition(0, 1, "type", "type", forward=True)
    descendants = problem.push(0, 1, data="type", subset="up", key_added=None)
    solution = problem[0, 1].solution
    assert not solution.result.is_plan_stored and "_csr" not in vars(solution.result)
    problem.save(tmp_path / "problem.pkl")
    plan = TemporalProblem.load(tmp_path / "problem.pkl")[
        0, 1
    ].solution.transport_matrix
    is_up = (problem.adata.obs["type"] == "up").to_numpy().reshape(2, -1)
    sent = (is_up[0] / solution.a) @ plan
    share = is_up[0] @ plan @ is_up[1] / (is_up[0] @ solution.a)
    assert table.loc["up", "up"] == pytest.approx(share, abs=1e-7)
    # A pass may skip a hundredth of the tolerance of each cell's mass.
    assert abs(np.ravel(descendants) - sent / sent.sum()).sum() < 2e-8
    np.testing.assert_allclose(
        solution.push(np.eye(1500)[:, :40]), plan[:40].toarray().T, atol=1e-12
    )
    thinned = solution.sparsify("min_row").transport_matrix
    assert thinned.nnz < plan.nnz and thinned.getnnz(axis=1).min() == 1


def test_interpolation_is_nearer_than_the_earlier_day():
    problem = TemporalProblem(time_course(days=3))
    problem = problem.prepare("day", joint_attr="X_pca", policy="triu").solve(
        backend="tamis", epsilon=0.05
    )
    distance = problem.compute_interpolated_distance(0, 1, 2, seed=0)
    assert 0 < distance < problem.compute_time_point_distances(0, 1, 2)[0]


def shapes():
    """Points, a turned copy, and features that they share."""
    rng = np.random.default_rng(0)
    x = rng.random((60, 2)) ** 2 * [2, 1]
    return x, x @ [[0.6, 0.8], [-0.8, 0.6]], x[:, :1] + rng.normal(0, 0.1, (2, 60, 3))


@pytest.mark.parametrize("tau", [{}, {"tau_a": 0.99, "tau_b": 0.99}, {"tau_b": 0.99}])
def test_alignment(tau):
    x, y, features = shapes()
    obs = pd.DataFrame(
        {"slice": pd.Categorical(np.repeat(["a", "b"], 60))},
        index=[f"s{k}" for k in range(120)],
    )
    features = np.concatenate(features)
    spots = anndata.AnnData(
        features, obs, obsm={"spatial": np.r_[x, y], "genes": features}
    )
    problem = AlignmentProblem(spots).prepare("slice", joint_attr="genes")
    options = {"epsilon": 0.02, "alpha": 0.6} | tau
    if not tau:
        (ours, _), (theirs, _) = plans(problem, **options)
        assert abs(ours - theirs).sum() < 1e-2
    solution = problem.solve(backend="tamis", **options)["a", "b"].solution
    assert solution.converged and not solution.is_linear
    if "tau_a" not in tau:
        np.testing.assert_allclose(solution.a, 1 / 60, rtol=1e-5)
    problem.align(reference="a", mode="warp", key_added="aligned")
    aligned = spots.obsm["aligned"]
    assert (
        np.linalg.norm(aligned[60:] - aligned[:60], axis=1).mean()
        < 0.2 * aligned[:60].std()
    )


@pytest.mark.parametrize("options", [{"epsilon": 0.01}, {"exact": True}])
def test_translation(options):
    x, y, _ = shapes()
    source, target = (anndata.AnnData(z, obsm={"own": z}) for z in (x, y))
    problem = TranslationProblem(source, target).prepare(src_attr="own", tgt_attr="own")
    translated = problem.solve(backend="tamis", alpha=1.0, **options).translate(
        "src", "tgt"
    )
    assert abs(translated - y).mean() < (1e-6 if "exact" in options else 0.05)


@pytest.mark.parametrize(
    "option",
    [
        {"rank": 5},
        {"scale_cost": "median"},
        {"device": "gpu"},
        {"relative_epsilon": "std"},
    ],
)
def test_an_option_that_we_lack_is_refused_by_name(option):
    with pytest.raises(NotImplementedError, match=next(iter(option))):
        temporal().solve(backend="tamis", **GROWING, **option)


def test_an_epsilon_of_zero_points_to_exact():
    with pytest.raises(ValueError, match="exact=True"):
        temporal().solve(backend="tamis", epsilon=0)
