"""What Python says where silence would mislead."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import tamis
import tamis.pot
import torch

X, Y = np.random.default_rng(0).random((2, 13, 2))
M = tamis.pot.dist(X, Y)


def test_a_rho_that_moves_nothing_gets_a_warning_and_the_mass_is_printed():
    with pytest.warns(tamis.LittleMassWarning, match="almost no mass moves") as caught:
        tamis.solve_sample(X, Y + 9, unbalanced=0.045)
    assert caught[0].filename == __file__
    assert "mass=0.25," in repr(tamis.solve(M, mass=0.25))


@pytest.mark.parametrize(
    ("function", "given"),
    [
        (tamis.solve, [M]),
        (tamis.solve_sample, [X, Y]),
        (tamis.solve_batch, [[M]]),
        (tamis.pairwise, [[X, Y]]),
        (tamis.sweep, [M]),
        (tamis.sweep_sample, [X, Y]),
        (tamis.regularization_path, [M]),
        (tamis.regularization_path_sample, [X, Y]),
        (tamis.solve_gromov_sample, [X, Y]),
        (tamis.barycenter_sample, [[X, Y], 3]),
    ],
)
def test_an_unknown_keyword_names_the_function_that_was_called(function, given):
    with pytest.raises(TypeError, match=rf"^{function.__name__}\(\) .* 'colour'"):
        function(
            *given, colour=1, **({"rhos": [1]} if "sweep" in function.__name__ else {})
        )


def test_labels_survive_push_and_pull():
    x = pd.DataFrame(X, [f"early {k}" for k in range(13)], ["u", "v"])
    y = pd.DataFrame(Y, [f"late {k}" for k in range(13)], ["u", "v"])
    result = tamis.solve_sample(x, y, unbalanced=1)
    pushed, pulled = result.push(x), result.pull(y["v"])
    expected = pd.DataFrame(result.plan.T @ X, y.index, x.columns)
    pd.testing.assert_frame_equal(pushed.to_pandas(), expected)
    assert pulled.loc["early 3"] == pulled[3] and list(pulled.index) == list(x.index)
    assert np.allclose(pushed[:, 0], expected["u"]) and type(2 * pushed) is np.ndarray
    assert isinstance(pushed.sum(), float)


@pytest.mark.parametrize(
    "labels",
    [
        lambda names: pd.Series(pd.Categorical([*names, None], [*names, "unused"])),
        lambda names: pl.Series([*names, None], dtype=pl.Enum(names)),
        lambda names: [*map(float, names), np.nan],
        lambda names: pd.Series([*map(int, names), None], dtype="Int64"),
    ],
)
def test_categories_keep_their_order_and_a_missing_label_is_a_group(labels):
    result = tamis.solve_sample(X, Y, unbalanced=1)
    given = labels([str(k) for k in range(12)])
    np.testing.assert_allclose(result.transitions(given, given), result.plan)


@pytest.mark.parametrize(
    "value",
    [
        lambda x, z: tamis.solve_sample(x, Y, unbalanced=z).value,
        lambda x, z: tamis.solve_sample(x, Y, unbalanced=(1, z)).value,
        lambda x, z: tamis.solve_sample(x, Y, reg=z).value,
        lambda x, z: tamis.solve(x @ x.T, mass=z).value,
        lambda x, z: tamis.solve_batch([x @ x.T], unbalanced=z)[0].value,
        lambda x, z: tamis.solve_gromov(x @ x.T, M, unbalanced=z).value,
        lambda x, z: tamis.sinkhorn_divergence(x, Y, reg=z),
        lambda x, z: tamis.solve(M, unbalanced=z).value + x.sum(),
    ],
)
def test_a_gradient_that_we_lack_is_an_error_only_when_it_is_asked_for(value):
    x, z = torch.tensor(X, requires_grad=True), torch.tensor(0.5, requires_grad=True)
    assert torch.autograd.grad(value(x, z), x)[0].any()
    with pytest.raises(NotImplementedError, match="no gradient"):
        (value(x, z) + z).backward()


def test_second_derivatives_are_an_error():
    def value(x):
        return tamis.solve_sample(x, Y, unbalanced=1).value

    with pytest.raises(NotImplementedError, match="second"):
        torch.autograd.functional.hessian(value, torch.tensor(X))
    x = torch.tensor(X, requires_grad=True)
    (gradient,) = torch.autograd.grad(value(x), x, create_graph=True)
    with pytest.raises(NotImplementedError, match="second"):
        (gradient.square().sum() + x.sum()).backward()


def test_a_zero_weight_has_no_gradient_through_the_plan():
    a = torch.tensor([0, 1.0], dtype=torch.float64, requires_grad=True)
    b, cost = torch.tensor([0.5, 0.5]).double(), 1 - torch.eye(2).double()
    with pytest.raises(ValueError, match="zero weight"):
        tamis.pot.sinkhorn2(a, b, cost, 0.5).backward()


def test_a_loss_may_be_added_to_in_place():
    x = torch.tensor(X, requires_grad=True)
    result = tamis.solve_sample(x, Y, unbalanced=1)
    loss = result.value
    loss += 1
    loss.backward()
    np.testing.assert_allclose(x.grad, result.grad_points(X, Y)[0])
