"""The sampling error that a right estimator has, from which the experiments take their limits."""

import math

import numpy as np
from scipy.stats import chi2

from grise.model.basis.families import Family
from grise.model.model import Model
from grise.utils.arrays import Floats
from grise.validation import theory
from grise.validation.harness.experiment import ALARM
from grise.validation.theory.information import design, directions, enumerated, family_of


def gradient_noise(model: Model, family: Family, node: str) -> Floats:
    """(configurations, factors): A, where A'A / n is the covariance of the gradient at the truth.

    A row is one configuration's term of the gradient, times the root of its probability.
    """
    every = enumerated(model)
    own = design(model.family, node, every.codes)
    terms = np.exp(-own @ model.theta.around(node).vector)
    return np.asarray((np.sqrt(every.weights) * terms)[:, None] * design(family, node, every.codes))


def estimate_noise(model: Model, family: Family, node: str) -> Floats:
    """The same for GRISE's estimate, for large n and a slack ball: the sandwich formula.

    To first order, the error is the gradient at the truth times the inverse of the Hessian.
    """
    every = enumerated(model)
    moves = directions(family, node, None)  # (factors, free parameters)
    noise = gradient_noise(model, family, node) @ moves
    g = design(family, node, every.codes) @ moves
    hessian = (noise.T * np.sqrt(every.weights)) @ g
    return np.asarray(noise @ np.linalg.solve(hessian, moves.T))


def mean_square_limits(count: int) -> tuple[float, float]:
    """The range of the mean of `count` squared standard normals, but for a chance of ALARM."""
    return float(chi2.ppf(ALARM / 2, count) / count), float(chi2.isf(ALARM / 2, count) / count)


def rough_size(model: Model, accuracy: float, l2: bool, level: float) -> float:
    """Roughly the n at which every error is within `accuracy`, with probability `level`.

    An error is the norm over one largest scope, or with `l2` over all of a node's pairs. With no
    interactions and no ball, its square is χ² times a variance, over n. Interactions cut a spin's
    conditional variance by at most cosh²(γ), and we use that factor for all alphabets.
    """
    p = len(model.variables)
    q = int(model.variables.sizes.max())
    order = family_of(model).order
    variance = 1 if q == 2 else q**order  # of one free parameter: a monomial's, or a table's
    freedom = (q - 1) ** order * (p - 1 if l2 else 1)
    errors = p if l2 else math.comb(p, order)
    largest = chi2.isf((1 - level) / errors, freedom)
    inflation = math.cosh(theory.interaction_strength(model)) ** 2
    return float(largest * variance * inflation / accuracy**2)
