"""A problem's penalised norm in conic form: a weighted sum of norms, or the user's own function."""

from dataclasses import replace

import numpy as np

from grise.constraints.conic import optimise, repair
from grise.constraints.conic.form import ConicSet, group_norms
from grise.constraints.local import LocalSet
from grise.problem.options import SolveOptions
from grise.utils.arrays import EPSILON, Floats


class GroupNorms:
    """The least `weights @ u` over the auxiliary variables u of `form` is the penalised norm."""

    def __init__(self, local: LocalSet, options: SolveOptions) -> None:
        labels, weights = options.penalty_groups(local.family, local.node)
        groups = np.split(np.arange(len(labels)), np.flatnonzero(np.diff(labels)) + 1)
        self._groups = [groups[number] for number in np.flatnonzero(weights)]
        self.weights = weights[weights > 0]
        self.form = group_norms(len(labels), self._groups)

    def norm(self, theta: Floats) -> float:
        """What the penalty multiplies."""
        return float(self.weights @ [np.linalg.norm(theta[group]) for group in self._groups])

    def valid(self, z: Floats, aim: float) -> Floats:
        """A solver's multipliers of the form's rows, repaired as far as `tangent` needs."""
        return z

    def tangent(self, z: Floats, aim: float) -> tuple[Floats, float]:
        """From `valid` multipliers, (y, c) such that y @ v <= c + aim x norm(v) for every v."""
        pull, y = z @ self.form.A, np.zeros(self.form.size)
        for group, most in zip(self._groups, aim * self.weights, strict=True):
            length = np.linalg.norm(pull[group]) * (1 + 16 * EPSILON)
            y[group] = pull[group] * (most / length if length > most else 1)
        return y, 0.0


class OwnPenalty(GroupNorms):
    """The user's own function. The first auxiliary variable of its form is at least its value."""

    def __init__(self, form: ConicSet) -> None:
        self.form, self.weights = form, np.eye(1, form.width - form.size)[0]
        self.with_value = replace(form, size=form.size + 1)  # the set of (theta, that variable)

    def norm(self, theta: Floats) -> float:
        found = optimise.optimum(self.form.at(theta), self.weights)
        return np.inf if found is None else float(found.x[0])

    def valid(self, z: Floats, aim: float) -> Floats:
        z = repair.valid(self.with_value, z)
        weight = -repair.cut(self.with_value, z).normal[-1] * (1 + 64 * EPSILON)
        return z * aim / weight if weight > aim else z  # it is nonnegative, so less will do

    def tangent(self, z: Floats, aim: float) -> tuple[Floats, float]:
        normal, support, _ = repair.cut(self.with_value, z)
        return normal[:-1], support


def penalty_of(local: LocalSet, options: SolveOptions) -> GroupNorms:
    form = local.own_penalty
    return OwnPenalty(form) if form else GroupNorms(local, options)
