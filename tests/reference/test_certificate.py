import cvxpy as cp
import numpy as np
import pytest

import grise
from grise.constraints.local import LocalSet
from grise.problem.posing import pose
from grise.reference.certified.bound import lowest
from grise.reference.certified.design import Design
from grise.reference.certified.losses import CONE_FORMS
from helpers import random_problem, spins


@pytest.mark.parametrize("form", CONE_FORMS.values())
def test_any_duals_give_a_tangent_that_lies_below_the_loss(form):
    basis, data = random_problem(1)
    family = basis.family.at("v0")
    design = Design(pose(data, basis.family, 1).data, family, "v0")
    loss = form(design, cp.Variable(family.size))
    rng = np.random.default_rng(0)
    for _ in range(50):
        duals = rng.exponential(size=loss.cones.args[0].size) / len(design.w)
        intercept, gradient = loss.tangent(duals)
        theta = rng.normal(size=family.size)
        assert intercept + gradient @ theta <= loss.value(theta)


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
