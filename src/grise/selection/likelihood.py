"""A node's conditional likelihood under a light ridge."""

import numpy as np

from grise.core.basis.coordinates import Coordinates
from grise.core.problem.blanket import Blanket
from grise.core.utils.arrays import Floats
from grise.selection.newton import Point

# The ridge is a normal prior with this standard deviation on each entry of a table. It keeps
# parameters finite where letters never occur together. Elsewhere the data soon outweigh it.
SPREAD = 2.0
FIELD_SPREAD = 10.0


class Likelihood:
    """A node's loss: its negative conditional log-likelihood plus the ridge penalty."""

    def __init__(self, blanket: Blanket, coordinates: Coordinates) -> None:
        self.blanket, self.ridge = blanket, np.empty(blanket.size)
        for scope, place in blanket.places.items():
            spread = SPREAD if len(scope) > 1 else FIELD_SPREAD
            self.ridge[place] = coordinates.squares(scope) / spread**2

    def at(self, beta: Floats) -> Point:
        value, gradient, distribution = self.blanket.likelihood(beta)
        pull = self.ridge * beta
        return Point(beta, value + float(pull @ beta) / 2, gradient + pull, distribution)

    def hessian(self, point: Point) -> Floats:
        return self.blanket.information(point.state) + np.diag(self.ridge)


class Without:
    """A node's loss with one scope's parameters held at zero."""

    def __init__(self, loss: Likelihood, place: slice) -> None:
        self._loss, self.free = loss, np.ones(len(loss.ridge), dtype=bool)
        self.free[place] = False

    def at(self, beta: Floats) -> Point:
        whole = np.zeros(len(self.free))
        whole[self.free] = beta
        point = self._loss.at(whole)
        return Point(beta, point.value, point.gradient[self.free], point.state)

    def hessian(self, point: Point) -> Floats:
        return self._loss.hessian(point)[self.free][:, self.free]
