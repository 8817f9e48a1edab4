"""Labelled inputs are never matched by position against their names."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import tamis

RNG = np.random.default_rng(0)
X, Y = (pd.DataFrame(RNG.random((n, 2)), columns=["x", "y"]) for n in (6, 5))
WEIGHTS = pd.Series(RNG.random(6))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_columns_are_matched_by_name(frame):
    source, turned = frame(X.to_dict("list")), frame({"Y": Y.y.values, "X": Y.x.values})
    right, result = (
        tamis.solve_sample(X.values, Y.values),
        tamis.solve_sample(source, turned),
    )
    assert result.value == right.value
    assert tamis.pairwise([source, turned])[0, 1] == right.value
    expected = right.grad_points(X.values, Y.values)[1][:, ::-1]
    assert np.array_equal(result.grad_points(source, turned)[1], expected)
    with pytest.raises(ValueError, match="other places"):
        tamis.solve_sample(source, frame({"y": Y.y.values, "z": Y.x.values}))


def test_rows_in_another_order_are_refused():
    shuffled, names = WEIGHTS.sort_values(), list("uvwxyz")
    costs = pd.DataFrame(RNG.random((6, 6)), names, names)
    histograms = pd.DataFrame(RNG.random((2, 6)), columns=names[::-1])
    for call in (
        lambda: tamis.solve_sample(X, Y, shuffled, unbalanced=1),
        lambda: tamis.solve_sample(X.values, Y, shuffled, unbalanced=1),
        lambda: tamis.solve_sample(X.iloc[::-1], Y, WEIGHTS, unbalanced=1),
        lambda: tamis.regularization_path_sample(X, Y, shuffled),
        lambda: tamis.pairwise([X], weights_a=[shuffled], unbalanced=1),
        lambda: tamis.pairwise(histograms, M=costs, unbalanced=1),
        lambda: tamis.solve_sample(X, Y).barycentric_map(Y.iloc[::-1]),
        lambda: tamis.solve(costs, reg=1, c=costs.iloc[::-1]),
    ):
        with pytest.raises(ValueError, match="another order"):
            call()


def test_masks_in_a_list_of_rows_are_not_lost():
    with pytest.raises(ValueError, match="masked"):
        tamis.solve(list(np.ma.masked_equal([[1.0, 0.0], [2.0, 3.0]], 0)))


def test_saving_a_path_keeps_a_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    tamis.regularization_path_sample(X, Y).save(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert tamis.Path.load(tmp_path / "real").status == "optimal"


@pytest.mark.parametrize(
    "names",
    [
        ("pickup_longitude", "pickup_latitude"),
        ("sample_lon", "sample_lat"),
        ("Länge", "Breite"),
        ("lng", "y"),
    ],
)
def test_a_longitude_is_known_by_the_same_names_as_on_the_command_line(names):
    pandas = pytest.importorskip("pandas")
    places = pandas.DataFrame([[2.0, 46.0]], columns=names)
    assert tamis.solve_sample(places, [[46.0, 2.0]], metric="greatcircle").value == 0
    with pytest.warns(tamis.InputWarning, match="`X` is taken as the latitude"):
        tamis.solve_sample(
            places.set_axis(["X", "Y"], axis=1), [[46.0, 2.0]], metric="greatcircle"
        )


def test_a_date_is_no_coordinate():
    polars = pytest.importorskip("polars")
    for kind in (polars.Date, polars.Datetime, polars.Duration):
        frame = polars.DataFrame({"x": [0.5], "when": polars.Series([3]).cast(kind)})
        with pytest.raises(TypeError, match="real numbers"):
            tamis.solve_sample(frame, [[0.0, 0.0]])
