"""Standard errors by the sandwich formula.

A row's influence on an estimate is the inverse Hessian times that row's gradient, and the variance
is the sum of the influences' squares. This holds whether or not the model is right.
"""

from collections.abc import Mapping

import numpy as np

from grise.data.samples import Samples, rescaled
from grise.model.basis.coordinates import Coordinates, free_places
from grise.model.basis.theta import Theta
from grise.problem.blanket import Blanket
from grise.results.nodes import NodeFit
from grise.results.rounds import Round
from grise.results.standard_errors import StandardErrors, influences_of
from grise.utils.arrays import Floats
from grise.utils.errors import InputError

_LARGEST_JOINT = 4000  # the most free parameters for which a joint Hessian is inverted


def of_round(data: Samples, last: Round) -> StandardErrors:
    """Standard errors of the parameters of a round of SUPRISE."""
    data = rescaled(data)
    return _of_joint(data, last.joint) if last.joint else _of_averages(data, last.theta, last.nodes)


def _of_averages(data: Samples, theta: Theta, nodes: Mapping[str, NodeFit]) -> StandardErrors:
    """Standard errors of SUPRISE's averages, whose influences are the means of the nodes' own."""
    coordinates, places = Coordinates(theta.family), free_places(theta.family)
    refusals, parts = {}, []
    for column, (name, fit) in enumerate(nodes.items()):
        if not (scopes := fit.theta.family.columns) or len(data.variables[name]) < 2:
            continue
        try:
            _check_free(fit, data)
            blanket = Blanket(data, coordinates, column, scopes)
            pulls, gradient, hessian, total = _derivatives(blanket, coordinates, fit)
            inverse = _inverse(hessian, gradient, total, fit)
        except InputError as reason:
            refusals[name] = str(reason)
            continue
        inverse /= np.repeat(list(map(len, scopes)), [len(places[s]) for s in scopes])[:, None]
        parts.append((blanket, pulls, inverse, np.concatenate([places[s] for s in scopes])))

    size = sum(map(len, places.values()))

    def moves(rows: slice) -> Floats:
        block = np.zeros((size, len(data.weights[rows])))
        for blanket, pulls, inverse, own in parts:
            block[own] += inverse @ blanket.scores(pulls, rows)
        return block

    return StandardErrors(
        theta, influences_of(data, size, moves, np.asarray) if parts else (), refusals
    )


def _of_joint(data: Samples, joint: NodeFit) -> StandardErrors:
    """Standard errors of a joint estimate, whose loss is the mean of the nodes' own."""
    theta, count = joint.theta, len(data.variables)
    coordinates, places = Coordinates(theta.family), free_places(theta.family)
    size, parts = sum(map(len, places.values())), []
    try:
        _check_free(joint, data)
        if size > _LARGEST_JOINT:
            raise InputError("the joint problem has too many parameters. Use bootstrap()")
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        for column, (name, letters) in enumerate(data.variables.items()):
            if (scopes := theta.family.at(name).columns) and len(letters) > 1:
                blanket = Blanket(data, coordinates, column, scopes)
                pulls, slope, curvature, total = _derivatives(blanket, coordinates, joint)
                own = np.concatenate([places[s] for s in scopes])
                gradient[own] += slope / total
                hessian[np.ix_(own, own)] += curvature / total
                parts.append((blanket, pulls / total, own))
        inverse = _inverse(hessian, gradient, count, joint)
    except InputError as reason:
        return StandardErrors(theta, iter(()), dict.fromkeys(data.variables, str(reason)))

    def scores(rows: slice) -> Floats:
        block = np.zeros((size, len(data.weights[rows])))
        for blanket, pulls, own in parts:
            block[own] += blanket.scores(pulls, rows)
        return block

    return StandardErrors(
        theta, influences_of(data, size, scores, inverse.dot) if parts else (), {}
    )


def _check_free(fit: NodeFit, data: Samples) -> None:
    """Raise if the formula does not apply: unknown sample size, a penalty, or a binding radius."""
    if data.weights.sum() <= 1 + 1e-6:
        raise InputError("the weights are not counts, so the sample size is unknown")
    if fit.options.penalty:
        raise InputError("the penalty shrinks the estimate. Use bootstrap(), or fit the structure")
    if fit.binds:
        raise InputError("the radius binds. Raise it, or use bootstrap()")


def _derivatives(
    blanket: Blanket, coordinates: Coordinates, fit: NodeFit
) -> tuple[Floats, Floats, Floats, float]:
    """A node's `Loss.derivatives`, at its part of an estimate."""
    scope = fit.theta.family.variables.scope
    beta = np.concatenate([coordinates.beta(c, fit.theta[scope(c)]) for c in blanket.scopes])
    return fit.options.loss.derivatives(blanket, beta)


def _inverse(hessian: Floats, gradient: Floats, total: float, fit: NodeFit) -> Floats:
    """The inverse Hessian, if the estimate is a free minimum. The loss is a sum over `total`."""
    values, vectors = np.linalg.eigh(hessian)
    if values.size and values[0] <= 1e-10 * values[-1]:
        raise InputError("the data do not determine the parameters")
    inverse = (vectors / values) @ vectors.T
    step = inverse @ gradient  # Newton's step, ignoring the ball and the constraints
    if fit.options.constrained and gradient @ step / total > 8 * fit.gap + 1e-10:
        raise InputError("a constraint binds. Use bootstrap()")
    if np.abs(step).max(initial=0) > 0.1:
        raise InputError("the estimate has not settled, as happens when letters never meet")
    return np.asarray(inverse)
