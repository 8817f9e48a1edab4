"""skada's transport adapters, with tamis's solvers inside POT."""

import numpy as np
import pytest
import tamis.pot
from tamis import _native

skada = pytest.importorskip("skada")


@pytest.mark.parametrize(
    "adapter",
    [
        lambda: skada.OTMappingAdapter(),
        lambda: skada.EntropicOTMappingAdapter(reg_e=0.5, tol=1e-12),
        lambda: skada.ClassRegularizerOTMappingAdapter(reg_e=0.5),
    ],
)
def test_an_adapter_gives_its_own_result(adapter, rng, monkeypatch):
    X, domains = rng.random((70, 2)), np.where(np.arange(70) < 30, 1, -2)
    X[30:] += 0.5
    y = np.where(domains > 0, np.arange(70) % 2, -1)
    expected = adapter().fit_transform(X, y, sample_domain=domains)
    calls, solve = [], _native.solve
    monkeypatch.setattr(
        _native, "solve", lambda *given: calls.append(1) or solve(*given)
    )
    tamis.pot.patch()
    try:
        found = adapter().fit_transform(X, y, sample_domain=domains)
    finally:
        tamis.pot.unpatch()
    assert calls
    np.testing.assert_allclose(found, expected, atol=1e-4)
