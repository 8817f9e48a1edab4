"""Entropic Gromov-Wasserstein, metrics within each set, and scaled distances."""

import numpy as np
import pytest
import tamis
from scipy.spatial.distance import cdist

ot = pytest.importorskip("ot")


@pytest.fixture
def clouds(rng):
    return rng.random((14, 3)), rng.random((11, 4)), rng.random((14, 11))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("is_fused", [False, True])
@pytest.mark.parametrize(
    "terms",
    [{}, {"unbalanced": 0.7}, {"unbalanced": 0.6, "unbalanced_type": "partial"}],
)
def test_the_value_and_the_plan_are_pots(clouds, is_fused, terms):
    x, y, M = clouds
    given = cdist(x, x), cdist(y, y), M if is_fused else None
    ours = tamis.solve_gromov(*given, reg=0.1, tol=1e-12, **terms)
    theirs = ot.solve_gromov(*given, reg=0.1, tol=1e-12, **terms)
    assert ours.status == "stationary"
    if is_fused and "unbalanced_type" in terms:
        # POT's steps add <M,T> in place of M, so they do not descend on this objective.
        plan, loss = ours.plan, (given[0][:, None, :, None] - given[1][:, None]) ** 2
        exact = 0.5 * (np.einsum("ijkl,ij,kl", loss, plan, plan) + np.vdot(M, plan))
        assert ours.value == pytest.approx(exact + 0.1 * np.vdot(plan, np.log(plan)))
        assert ours.value < theirs.value
        return
    assert ours.value == pytest.approx(theirs.value, rel=1e-6)
    assert abs(ours.plan - theirs.plan).sum() < 1e-4


@pytest.mark.parametrize("reg", [None, 0.05])
@pytest.mark.parametrize(
    "metric",
    ["sqeuclidean", "euclidean", "cityblock", "chebyshev", "cosine", "correlation"],
)
def test_clouds_take_any_metric_and_scale(clouds, metric, reg):
    x, y, M = clouds
    matrices = cdist(x, x, metric), cdist(y, y, metric), M
    expected = tamis.solve_gromov(*(m / m.mean() for m in matrices), reg=reg)
    found = tamis.solve_gromov_sample(
        x, y, M, metric=metric, reg=reg, scale_cost="mean"
    )
    assert found.cost_scales == pytest.approx([m.mean() for m in matrices])
    assert found.value == pytest.approx(expected.value, rel=1e-7)


def test_the_gradients_match_finite_differences(clouds):
    torch = pytest.importorskip("torch")
    x, y, M = clouds
    a = torch.softmax(torch.tensor(x[:, 0]), 0)
    inputs = [
        torch.tensor(m, requires_grad=True)
        for m in (cdist(x, x), cdist(y, y) + M[:11], M)
    ]

    def value(Ca, Cb, M, logits):
        weights = torch.softmax(logits, 0)
        return tamis.solve_gromov(
            Ca, Cb, M, weights, reg=0.1, scale_cost=2.0, tol=1e-13
        ).value

    inputs.append(a.log().requires_grad_())
    assert torch.autograd.gradcheck(value, inputs, eps=1e-4, atol=1e-6, fast_mode=True)


def test_bad_settings_are_refused_by_name(clouds):
    x, y, _ = clouds
    for options, words in [
        ({"reg": -1}, "reg"),
        ({"metric": "wfr"}, "wfr"),
        ({"scale_cost": 0}, "scale"),
    ]:
        with pytest.raises(ValueError, match=words):
            tamis.solve_gromov_sample(x, y, **options)
    with pytest.raises(NotImplementedError, match="reg_type"):
        tamis.solve_gromov(cdist(x, x), cdist(y, y), reg=1, reg_type="L2")
