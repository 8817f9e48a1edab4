"""The plots draw on the axes given, or on new ones, and return them."""

import pytest
import tamis
from example import M, X, Y
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def no_window():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def test_plot_plan():
    result = tamis.solve_sample(X, Y)
    assert tamis.plot_plan(result).has_data()
    first, second = pyplot.subplots(2)[1]
    assert tamis.plot_plan(result, X, Y, first) is first
    assert tamis.plot_plan(result=result, X_a=X, X_b=Y, ax=second) is second
    assert first.has_data() and second.has_data()


def test_plot_path():
    path, sweep = tamis.regularization_path(M), tamis.sweep(M, rhos=[1, 4])
    first, second = pyplot.subplots(2, 3)[1]
    assert list(tamis.plot_path(path, first)) == list(first)
    assert list(tamis.plot_path(path=sweep, axes=second)) == list(second)
    drawn = [*first, *second, *tamis.plot_path(path)]
    assert [ax.has_data() for ax in drawn] == [True] * 9
