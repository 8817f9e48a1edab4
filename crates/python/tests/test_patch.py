"""POT with tamis's solvers inside."""

import sys
import types

import numpy as np
import pytest
import tamis.pot
from tamis import _native

ot = pytest.importorskip("ot")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def solves(monkeypatch):
    """Grows by one for each problem that tamis solves."""
    calls, solve = [], _native.solve
    monkeypatch.setattr(
        _native, "solve", lambda *given: calls.append(1) or solve(*given)
    )
    yield calls
    tamis.pot.unpatch()


def functions_of_pot():
    modules = [m for name, m in sys.modules.items() if name.split(".")[0] == "ot"]
    return [(m, name, f) for m in modules for name, f in vars(m).items() if callable(f)]


@pytest.mark.parametrize(
    "adapter",
    [
        lambda: ot.da.EMDTransport(),
        lambda: ot.da.SinkhornTransport(reg_e=0.5, tol=1e-12),
        lambda: ot.da.SinkhornLpl1Transport(reg_e=0.5),
        lambda: ot.da.UnbalancedSinkhornTransport(reg_e=0.5, max_iter=1000, tol=1e-12),
        lambda: ot.da.EMDLaplaceTransport(),
        lambda: ot.da.MappingTransport(),
    ],
)
def test_adaptation_classes_give_their_own_results(adapter, solves, rng):
    x, y, classes = rng.random((30, 2)), rng.random((40, 2)) + 0.5, np.arange(30) % 2
    expected = adapter().fit(Xs=x, ys=classes, Xt=y).transform(Xs=x)
    assert not solves
    tamis.pot.patch()
    found = adapter().fit(Xs=x, ys=classes, Xt=y).transform(Xs=x)
    assert solves
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_pots_own_solve_keeps_its_result(problem, solves):
    for terms in ({}, {"reg": 0.3}, {"reg": 0.3, "unbalanced": 1}, {"unbalanced": 0.5}):
        expected = ot.solve(*problem, **terms, max_iter=10**4, tol=1e-14)
        solves.clear()
        tamis.pot.patch()
        found = ot.solve(*problem, **terms)
        tamis.pot.unpatch()
        assert solves and type(found) is type(expected)
        np.testing.assert_allclose(found.plan, expected.plan, atol=1e-5)


def test_what_tamis_refuses_goes_to_pot(problem, solves):
    M, a, b = problem
    calls = [
        lambda: ot.gromov_wasserstein(M @ M.T, M.T @ M, loss_fun="kl_loss"),
        lambda: ot.sinkhorn(a, 2 * b, M, 0.5),
    ]
    expected = [call() for call in calls]
    tamis.pot.patch()
    for call, plan in zip(calls, expected, strict=True):
        np.testing.assert_allclose(call(), plan, atol=1e-12)


def test_unpatch_restores_every_reference(solves, monkeypatch):
    before, original = functions_of_pot(), ot.emd
    earlier, later = types.ModuleType("earlier"), types.ModuleType("later")
    monkeypatch.setitem(sys.modules, "earlier", earlier)
    monkeypatch.setitem(sys.modules, "later", later)
    earlier.solver = ot.emd
    tamis.pot.patch()
    tamis.pot.patch()
    later.solver = ot.emd
    assert earlier.solver is ot.da.emd is ot.lp.emd is not original
    tamis.pot.unpatch()
    assert earlier.solver is later.solver is original
    assert functions_of_pot() == before
