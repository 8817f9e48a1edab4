"""The exact path, its saved file of format version 1, and the grid of rho."""

import math
import pathlib
import pickle

import pandas as pd
import pytest
import tamis
from example import DISTANCES, KL_VALUE, L2_PLAN, L2_VALUE, A, B, M, X, Y, near, roughly

VERSION_1 = pathlib.Path(__file__).with_name("version-1.tamis")
KEYWORDS = {
    "rho_min": 10.0,
    "rho_max": 25.0,
    "mass_max": math.inf,
    "engine": "schur",
    "verbose": True,
}


def is_the_example(path):
    """Asks every question of the whole path. No two of its events are tied."""
    assert isinstance(path, tamis.Path) and path.status == "optimal"
    near(path.breakpoints, [1.2, 16.8, 27.6])
    sources, targets = path.onsets
    near([*sources, *targets], [1.2, 0, 16.8, 1.2, 0])
    near([path.rho_for_mass(0.75), path.rho_for_mass(mass=0.75)], [6, 6])
    assert path.rho_for_mass(2) is None

    result = path.at(20)
    assert isinstance(result, tamis.Result) and result.status == "optimal"
    near(result.plan, L2_PLAN)
    near([result.value, path.at(rho=math.inf).value], [L2_VALUE, 3])
    for rhos, masses in (path.history(2, 1), path.history(row=2, column=1)):
        near(rhos, [16.8, 27.6, math.inf])
        near(masses[:2], [0, 5 / 46])

    curve = path.curve
    assert isinstance(curve, tamis.Curve)
    near(curve.rho, [0, 1.2, 16.8, 27.6, math.inf])
    totals = curve.mass, curve.transport_cost, curve.support
    near([total[2] for total in totals], [45 / 56, 65 / 168, 3])
    near(curve[:4], [curve.rho, *totals])


@pytest.mark.parametrize("options", [{}, {"engine": "forest"}, {"engine": "schur"}])
def test_a_traced_path_and_its_pickle(options):
    path = tamis.regularization_path(M, **options)
    is_the_example(path)
    is_the_example(pickle.loads(pickle.dumps(path)))


def test_version_1_opens_whole_and_saves_again(tmp_path):
    opened = tamis.Path.load(VERSION_1)
    opened.save(tmp_path / "again.tamis")
    for path in (opened, tamis.Path.load(file=str(tmp_path / "again.tamis"))):
        is_the_example(path)
        assert "même" in path.to_html()


def test_a_new_path_is_saved_with_its_names(tmp_path):
    costs = pd.DataFrame(M, index=["medlar", "quince", "sloe"])
    tamis.regularization_path(costs).save(file=str(tmp_path / "new.tamis"))
    path = tamis.Path.load(tmp_path / "new.tamis")
    is_the_example(path)
    assert "quince" in path.to_html()


def test_a_damaged_file_is_refused(tmp_path):
    (tmp_path / "short.tamis").write_bytes(VERSION_1.read_bytes()[:-1])
    with pytest.raises(ValueError):
        tamis.Path.load(tmp_path / "short.tamis")


def test_the_path_of_a_matrix_by_position_and_by_keyword():
    near(tamis.regularization_path(M, A, B, True).at(20).value, 2.05)
    path = tamis.regularization_path(M=M, a=A, b=B, semi_relaxed=False, **KEYWORDS)
    near(path.breakpoints, [10, 16.8])
    near(path.at(20).value, L2_VALUE)
    with pytest.raises(ValueError):
        path.at(30)


def test_a_path_stops_once_it_has_the_mass():
    path = tamis.regularization_path(M, mass_max=0.75)
    near(path.rho_for_mass(0.75), 6)
    assert path.curve.rho[-1] < 20


@pytest.mark.parametrize("metric", DISTANCES)
def test_the_path_of_clouds_by_position_and_by_keyword(metric):
    a, b = [1.0, 2.0, 3.0], [2.0, 1.0]
    value = tamis.solve(DISTANCES[metric], a, b, None, "KL", (20, math.inf), "L2").value
    near(tamis.regularization_path_sample(X, Y, a, b, metric, True).at(20).value, value)
    path = tamis.regularization_path_sample(
        X_a=X, X_b=Y, a=a, b=b, metric=metric, semi_relaxed=True, **KEYWORDS
    )
    near(path.at(20).value, value)


def test_the_explorer():
    path = tamis.regularization_path_sample(X, Y)
    near(path.at(math.inf).value, tamis.solve(DISTANCES["sqeuclidean"]).value)
    for page in (path.to_html("Quinces"), path.to_html(title="Quinces")):
        assert page.lower().startswith("<!doctype html") and "Quinces" in page
    # A notebook calls this to show the path.
    assert path._repr_html_()


def test_a_sweep_answers_at_its_grid_points():
    fresh = tamis.sweep(M, A, B, rhos=[20, 1, 6], unbalanced_type="L2")
    for sweep in (fresh, pickle.loads(pickle.dumps(fresh))):
        assert isinstance(sweep, tamis.RhoSweep)
        near([sweep.rhos, sweep.curve.rho], [[1, 6, 20]] * 2)
        roughly(sweep.curve.mass, [5 / 12, 0.75, 299 / 360])
        results = sweep.at(20), sweep.at(rho=20), sweep.results[2]
        near([result.value for result in results], [L2_VALUE] * 3)
        assert (sweep.rho_for_mass(0.7), sweep.rho_for_mass(mass=0.9)) == (6, None)
        near(sweep.onsets()[1], [6, 1])
        near([sweep.onsets(0.5)[0], sweep.onsets(share=0.5)[0]], [[6, 1, math.inf]] * 2)
        for history in (sweep.history(0, 0), sweep.history(row=0, column=0)):
            roughly(history, [[1, 6, 20], [0, 1 / 3, 47 / 120]])
        with pytest.raises(ValueError):
            sweep.at(7)


def test_a_sweep_takes_the_arguments_of_solve():
    near(tamis.sweep(M, rhos=[1, 4]).at(4).value, KL_VALUE)
    sweep = tamis.sweep(
        M=M, a=A, b=B, rhos=[20], semi_relaxed=True, unbalanced_type="L2", tol=1e-9
    )
    near(sweep.at(20).value, 2.05)
    sweep = tamis.sweep(M, rhos=[4], reg=2, reg_type="entropy", method="sinkhorn")
    near(sweep.at(4).value, 9.2116929043)


def test_a_curve_and_a_sweep_can_be_built():
    rhos, results = tamis.sweep(M, rhos=[4]).rhos, [tamis.solve(M, unbalanced=4)]
    for sweep in (
        tamis.RhoSweep(rhos, results),
        tamis.RhoSweep(rhos=rhos, results=results),
    ):
        near(sweep.at(4).value, KL_VALUE)
    named = tamis.Curve(rho=1, mass=2, transport_cost=3, support=4)
    assert named == tamis.Curve(1, 2, 3, 4)
