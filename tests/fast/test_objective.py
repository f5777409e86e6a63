import cvxpy as cp
import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import grise
from grise import Loss
from grise.fast.design import blocks, objective
from grise.fast.design.layout import Layout, batches
from grise.problem.losses import LOSSES, as_loss
from grise.problem.posing import pose
from helpers import KINDS, Basis, random_problem


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [0.3, 500])
def test_a_pass_over_many_blocks_gives_the_plain_formulas(kind, scale, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK", 1)
    monkeypatch.setattr(blocks, "_LEAST_ROWS", 100)
    rng = np.random.default_rng(0)
    basis = Basis(kind, [2] * 9 if kind == "monomial" else [7, 6, 7], 3 if scale < 1 else 2, rng)
    weights = rng.uniform(size=len(basis.rows()))
    data = pose(basis.samples(weights), basis.family, 1, None, 1).data
    nodes = ["v0", "v2"]
    layout = Layout(basis.family, nodes)
    theta = rng.normal(scale=scale, size=layout.shape)
    function = objective.batch_objective(as_loss("log-screening"), data, layout)
    values, gradients = function(theta, np.array([False, True]))
    G = basis.design("v2")
    logs = np.log(weights / weights.sum()) - G @ theta[1]
    assert values[1] == pytest.approx(logsumexp(logs))
    np.testing.assert_allclose(gradients[1], -softmax(logs) @ G, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("loss", [*LOSSES, Loss(lambda e: cp.logistic(-e))], ids=str)
def test_the_hessian_is_the_gradients_derivative(kind, loss):
    basis, data = random_problem(9, kind)
    layout = Layout(basis.family, ["v1"])
    function = objective.batch_objective(as_loss(loss), pose(data, basis.family, 1).data, layout)
    theta, move = np.random.default_rng(0).normal(scale=0.3, size=(2, *layout.shape))
    ahead, behind = (function(theta + h * move, np.array([True]))[1] for h in (1e-5, -1e-5))
    np.testing.assert_allclose(
        move @ function.hessian(theta[0]), (ahead - behind) / 2e-5, atol=1e-7
    )


def test_batches_hold_every_node_once_and_one_alphabet_size_each():
    basis = Basis("indicator", [2, 3, 2, 4, 3], 1, None)
    assert list(batches(basis.family, list(basis.variables))) == [
        ["v0", "v2"],
        ["v1", "v4"],
        ["v3"],
    ]


@pytest.mark.parametrize("letters", [2, 3])
@pytest.mark.parametrize("loss", [*LOSSES, Loss(lambda e: cp.logistic(-e))], ids=str)
def test_many_nodes_hessians_at_once_are_their_gradients_derivatives(letters, loss):
    rng = np.random.default_rng(0)
    data = grise.Samples(rng.integers(letters, size=(200, 14)), rng.uniform(1, 2, 200))
    family = (grise.monomials if letters == 2 else grise.indicators)(data.variables)
    layout, wanted = Layout(family, data.variables.names), np.arange(14) != 3
    function = objective.batch_objective(as_loss(loss), data, layout)
    theta, move = rng.normal(scale=0.1, size=(2, *layout.shape))
    ahead, behind = (function(theta + h * move, wanted)[1][wanted] for h in (1e-5, -1e-5))
    products = function.hessians(theta, wanted, np.float32) @ move[wanted, :, None]
    np.testing.assert_allclose(products[..., 0], (ahead - behind) / 2e-5, atol=1e-5)
