"""Each function of `tamis.pot` beside POT's, with the same arguments."""

import inspect
import subprocess
import sys
from operator import attrgetter

import numpy as np
import pytest
import tamis.pot

ot = pytest.importorskip("ot")
torch = pytest.importorskip("torch")
pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::RuntimeWarning", "ignore::DeprecationWarning"
)

LONG = {"numItermax": 20000, "stopThr": 1e-13}
# The function, its first arguments by name, and the rest.
CALLS = [
    ("emd", "a b M", {}),
    ("emd2", "a b M", {}),
    ("emd2", "a b M", {"return_matrix": True}),
    ("emd_1d", "s t a b", {}),
    ("emd2_1d", "s t a b", {"metric": "minkowski", "p": 1.5}),
    ("sinkhorn", "a b M", {"reg": 0.2} | LONG),
    ("sinkhorn", "a b M", {"reg": 0.2, "method": "sinkhorn_log"} | LONG),
    ("sinkhorn2", "a b M", {"reg": 0.2, "method": "sinkhorn_stabilized"} | LONG),
    *(
        (f"bregman.sinkhorn_{name}", "a b M", {"reg": 0.2} | LONG)
        for name in ("knopp", "log")
    ),
    *(
        (
            f"unbalanced.sinkhorn_{name}",
            "a b M",
            {"reg": 0.2, "reg_m": 2.0} | LONG,
        )
        for name in [
            "unbalanced",
            "unbalanced2",
            "knopp_unbalanced",
            "stabilized_unbalanced",
            "unbalanced_translation_invariant",
        ]
    ),
    ("unbalanced.mm_unbalanced", "a b M", {"reg_m": 0.5} | LONG),
    (
        "unbalanced.mm_unbalanced2",
        "a b M",
        {"reg_m": 9, "reg": 1, "div": "l2", "returnCost": "total"} | LONG,
    ),
    ("unbalanced.lbfgsb_unbalanced", "a b M", {"reg": 0.5, "reg_m": 1}),
    (
        "unbalanced.lbfgsb_unbalanced2",
        "a b M",
        {"reg": 0.5, "reg_m": 1, "reg_div": "entropy", "returnCost": "total"},
    ),
    ("partial.partial_wasserstein", "a b M", {"m": 0.6}),
    ("partial.partial_wasserstein2", "a b M", {"m": 0.6}),
    ("partial.partial_wasserstein_lagrange", "a b M", {"reg_m": 0.2}),
    ("partial.entropic_partial_wasserstein", "a b M", {"reg": 0.2, "m": 0.6}),
    *((f"gromov.gromov_wasserstein{two}", "A B a b", {}) for two in ("", "2")),
    *(
        (f"gromov.fused_gromov_wasserstein{two}", "M A B a b", {"alpha": 0.3})
        for two in ("", "2")
    ),
    *(
        (
            f"gromov.entropic_{fused}gromov_wasserstein{two}",
            f"{M} A B a b",
            {"epsilon": 0.3},
        )
        for fused, M in (("", ""), ("fused_", "M"))
        for two in ("", "2")
    ),
    (
        "gromov.fused_unbalanced_gromov_wasserstein2",
        "A B a b",
        {"reg_marginals": 0.5, "epsilon": 0.2, "unbalanced_solver": "sinkhorn"},
    ),
    *(
        (f"gromov.partial_gromov_wasserstein{two}", "A A a a", {"m": 1 - 1e-9})
        for two in ("", "2")
    ),
    *(
        (
            f"gromov.partial_fused_gromov_wasserstein{two}",
            "M A B a b",
            {"m": 0.6, "alpha": 0.1},
        )
        for two in ("", "2")
    ),
    *(
        (
            f"gromov.fused_unbalanced_gromov_wasserstein{two}",
            "A A a a",
            {"reg_marginals": 0.5, "max_iter_ot": 2000},
        )
        for two in ("", "2")
    ),
]


@pytest.fixture
def arrays(problem, rng):
    M, a, b = problem
    x, y = rng.random((7, 2)), rng.random((9, 2))
    points = {"x": x, "y": y, "s": x[:, 0].copy(), "t": y[:, 0].copy()}
    return {
        "M": M,
        "a": a * (1 - 1e-15),
        "b": b * (1 - 1e-15),
        "A": ot.dist(x),
        "B": ot.dist(y),
    } | points


def assert_alike(ours, theirs, tolerance=2e-5):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
    elif isinstance(theirs, tuple | list):
        assert type(ours) is type(theirs)
        for pair in zip(ours, theirs, strict=True):
            assert_alike(*pair, tolerance)
    else:
        assert torch.is_tensor(ours) == torch.is_tensor(theirs)
        assert np.shape(ours) == np.shape(theirs)
        assert np.ndim(theirs) == 0 or ours.dtype == theirs.dtype
        np.testing.assert_allclose(ours, theirs, atol=tolerance)


@pytest.mark.parametrize("convert", [np.array, torch.tensor])
@pytest.mark.parametrize(("name", "given", "options"), CALLS)
def test_types_shapes_logs_and_values(arrays, convert, name, given, options):
    ours, theirs = attrgetter(name)(tamis.pot), attrgetter(name)(ot)
    inputs = [convert(arrays[key]) for key in given.split()]
    expected = theirs(*inputs, **options, log=True)
    assert_alike(ours(*inputs, **options, log=True), expected)
    plain = ours(*inputs, **options)
    assert_alike(plain[0] if isinstance(plain, tuple | list) else plain, expected[0])


@pytest.mark.parametrize(
    "name",
    sorted(
        {call[0] for call in CALLS}
        | {
            "dist",
            "wasserstein_1d",
            "partial.partial_gromov_wasserstein",
            "partial.partial_gromov_wasserstein2",
            "unif",
            "solve",
            "solve_sample",
            "regpath.regularization_path",
            "lp.free_support_barycenter",
        }
    ),
)
def test_the_order_and_defaults_of_arguments(name):
    def arguments(module):
        found = inspect.signature(attrgetter(name)(module)).parameters.values()
        return [(p.name, p.default) for p in found if p.kind != p.VAR_KEYWORD]

    assert arguments(tamis.pot) == arguments(ot)


@pytest.mark.parametrize(
    ("name", "given", "options"),
    [
        ("emd2", "a b M", {}),
        ("sinkhorn", "a b M", {"reg": 0.2} | LONG),
        ("sinkhorn2", "a b M", {"reg": 0.2} | LONG),
        ("sinkhorn_unbalanced", "a b M", {"reg": 0.2, "reg_m": (1.0, 2.0)} | LONG),
        ("unbalanced.mm_unbalanced", "a b M", {"reg_m": 0.5} | LONG),
        (
            "unbalanced.mm_unbalanced2",
            "a b M",
            {"reg_m": 9, "reg": 1, "div": "l2"} | LONG,
        ),
        ("gromov.fused_gromov_wasserstein2", "M A B a b", {"alpha": 0.3}),
        ("dist", "x y", {}),
    ],
)
def test_gradients(arrays, name, given, options):
    def gradients(module):
        inputs = [
            torch.tensor(arrays[key], requires_grad=True) for key in given.split()
        ]
        output = attrgetter(name)(module)(*inputs, **options)
        (output.ravel() * torch.arange(1, output.numel() + 1).sin()).sum().backward()
        # Between two hard marginals, a constant in the weights' gradients has no meaning.
        return [
            x.grad - x.grad.mean() * (x.ndim == 1 and "reg_m" not in options)
            for x in inputs
        ]

    assert_alike(gradients(tamis.pot), gradients(ot), 1e-4)


@pytest.mark.parametrize("convert", [np.array, np.float32, torch.tensor])
def test_the_other_calls(arrays, convert):
    M, a, b, x, y = (convert(arrays[key]) for key in "Mabxy")
    for metric in ("sqeuclidean", "euclidean", "cityblock", "cosine", "minkowski"):
        assert_alike(tamis.pot.dist(x, y, metric, 3), ot.dist(x, y, metric, 3))
    assert_alike(tamis.pot.unif(4, M), ot.unif(4, M))
    for options in ({}, {"reg": 0.3, "reg_type": "entropy"}):
        for name, inputs in (("solve", (M, a, b)), ("solve_sample", (x, y, a, b))):
            ours, theirs = (
                getattr(module, name)(*inputs, **options) for module in (tamis.pot, ot)
            )
            assert_alike([ours.plan, ours.value], [theirs.plan, theirs.value])
    assert_alike(
        *(
            module.lp.free_support_barycenter([x, y], [a, b], x[:3])
            for module in (tamis.pot, ot)
        )
    )


@pytest.mark.parametrize("semi_relaxed", [False, True])
def test_the_path(problem, semi_relaxed):
    M, a, b = problem
    ours, theirs = (
        module.regpath.regularization_path(a, b, M, 1e-3, semi_relaxed)
        for module in (tamis.pot, ot)
    )
    assert_alike(ours[0], theirs[0])
    for gamma in (100, 0.3, 0.01):
        expected = ot.regpath.compute_transport_plan(gamma, theirs[2], theirs[1])
        assert_alike(
            tamis.pot.regpath.compute_transport_plan(gamma, ours[2], ours[1]), expected
        )


def test_several_histograms_and_refusals(problem):
    M, a, b = problem
    both = np.stack([b, b[::-1]], axis=1)
    assert_alike(tamis.pot.emd2(a, both, M), ot.emd2(a, both, M))
    assert_alike(tamis.pot.sinkhorn(a, both, M, 0.2), ot.sinkhorn(a, both, M, 0.2))
    assert_alike(tamis.pot.emd([], [], M), ot.emd([], [], M))
    with pytest.raises(AssertionError, match="same sum"):
        tamis.pot.emd(a, 2 * b, M)
    with pytest.raises(NotImplementedError, match="loss_fun"):
        tamis.pot.gromov_wasserstein(M @ M.T, M.T @ M, loss_fun="kl_loss")
    with pytest.raises(NotImplementedError, match="colour"):
        tamis.pot.sinkhorn(a, b, M, 0.2, colour=1)
    code = "import sys, tamis.pot; assert not {'ot', 'torch'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_logs_of_several_histograms(problem):
    M, a, b = problem
    both = np.stack([b, b[::-1]], axis=1)
    for name, terms in (("sinkhorn2", [0.2]), ("sinkhorn_unbalanced", [0.2, 1.0])):
        (ours, log), (theirs, expected) = (
            getattr(module, name)(a, both, M, *terms, log=True, **LONG)
            for module in (tamis.pot, ot)
        )
        assert_alike([ours, log], [theirs, expected])
    assert_alike([log["logu"], log["logv"]], [expected["logu"], expected["logv"]])


@pytest.mark.parametrize("convert", [np.array, torch.tensor])
def test_values_on_a_line(arrays, convert):
    x, y, s, t, a, b = (convert(arrays[key]) for key in "xystab")
    for given in ((s, t), (s, t, a, b, 2), (x, y), (x, y, a, b, 1.5)):
        assert_alike(tamis.pot.wasserstein_1d(*given), ot.wasserstein_1d(*given), 1e-12)


def test_the_older_partial_gromov(arrays):
    A, a = arrays["A"], arrays["a"]
    given = A, 1.1 * A, a, a, 0.99
    for name in ("partial_gromov_wasserstein", "partial_gromov_wasserstein2"):
        assert_alike(
            *(
                getattr(module.partial, name)(*given, G0=0.99 * np.diag(a), log=True)
                for module in (tamis.pot, ot)
            )
        )


def test_a_far_point_keeps_the_order_on_a_line():
    x, y = [1.0, 0, 2], [1, 0, 1e9]
    assert tamis.pot.emd_1d(x, y).argmax(1).tolist() == [0, 1, 2]
    value = tamis.pot.emd2_1d(x, y, metric="cityblock")
    assert value == pytest.approx((1e9 - 2) / 3, 1e-12)


def test_distances_between_tensors_are_exact_where_they_are_small(rng):
    x = torch.tensor(100 * rng.normal(size=(40, 8)), dtype=torch.float32)
    assert not tamis.pot.dist(x, metric="euclidean").diag().any()
    assert tamis.pot.dist(torch.tensor([[0, 0], [1, 2]])).tolist() == [[0, 5], [5, 0]]


def test_types_and_names(arrays):
    a, b, M = arrays["a"], arrays["b"], np.float32(arrays["M"])
    for weights in ((a, b), (np.float32(a), np.float32(b))):
        assert_alike(*(module.sinkhorn(*weights, M, 1.0) for module in (tamis.pot, ot)))
    result = tamis.pot.solve_gromov(arrays["A"], arrays["B"], a=a, b=b)
    assert_alike(result.marginals, (a, b), 1e-14)
    assert (len(result.potential_a), len(result.potential_b)) == (7, 9)
    for name in ("da", "bregman.barycenter"):
        with pytest.raises(AttributeError, match=r"patch\(\)"):
            attrgetter(name)(tamis.pot)
    code = "import sys, tamis.pot; sys.modules['ot'] = tamis.pot; from ot.lp import emd"
    subprocess.run([sys.executable, "-c", code], check=True)
