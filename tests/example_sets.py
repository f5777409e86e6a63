"""Constraint sets, and samples on which each of them binds."""

import cvxpy as cp
import networkx as nx
import numpy as np

from grise import constraints as c
from helpers import Basis

AB, AC, AD = ("v0", "v1"), ("v0", "v2"), ("v0", "v3")


def example(kind, seed=0):
    rng = np.random.default_rng(seed)
    basis = Basis(kind, [2] * 5 if kind == "monomial" else [3] * 3, 2, rng)
    theta = basis.random_theta(rng)
    if kind == "monomial":
        theta |= {AB: -0.5, AC: 0.6, AD: 0.3}
    return basis, basis.samples(rng.multinomial(3000, basis.probabilities(theta)))


def couplings(fit):
    return [np.asarray(theta) for scope, theta in fit.theta.items() if len(scope) > 1]


def squares(table):
    return np.diff(np.diff(table, axis=0), axis=1)


def multiple(table, pattern):
    return np.abs(table - pattern * np.sum(table * pattern) / np.sum(pattern**2)).max()


def potential(fit, scope):
    return np.tensordot(fit.theta[scope], fit.theta.family.tables(scope), 1)


# Each set, with how far an answer at v0 is outside it, worked out by hand.
SETS = {
    "monomial": {
        "nonnegative": (c.nonnegative(), lambda f: -min(couplings(f))),
        "signs": (c.signs({AC: -1, AD: 1}), lambda f: max(f.theta[AC], -f.theta[AD])),
        "box": (c.box(-0.2, 0.3), lambda f: max(-0.2 - min(couplings(f)), max(couplings(f)) - 0.3)),
        "fixed": (
            c.fixed({AD: 0.05, "v0": 0.1}),
            lambda f: abs(f.theta[AD] - 0.05) + abs(f.theta["v0"] - 0.1),
        ),
        "allowed": (c.known_graph(nx.Graph([AB, AD])), lambda f: abs(f.theta[AC])),
        "forbidden": (c.known_graph(forbidden=[AB]), lambda f: abs(f.theta[AB])),
        "tied": (c.tied([AB, AC]), lambda f: abs(f.theta[AB] - f.theta[AC])),
        "equality": (
            c.linear({AB: 1, AD: 2}, 0.3, 0.3),
            lambda f: abs(f.theta[AB] + 2 * f.theta[AD] - 0.3),
        ),
        "inequality": (
            c.linear({AC: 1, AB: -1}, high=0.4),
            lambda f: f.theta[AC] - f.theta[AB] - 0.4,
        ),
        "l2_ball": (c.l2_ball(0.35), lambda f: np.linalg.norm(couplings(f)) - 0.35),
    },
    "indicator": {
        "potts": (c.potts(), lambda f: max(multiple(t, np.eye(3) - 1 / 3) for t in couplings(f))),
        "ordinal": (
            c.ordinal(),
            lambda f: max(multiple(t, np.outer([-1, 0, 1], [-1, 0, 1])) for t in couplings(f)),
        ),
        "supermodular": (c.supermodular(), lambda f: -min(squares(t).min() for t in couplings(f))),
        "group_ball": (c.group_ball(0.2), lambda f: sum(map(np.linalg.norm, couplings(f))) - 0.2),
        "nuclear_ball": (
            c.nuclear_ball(0.15),
            lambda f: max(np.linalg.norm(t, "nuc") for t in couplings(f)) - 0.15,
        ),
        "box": (
            c.box(-0.05, 0.08),
            lambda f: max(-0.05 - np.min(couplings(f)), np.max(couplings(f)) - 0.08),
        ),
    },
    "custom": {
        "zero_sum": (c.zero_sum(), lambda f: np.abs(potential(f, AB).sum(axis=0)).max()),
        "supermodular": (c.supermodular(), lambda f: -squares(potential(f, AB)).min()),
        "nuclear_ball": (
            c.nuclear_ball(0.1),
            lambda f: np.linalg.norm(potential(f, AB), "nuc") - 0.1,
        ),
    },
}


def corner(gradient, radius):
    best = gradient.vector.argmin()
    return radius * (gradient.vector[best] < 0) * (np.arange(len(gradient.vector)) == best)


BY_ORACLE = {
    "cone": c.ConstraintSet(lambda t: [t.vector >= 0], oracle=corner).on(),
    "box": c.ConstraintSet(
        lambda t: [cp.abs(t.vector) <= 0.2], oracle=lambda g, _: -0.2 * np.sign(g)
    ),
    "round": c.ConstraintSet(
        lambda t: [cp.norm2(t.vector) <= 0.4],
        oracle=lambda g, _: -0.4 * g.vector / (np.linalg.norm(g) or 1),
    ),
}
