"""Standard errors, from the influence of each row on an estimate."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grise.core.basis.coordinates import expansions
from grise.core.basis.scopes import find
from grise.core.basis.theta import Theta
from grise.core.data.samples import Samples
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import InputError, NotFoundError

_BLOCK = 2**22  # entries of one block of influences


class StandardErrors(Theta):
    """Read like `theta`. Where there is none, reading raises an `InputError` with the reason."""

    def __init__(self, theta: Theta, influences: Iterable[Floats], refusals: Mapping[str, str]):
        """`influences` are blocks (free numbers, rows); `refusals` are reasons, by node."""
        from scipy import sparse

        family, variances = theta.family, np.zeros(theta.family.size + len(theta))
        if family.size:
            expansion = expansions(family)
            owners = np.repeat(np.arange(len(theta)), family.widths)
            norms = theta.strengths()[owners]
            # A strength moves as theta does along its own direction.
            direction = np.divide(
                theta.vector, norms, out=family.widths[owners] ** -0.5, where=norms > 0
            )
            along = sparse.csr_array((direction, (owners, np.arange(family.size))))
            outward = sparse.vstack([expansion, along @ expansion], format="csr")
            for block in influences:
                variances += np.square(outward @ block).sum(axis=1)
        super().__init__(family, np.sqrt(variances[: family.size]))
        self._strengths, self.refusals = np.sqrt(variances[family.size :]), dict(refusals)

    def _check(self, scope: Any) -> int:
        variables = self.family.variables
        names = variables.scope(columns := variables.columns(scope))
        if (row := find(self.family.members, columns)) is None:
            raise NotFoundError(f"{names} is not in the fit, so it has no standard error")
        if refused := [name for name in names if name in self.refusals]:
            raise InputError(
                f"no standard error for {names}: at {refused[0]!r}, {self.refusals[refused[0]]}"
            )
        return row

    def __getitem__(self, scope: Any) -> Any:
        self._check(scope)
        return super().__getitem__(scope)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        for scope in self.scopes if self.refusals else ():
            self._check(scope)
        return super().__array__(dtype, copy)

    def strength(self, scope: Any) -> float:
        """The standard error of a scope's strength."""
        return float(self._strengths[self._check(scope)])

    def strengths(self) -> Floats:
        return np.array([self.strength(scope) for scope in self.scopes])

    def if_known(self, scope: Any) -> float | None:
        """`strength`, or None where it is refused."""
        return self.strength(scope) if self.refusals.keys().isdisjoint(scope) else None

    def __repr__(self) -> str:
        return f"StandardErrors(of {self.family!r}, refused at {len(self.refusals):,} nodes)"


def row_blocks(data: Samples, width: int) -> Iterator[tuple[slice, Floats]]:
    """Blocks of rows, with the square roots of their weights."""
    height = max(64, _BLOCK // max(width, 1))
    for start in range(0, len(data), height):
        yield (rows := slice(start, start + height)), np.sqrt(data.weights[rows])
