"""The cones of a conic form. Each stands for some consecutive rows s of b - A x."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from grise.utils.arrays import Floats, Ints, block_diagonal

_FAR = 60.0  # the exponential cone's tangents are taken at exponents up to this


@dataclass(frozen=True)
class Cone(ABC):
    """A closed convex cone K. Its dual cone is the z with z @ s >= 0 for every s in K."""

    size: int

    @property
    @abstractmethod
    def kind(self) -> str:
        """Its name in a certificate file."""

    @abstractmethod
    def tangents(self, s: Floats) -> Any:
        """Points of the dual cone, in rows, such that s is in K if tangents @ s >= 0."""

    @abstractmethod
    def into_dual(self, z: Floats, margin: float) -> Floats:
        """z if it is in the dual cone with a relative margin, and else a point near it that is."""

    @abstractmethod
    def native(self) -> Any:
        """Clarabel's cone, which holds `to_native() @ s`."""

    @abstractmethod
    def rule(self, cp: Any, native: Any) -> Any:
        """The cvxpy constraint that an expression is in the `native` cone."""

    def to_native(self) -> Any:
        return sparse.eye_array(self.size)

    def from_native(self) -> Any:
        return sparse.eye_array(self.size)

    def scalings(self) -> Any:
        """A matrix whose range is the exponents that `rescaling` can take."""
        return np.ones((self.size, 1))

    def rescaling(self, exponents: Floats) -> Any:
        """The map of the cone onto itself that multiplies the rows by 2 ** exponents."""
        return sparse.diags_array(2.0**exponents)

    def groups(self) -> Ints:
        """A label for each row. Rows with different labels are separate constraints."""
        return np.zeros(self.size, dtype=int)


class Linear(Cone):
    """A cone in which each row is a constraint by itself."""

    def scalings(self) -> Any:
        return sparse.eye_array(self.size)

    def groups(self) -> Ints:
        return np.arange(self.size)


class Zero(Linear):
    """s = 0."""

    kind = "zero"

    def tangents(self, s: Floats) -> Any:
        return sparse.diags_array(np.where(s > 0, -1.0, 1.0))

    def into_dual(self, z: Floats, margin: float) -> Floats:
        return z

    def native(self) -> Any:
        return clarabel.ZeroConeT(self.size)

    def rule(self, cp: Any, native: Any) -> Any:
        return native == 0


class Nonnegative(Linear):
    """s >= 0."""

    kind = "nonnegative"

    def tangents(self, s: Floats) -> Any:
        return sparse.eye_array(self.size)

    def into_dual(self, z: Floats, margin: float) -> Floats:
        return np.maximum(z, 0)

    def native(self) -> Any:
        return clarabel.NonnegativeConeT(self.size)

    def rule(self, cp: Any, native: Any) -> Any:
        return native >= 0


@dataclass(frozen=True)
class Power(Cone):
    """Π head ** powers >= |tail|, where the head is the first few rows and the powers sum to 1."""

    powers: tuple[float, ...]

    @property
    def kind(self) -> str:
        return "power"

    def tangents(self, s: Floats) -> Any:
        powers, (head, tail) = np.array(self.powers), np.split(s, [len(self.powers)])
        signs = np.eye(len(head), self.size)
        length = np.linalg.norm(tail)
        if not length:
            return signs
        # The tangent is where the head's smallest entries, raised to one level, meet the cone.
        order = np.argsort(head)
        logs = powers[order] * np.log(np.maximum(head[order], 1e-300))
        levels = (np.log(length) - logs.sum() + logs.cumsum()) / powers[order].cumsum()
        head = np.maximum(head, np.exp(np.clip(levels.min(), -300, 300)))
        return np.vstack([signs, np.append(powers * np.prod(head**powers) / head, -tail / length)])

    def into_dual(self, z: Floats, margin: float) -> Floats:
        powers, (head, tail) = np.array(self.powers), np.split(z, [len(self.powers)])
        head = np.maximum(head, 0)
        room = np.prod((head / powers) ** powers)
        return np.append(head, tail * _shrinkage(room, np.linalg.norm(tail), margin))

    def native(self) -> Any:
        if self.size == 3:
            return clarabel.PowerConeT(self.powers[0])
        return clarabel.GenPowerConeT(list(self.powers), 1)

    def rule(self, cp: Any, native: Any) -> Any:
        if self.size == 3:
            return cp.PowCone3D(native[0], native[1], native[2], self.powers[0])
        return cp.PowConeND(native[:-1], native[-1], np.array(self.powers))


@dataclass(frozen=True)
class SecondOrder(Power):
    """s[0] >= |s[1:]|."""

    powers: tuple[float, ...] = (1.0,)
    kind = "second-order"

    def native(self) -> Any:
        return clarabel.SecondOrderConeT(self.size)

    def rule(self, cp: Any, native: Any) -> Any:
        return cp.SOC(native[0], native[1:])


@dataclass(frozen=True)
class Rotated(SecondOrder):
    """s[0] s[1] >= |s[2:]|², with both nonnegative. Those two rows can be scaled separately."""

    powers: tuple[float, ...] = (0.5, 0.5)
    kind = "rotated"

    def to_native(self) -> Any:
        return block_diagonal(
            [np.array([[0.5, 0.5], [0.5, -0.5]]), sparse.eye_array(self.size - 2)]
        )

    def from_native(self) -> Any:
        return block_diagonal(
            [np.array([[1.0, 1.0], [1.0, -1.0]]), sparse.eye_array(self.size - 2)]
        )

    def scalings(self) -> Any:
        return np.vstack([2 * np.eye(2), np.ones((self.size - 2, 2))])


class Exponential(Cone):
    """s[1] exp(s[0] / s[1]) <= s[2] with s[1] > 0, and the limits of such points."""

    kind = "exponential"

    def tangents(self, s: Floats) -> Any:
        x, y, z = s[0], *np.maximum(s[1:], 1e-200)
        ratios = np.clip([x / y, np.log(z / y)], -_FAR, _FAR)
        planes = np.column_stack([-np.exp(ratios), np.exp(ratios) * (ratios - 1), [1, 1]])
        return np.vstack([np.eye(3)[1:], planes])

    def into_dual(self, z: Floats, margin: float) -> Floats:
        u, v, w = z
        if u >= 0 or w <= 0:
            return np.array([0, max(v, 0), max(w, 0)])
        log = math.log(-u) - math.log(w)
        short = -u * (log - 1 + margin * (1 + abs(log))) - v
        return np.array([u, v + 2 * max(short, 0), w])

    def scalings(self) -> Any:
        return np.array([[1.0, 0], [1, 0], [0, 1]])

    def rescaling(self, exponents: Floats) -> Any:
        """Multiplying the last row by c adds log(c) to the exponent. That rounds, so it is rare."""
        shift = exponents[2] - exponents[1]
        shift *= abs(shift) > 10
        return 2.0 ** exponents[0] * np.array(
            [[1, shift * math.log(2), 0], [0, 1, 0], [0, 0, 2.0**shift]]
        )

    def native(self) -> Any:
        return clarabel.ExponentialConeT()

    def rule(self, cp: Any, native: Any) -> Any:
        return cp.ExpCone(native[0], native[1], native[2])


class Semidefinite(Cone):
    """The lower triangle, row by row, of a positive semidefinite matrix."""

    kind = "semidefinite"

    @property
    def entries(self) -> tuple[Ints, Ints]:
        """The matrix's row and column for each of the cone's rows."""
        rows, columns = np.tril_indices(math.isqrt(2 * self.size))
        return rows, columns

    @property
    def places(self) -> Ints:
        """The cone's row for each entry of the matrix."""
        rows, columns = self.entries
        places = np.zeros((rows[-1] + 1,) * 2, dtype=int)
        places[rows, columns] = places[columns, rows] = np.arange(self.size)
        return places

    @property
    def copies(self) -> Floats:
        """How many times each of the cone's rows stands in the matrix."""
        return 1.0 + np.not_equal(*self.entries)

    def tangents(self, s: Floats) -> Any:
        vectors, (rows, columns) = np.linalg.eigh(s[self.places])[1].T, self.entries
        return vectors[:, rows] * vectors[:, columns] * self.copies

    def into_dual(self, z: Floats, margin: float) -> Floats:
        matrix = (z / self.copies)[self.places]
        diagonal = np.maximum(matrix.diagonal(), 0)
        rest = (matrix - np.diag(matrix.diagonal())) * np.outer(diagonal > 0, diagonal > 0)
        roots = np.sqrt(np.where(diagonal > 0, diagonal, 1))
        need = -np.linalg.eigvalsh(rest / np.outer(roots, roots))[0]
        matrix = np.diag(diagonal) + rest * _shrinkage(1, need, margin)
        return np.asarray(matrix[self.entries] * self.copies)

    def to_native(self) -> Any:
        return sparse.diags_array(np.sqrt(self.copies))

    def from_native(self) -> Any:
        return sparse.diags_array(1 / np.sqrt(self.copies))

    def scalings(self) -> Any:
        rows, columns = self.entries
        return np.eye(rows[-1] + 1)[rows] + np.eye(rows[-1] + 1)[columns]

    def native(self) -> Any:
        return clarabel.PSDTriangleConeT(len(self.places))

    def rule(self, cp: Any, native: Any) -> Any:
        entries = cp.multiply(native, self.copies**-0.5)[self.places.ravel()]
        return entries.reshape(self.places.shape, order="C") >> 0


def _shrinkage(room: Any, need: Any, margin: float) -> float:
    """A factor that brings `need` under `room`. It overshoots, so that one repair is enough."""
    room = room * (1 - margin)
    return 1.0 if need <= room else float(room / need) ** 2
