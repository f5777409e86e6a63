"""The ℓ1 balls of a problem: a node has one, and the joint problem has one for each node."""

import numpy as np

from grise.model.basis.families import Family
from grise.utils.arrays import Floats, Ints


class Balls:
    """The factors of `each` ball. As pairs, the ball `owners[i]` holds the factor `places[i]`."""

    def __init__(self, family: Family, node: str | None, radius: float) -> None:
        each: list[Ints] = [np.arange(family.size)]
        if node is None:
            each = [family.factors(family.rows_at(c)) for c in family.variables.node_columns]
        self.radius, self.count, self.places = radius, len(each), np.concatenate(each)
        self.owners = np.arange(len(each)).repeat(list(map(len, each)))
        self.each, self.copies = each, np.bincount(self.places)

    def padded(self) -> Ints:
        """(balls, the most factors in any): each ball's factors, and then -1."""
        places = np.full((self.count, max(map(len, self.each))), -1)
        for row, own in enumerate(self.each):
            places[row, : len(own)] = own
        return places

    def norms(self, theta: Floats) -> Floats:
        """The ℓ1 norm in each ball."""
        return np.bincount(self.owners, np.abs(theta)[self.places], self.count).astype(float)

    def shrunk(self, theta: Floats) -> Floats:
        """theta, scaled down into every ball if it is outside any."""
        return theta / max(1, float(self.norms(theta).max()) / self.radius)

    def residual(self, h: Floats) -> float:
        """An r with |h @ v| <= r x radius. With no ball, it is r x the mean of v's `norms`."""
        shares = np.zeros(self.count)  # each entry of h is divided among the balls that hold it
        np.maximum.at(shares, self.owners, (np.abs(h) / self.copies)[self.places])
        return float(shares.sum() if self.radius < np.inf else self.count * shares.max())
