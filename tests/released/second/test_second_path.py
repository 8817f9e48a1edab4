"""Paths under KL and TV, and their saved files of format version 2."""

import math
import pathlib
import pickle

import pytest
import tamis
from second_example import L2_VALUE, M, kl_mass, near


def is_the_kl_path(path):
    assert (path.status, path.engine, path.path_tol) == ("optimal", "sandwich", 1e-3)
    for rho in (0.1, 0.17, 0.5, 1, 2.3, 4, 6):
        result, optimum = path.at(rho), 2 * rho * (1 - kl_mass(rho))
        assert result.status in ("optimal", "approximate")
        assert result.dual_value - 1e-9 <= optimum <= result.value + 1e-9
        assert result.gap <= 1e-3 * result.value
    near(path.at_mass(0.7).plan.sum(), 0.7)
    near(kl_mass(path.rho_for_mass(0.7)), 0.7, 0.03)
    near(path.curve.mass, [kl_mass(rho) for rho in path.curve.rho], 0.03)
    assert list(path.onsets[0].argsort()) == [1, 0, 2]
    assert path.history(0, 0)[1][-1] > 0.3
    with pytest.raises(ValueError):
        path.at(7)


def is_the_tv_path(path):
    assert (path.status, path.engine, path.path_tol) == ("optimal", "sandwich", 0)
    values = [path.at(rho).value for rho in (0.25, 2, 4, 9, math.inf)]
    near(values, [1 / 3, 5 / 3, 17 / 6, 3, 3])
    near([min(abs(path.breakpoints - kink)) for kink in (0.5, 3.5, 4.5)], [0] * 3)
    partial = path.at_mass(mass=0.95)
    near([partial.plan.sum(), partial.transport_cost], [0.95, 2.55])
    near([path.rho_for_mass(0.95), path.onsets[0][2]], [4.5, 3.5])
    with pytest.raises(ValueError):
        path.at_mass(2)


@pytest.mark.parametrize(
    ("penalty", "check"), [("kl", is_the_kl_path), ("tv", is_the_tv_path)]
)
def test_version_2_opens_whole_and_saves_again(penalty, check, tmp_path):
    path = tamis.Path.load(
        pathlib.Path(__file__).with_name(f"version-2-{penalty}.tamis")
    )
    path.save(tmp_path / "again.tamis")
    again = tamis.Path.load(tmp_path / "again.tamis")
    for opened in (path, again, pickle.loads(pickle.dumps(path))):
        check(opened)
        assert "near" in opened.to_html()


def test_the_same_paths_are_traced_afresh():
    is_the_kl_path(
        tamis.regularization_path(M, unbalanced_type="KL", rho_min=0.1, rho_max=6)
    )
    is_the_tv_path(tamis.regularization_path(M, unbalanced_type="TV", path_tol=0))


def test_the_l2_path_is_exact_unless_it_has_a_tolerance():
    exact = tamis.regularization_path(M, engine="schur", time_limit=3600)
    assert (exact.engine, exact.path_tol) == ("schur", 0)
    near(exact.at_mass(299 / 360).value, L2_VALUE)
    for keywords in ({"path_tol": 1e-3}, {"engine": "sandwich"}):
        certified = tamis.regularization_path(M, rho_max=30, **keywords)
        assert certified.engine == "sandwich"
        near(certified.at(20).value, L2_VALUE, 2e-3)


def test_a_time_limit_keeps_the_path_so_far():
    with pytest.warns(tamis.NotOptimalWarning):
        assert tamis.regularization_path(M, time_limit=0).status == "time_limit"


def test_the_explorer_takes_groups():
    path = tamis.regularization_path_sample([0, 1], [2], unbalanced_type="KL")
    page = path.to_html("Orchard", groups=(["quince", "medlar"], None))
    assert "Orchard" in page and "medlar" in page
