"""An estimate of each node's Hessian, which improves with every pass."""

import copy
from collections.abc import Callable
from math import prod

import numpy as np

from grise.fast.design.blocks import Block
from grise.fast.solvers.working import WorkingSet
from grise.utils.arrays import Flags, Floats

_MEMORY = 16  # steps. Most nodes finish in fewer


class Curvature:
    """A multiple of a first guess, with the corrections of limited-memory BFGS.

    In the compact form of Byrd, Nocedal and Schnabel it is scale x guess - W' M⁻¹ W. For each step
    s and change y in the gradient, scaled so that s·y = 1, W has the two rows guess(s) and y.
    """

    def __init__(self, guess: Callable[[Floats], Floats], shape: tuple[int, int]) -> None:
        self._guess, self._count = guess, 0
        self.scale, self._damping = np.ones(shape[0]), np.zeros(shape[0])
        self._vectors = np.empty((2 * _MEMORY, *shape))  # W, of which only used rows are touched
        self._products = np.zeros((shape[0], 2 * _MEMORY, 2 * _MEMORY))  # of each s with earlier W
        self._inverse: Block = np.zeros((shape[0], 0, 0))  # M⁻¹

    def times(self, step: Floats) -> Floats:
        """(nodes, factors): the Hessian times a step."""
        product = (self.scale * (1 + self._damping))[:, None] * self._guess(step)
        if self._count:
            vectors = self._vectors[: self._inverse.shape[1]].swapaxes(0, 1)
            product -= ((self._inverse @ (vectors @ step[..., None])).mT @ vectors)[:, 0]
        return product

    def on(self, working: WorkingSet) -> "Curvature":
        """The same Hessians' rows and columns in a working set."""
        part = copy.copy(self)
        part._guess = lambda v: working.taken(self._guess(working.restored(v.astype(np.float32))))
        used = self._vectors[: self._inverse.shape[1]]
        part._vectors = used.reshape(len(used), prod(working.shape)).take(working.places, axis=1)
        return part

    def learn(self, s: Floats, y: Floats, rows: Flags, refused: Flags) -> None:
        """Take in a step in these rows. Where it was refused, make the next one shorter."""
        self._damping = np.where(refused, 4 * self._damping + 1, self._damping // 4)
        s = s * rows[:, None]
        guessed, sy = self._guess(s), np.vecdot(s, y)
        expected = np.vecdot(guessed, guessed)
        rows = rows & (sy > 1e-14 * np.vecdot(s, s)) & (expected > 0)
        # The scale serves the directions that no step has tried, so one flat step must not set it.
        found = np.sqrt(np.divide(np.vecdot(y, y), expected, out=self.scale**2, where=rows))
        self.scale = np.maximum(found, 0.7 * self.scale)
        unit = np.where(rows, sy, np.inf)[:, None] ** -0.5  # zero where there is nothing to learn

        at, self._count = 2 * (self._count % _MEMORY), self._count + 1
        used = 2 * min(self._count, _MEMORY)
        self._vectors[at], self._vectors[at + 1] = unit * guessed, unit * y
        products = self._products[:, :used, :used]
        products[:, at] = products[:, :, at] = np.vecdot(self._vectors[:used], unit * s).T
        products[:, at + 1] = products[:, :, at + 1] = 0
        products[:, at, at] = np.where(rows, products[:, at, at] * (1 + 1e-5), 1)  # never singular
        ys = np.diag(np.arange(used) % 2)
        self._inverse = np.linalg.inv(products / self.scale[:, None, None] - ys)
