"""`tamis.pot`: the order of its arguments, its answers and the keys of its logs."""

import operator

import numpy as np
import pytest
import tamis.pot as ot
import torch
from scipy.special import kl_div
from second_example import (
    CA,
    CB,
    KL_VALUE,
    L2_PLAN,
    L2_VALUE,
    LINEAR,
    PARTIAL_PLAN,
    PARTIAL_VALUE,
    UNEVEN,
    A,
    B,
    M,
    kl_mass,
    near,
    roughly,
    takes,
)

ARGUMENTS = """
solve: M a b reg c reg_type unbalanced unbalanced_type method n_threads max_iter
    plan_init potentials_init tol verbose grad;
solve_sample: X_a X_b a b metric reg c reg_type unbalanced unbalanced_type lazy
    batch_size method n_threads max_iter plan_init rank scaling potentials_init X_init
    tol verbose grad random_state debias n_projections projections scaler;
utils.unif: n type_as;
utils.dist: x1 x2 metric p w backend nx use_tensor;
lp.emd: a b M numItermax log center_dual numThreads check_marginals potentials_init;
lp.emd2: a b M processes numItermax log return_matrix center_dual numThreads
    check_marginals potentials_init;
lp.emd_1d: x_a x_b a b metric p dense log check_marginals;
lp.emd2_1d: x_a x_b a b metric p dense log;
lp.free_support_barycenter: measures_locations measures_weights X_init b weights
    numItermax stopThr verbose log numThreads;
bregman.sinkhorn: a b M reg method numItermax stopThr verbose log warn warmstart;
bregman.sinkhorn2: a b M reg method numItermax stopThr verbose log warn warmstart;
unbalanced.sinkhorn_unbalanced: a b M reg reg_m method reg_type c warmstart numItermax
    stopThr verbose log;
unbalanced.sinkhorn_unbalanced2: a b M reg reg_m method reg_type c warmstart returnCost
    numItermax stopThr verbose log;
unbalanced.sinkhorn_knopp_unbalanced: a b M reg reg_m reg_type c warmstart numItermax
    stopThr verbose log;
unbalanced.sinkhorn_stabilized_unbalanced: a b M reg reg_m reg_type c warmstart tau
    numItermax stopThr verbose log;
unbalanced.sinkhorn_unbalanced_translation_invariant: a b M reg reg_m reg_type c
    warmstart numItermax stopThr verbose log;
unbalanced.mm_unbalanced: a b M reg_m c reg div G0 numItermax stopThr verbose log;
unbalanced.mm_unbalanced2: a b M reg_m c reg div G0 returnCost numItermax stopThr
    verbose log;
unbalanced.lbfgsb_unbalanced: a b M reg reg_m c reg_div regm_div G0 numItermax stopThr
    method verbose log;
unbalanced.lbfgsb_unbalanced2: a b M reg reg_m c reg_div regm_div G0 returnCost
    numItermax stopThr method verbose log;
partial.partial_wasserstein: a b M m nb_dummies log;
partial.partial_wasserstein2: a b M m nb_dummies log;
partial.partial_wasserstein_lagrange: a b M reg_m nb_dummies log;
partial.entropic_partial_wasserstein: a b M reg m method numItermax stopThr verbose log;
regpath.regularization_path: a b C reg semi_relaxed itmax;
regpath.fully_relaxed_path: a b C reg itmax;
regpath.semi_relaxed_path: a b C reg itmax;
regpath.compute_transport_plan: gamma gamma_list Pi_list;
gromov.gromov_wasserstein: C1 C2 p q loss_fun symmetric log armijo G0 max_iter tol_rel
    tol_abs;
gromov.gromov_wasserstein2: C1 C2 p q loss_fun symmetric log armijo G0 max_iter tol_rel
    tol_abs;
gromov.fused_gromov_wasserstein: M C1 C2 p q loss_fun symmetric alpha armijo G0 log
    max_iter tol_rel tol_abs;
gromov.fused_gromov_wasserstein2: M C1 C2 p q loss_fun symmetric alpha armijo G0 log
    max_iter tol_rel tol_abs;
gromov.partial_gromov_wasserstein: C1 C2 p q m loss_fun nb_dummies G0 thres numItermax
    tol symmetric warn log verbose;
gromov.partial_gromov_wasserstein2: C1 C2 p q m loss_fun nb_dummies G0 thres numItermax
    tol symmetric warn log verbose;
gromov.partial_fused_gromov_wasserstein: M C1 C2 p q m loss_fun alpha nb_dummies G0
    thres numItermax tol symmetric warn log verbose;
gromov.partial_fused_gromov_wasserstein2: M C1 C2 p q m loss_fun alpha nb_dummies G0
    thres numItermax tol symmetric warn log verbose;
gromov.fused_unbalanced_gromov_wasserstein: Cx Cy wx wy reg_marginals epsilon divergence
    unbalanced_solver alpha M init_duals init_pi max_iter tol max_iter_ot tol_ot log
    verbose;
gromov.fused_unbalanced_gromov_wasserstein2: Cx Cy wx wy reg_marginals epsilon
    divergence unbalanced_solver alpha M init_duals init_pi max_iter tol max_iter_ot
    tol_ot log verbose;
"""

AT_THE_TOP = """bregman.sinkhorn bregman.sinkhorn2 gromov.fused_gromov_wasserstein
    gromov.fused_gromov_wasserstein2 gromov.gromov_wasserstein gromov.gromov_wasserstein2
    lp.emd lp.emd2 lp.emd2_1d lp.emd_1d unbalanced.sinkhorn_unbalanced
    unbalanced.sinkhorn_unbalanced2 utils.dist utils.unif"""

# At a reg of 2, with KL(T | a b^T): balanced, and under KL at a rho of 4.
BALANCED_WITH_KL, KL_WITH_KL = 3.5136745742, 2.4608384359


def objective(plan, rho, reg):
    sides = kl_div(plan.sum(axis=1), A).sum() + kl_div(plan.sum(axis=0), B).sum()
    return (M * plan).sum() + rho * sides + reg * kl_div(plan, np.outer(A, B)).sum()


def has(log, keys):
    assert set(keys.split()) <= set(log)


def test_the_order_of_the_arguments():
    for line in ARGUMENTS.split(";")[:-1]:
        name, arguments = line.strip().split(":")
        takes(operator.attrgetter(name)(ot), arguments)
    for name in AT_THE_TOP.split():
        assert getattr(ot, name.split(".")[1]) is operator.attrgetter(name)(ot)


def test_distances_and_uniform_weights():
    near(ot.unif(3), A)
    assert ot.unif(3, type_as=M.astype(np.float32)).dtype == np.float32
    x, y = np.array([[1.0, 0.0]]), np.array([[4.0, 4.0]])
    near(
        [ot.dist(x, y), ot.dist(x), ot.dist(x, y, "minkowski", 1)],
        [[[25]], [[0]], [[7]]],
    )
    near(ot.dist(torch.tensor(x), torch.tensor(y), "euclidean").numpy(), [[5]])


def test_exact_transport():
    plan, log = ot.emd(A, B, M, log=True)
    has(log, "cost u v warning result_code")
    near([objective(plan, 1, 0), log["cost"], A @ log["u"] + B @ log["v"]], [3] * 3)
    near([ot.emd2([], [], M), *ot.emd2(A, np.stack([B, B], axis=1), M)], [3] * 3)
    has(ot.emd2(A, B, M, return_matrix=True)[1], "G u v")
    with pytest.raises(AssertionError):
        ot.emd(A, 2 * B, M)

    costs = torch.tensor(LINEAR, requires_grad=True)
    ot.emd2(torch.tensor(B), torch.tensor(B), costs).backward()
    near(costs.grad.numpy(), np.eye(2) / 2)


def test_points_on_a_line_and_their_barycentre():
    x, y = np.array([0.0, 2.0]), np.array([10.0, 4.0])
    plan, log = ot.emd_1d(x, y, log=True)
    near(plan, np.eye(2)[::-1] / 2)
    near(
        [log["cost"], ot.emd2_1d(x, y), ot.emd2_1d(x, y, metric="cityblock")],
        [40, 40, 6],
    )
    clouds = [x[:, None], y[:, None]]
    points, log = ot.lp.free_support_barycenter(clouds, [B, B], clouds[0], log=True)
    roughly(points, [[2], [6]])
    has(log, "displacement_square_norms")


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("sinkhorn", "err niter u v"),
        ("sinkhorn_log", "err niter u v log_u log_v"),
        ("sinkhorn_stabilized", "err n_iter logu logv alpha beta warmstart"),
    ],
)
def test_sinkhorn(method, keys):
    plan, log = ot.sinkhorn(A, B, M, 2, method, numItermax=1, log=True)
    near(objective(plan, 1, 2), BALANCED_WITH_KL)
    has(log, keys)
    roughly(ot.sinkhorn2(A, B, M, 2, method), (M * plan).sum())


@pytest.mark.parametrize(
    "name",
    [
        "sinkhorn_unbalanced",
        "sinkhorn_knopp_unbalanced",
        "sinkhorn_stabilized_unbalanced",
        "sinkhorn_unbalanced_translation_invariant",
    ],
)
def test_unbalanced_sinkhorn(name):
    plan, log = getattr(ot.unbalanced, name)(A, B, M, 2, 4, log=True)
    near([objective(plan, 4, 2), log["total_cost"]], [KL_WITH_KL] * 2)
    has(log, "err logu logv cost")


def test_the_other_unbalanced_calls():
    module, total = ot.unbalanced, {"returnCost": "total"}
    near(ot.sinkhorn_unbalanced2(A, B, M, 2, 4, **total), KL_WITH_KL)
    roughly(module.mm_unbalanced(A, B, M, 20, div="l2"), L2_PLAN)
    roughly(module.mm_unbalanced2(A, B, M, 20, div="l2"), (M * L2_PLAN).sum())
    near(module.mm_unbalanced2(A, B, M, 4, **total), KL_VALUE)
    has(module.mm_unbalanced(A, B, M, 4, log=True)[1], "err G cost total_cost")
    plan, log = module.lbfgsb_unbalanced(A, B, M, 0, 4, log=True)
    roughly([plan.sum(), log["res"].fun], [kl_mass(4), KL_VALUE])
    has(log["res"], "x fun nit success message")
    near(module.lbfgsb_unbalanced2(A, B, M, 2, 4, reg_div="l2", **total), 1.7464583706)


def test_partial_transport():
    plan, log = ot.partial.partial_wasserstein(A, B, M, 0.75, log=True)
    roughly(plan, PARTIAL_PLAN)
    near(log["partial_w_dist"], PARTIAL_VALUE)
    near(
        [ot.partial.partial_wasserstein2(A, B, M, m) for m in (0.75, None)],
        [PARTIAL_VALUE, 3],
    )
    near((M * ot.partial.partial_wasserstein_lagrange(A, B, M, 8)).sum(), 1.5)
    roughly(ot.partial.entropic_partial_wasserstein(A, B, M, 0.05, 0.75), PARTIAL_PLAN)


def test_the_regularisation_path():
    for trace in (ot.regpath.regularization_path, ot.regpath.fully_relaxed_path):
        near(trace(A, B, M, reg=1 / 20)[0], L2_PLAN.ravel())
        _, plans, gammas = trace(A, B, M)
        near(ot.regpath.compute_transport_plan(1 / 20, gammas, plans), L2_PLAN.ravel())
    near(
        ot.regpath.semi_relaxed_path(A, B, M, reg=1 / 20)[0].reshape(3, 2).sum(axis=0),
        B,
    )


@pytest.mark.parametrize(
    ("name", "arguments", "key", "value", "diagonal"),
    [
        ("", (CA, CB, UNEVEN, UNEVEN), "gw_dist", 1.5, UNEVEN),
        ("fused_", (LINEAR, CA, CB), "fgw_dist", 6.25, B),
        ("partial_", (CA, CB, UNEVEN, UNEVEN, 1), "partial_gw_dist", 1.5, UNEVEN),
        (
            "partial_fused_",
            (LINEAR, CA, CB, B, B, 0.5),
            "partial_fgw_dist",
            0.25,
            [0.5, 0],
        ),
    ],
)
def test_gromov(name, arguments, key, value, diagonal):
    plan, log = getattr(ot.gromov, f"{name}gromov_wasserstein")(*arguments, log=True)
    found, more = getattr(ot.gromov, f"{name}gromov_wasserstein2")(*arguments, log=True)
    near([log[key], found], [value] * 2)
    roughly([plan, more["T"]], [np.diag(diagonal)] * 2)


def test_unbalanced_gromov():
    arguments = np.zeros((1, 1)), np.zeros((1, 1)), np.ones(1), np.full(1, 4.0), 1
    *plans, log = ot.gromov.fused_unbalanced_gromov_wasserstein(*arguments, log=True)
    roughly(plans, [[[2]]] * 2)
    has(log, "error duals backend linear_cost fugw_cost")
    roughly(ot.gromov.fused_unbalanced_gromov_wasserstein2(*arguments), 9)


def test_the_solve_functions():
    result = ot.solve(M, A, B, None, None, "KL", 20, "L2")
    assert result.status == "Converged"
    near(result.value, L2_VALUE)
    near(ot.solve(M, A, B, 2, np.outer(A, B)).value, BALANCED_WITH_KL)
    near(ot.solve_sample(np.array([[1.0, 0.0]]), np.array([[4.0, 4.0]])).value, 25)
    near(ot.solve_gromov(CA, CB, LINEAR).value, 6.25)
    with pytest.raises(NotImplementedError):
        ot.sinkhorn(A, B, M, 2, no_such_option=1)
