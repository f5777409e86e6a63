import cvxpy as cp
import numpy as np
import pytest

import grise
from grise.constraints.local import LocalSet
from grise.problem.losses import LOSSES, as_loss
from grise.problem.posing import pose
from grise.reference.certified.bound import lowest
from grise.reference.certified.design import Design
from grise.reference.certified.losses import MeanLoss
from helpers import random_problem, spins

OWN = [grise.Loss(lambda e: cp.pos(1 - e)), grise.Loss(lambda e: cp.exp(-e) + cp.abs(e) - 2)]


@pytest.mark.parametrize("kind", [*LOSSES, *OWN], ids=repr)
def test_any_slopes_give_a_tangent_that_lies_below_the_loss(kind):
    basis, data = random_problem(1)
    family = basis.family.at("v0")
    loss = MeanLoss(as_loss(kind), [Design(pose(data, basis.family, 1).data, family, "v0")])
    (term,), rng = loss.terms, np.random.default_rng(0)
    for _ in range(50):
        near, theta = rng.normal(size=(2, family.size))
        slopes = rng.normal(size=len(term.g)) / len(term.w)
        intercept, gradient = loss.tangent(near, [slopes])
        for point in (near, theta):
            assert intercept + gradient @ point <= loss.value(point) + 1e-12


@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"radius": 2}, -6),
        ({"radius": 2, "constraints": grise.constraints.box(0, 0.5)}, -3),
        ({"radius": 2, "penalty": 2.5}, -2),
    ],
)
def test_the_floor_under_a_linear_function_is_true_and_sharp(options, least):
    data = spins([1, 1, 1, 1])
    problem = pose(data, grise.monomials(data.variables), **options)
    Y = LocalSet(problem.family.at("x0"), "x0", problem.options.constraints)
    floor = lowest(problem, Y, np.zeros(2), np.array([1.0, -3.0]), problem.options.penalty, 1)
    assert least - 1e-9 <= floor <= least + 1e-15
