"""Standard errors by the sandwich formula.

A row's influence on an estimate is the inverse Hessian times that row's gradient, and the variance
is the sum of the influences' squares. This holds whether or not the model is right.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from grise.core.arrays import Floats, Ints, ranges
from grise.core.blanket import Blanket
from grise.core.coordinates import Coordinates
from grise.core.errors import InputError, NotFoundError
from grise.core.families import Family
from grise.core.results import NodeFit
from grise.core.samples import Samples
from grise.core.scopes import find
from grise.core.theta import Theta
from grise.core.variables import Columns

_BLOCK = 2**22  # entries of one block of influences


class StandardErrors(Theta):
    """Read like `theta`. Where there is none, reading raises an `InputError` with the reason."""

    def __init__(self, theta: Theta, influences: Iterable[Floats], refusals: Mapping[str, str]):
        """`influences` are blocks (free numbers, rows); `refusals` are reasons, by node."""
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


def expansions(family: Family) -> sparse.csr_array:
    """The matrix that turns all of a family's free numbers into its theta."""
    blocks = map(Coordinates(family).expansion, family.columns)
    return sparse.csr_array(sparse.block_diag([np.zeros((0, 0)), *blocks]))


def free_places(family: Family) -> dict[Columns, Ints]:
    """Where each scope's free numbers stand among all of the family's."""
    sizes = np.array(list(map(Coordinates(family).size, family.columns)), dtype=int)
    places = np.split(ranges(np.cumsum(sizes) - sizes, sizes), np.cumsum(sizes))
    return dict(zip(family.columns, places, strict=False))


def row_blocks(data: Samples, width: int) -> Iterator[tuple[slice, Floats]]:
    """Blocks of rows, with the square roots of their weights."""
    height = max(64, _BLOCK // max(width, 1))
    for start in range(0, len(data), height):
        yield (rows := slice(start, start + height)), np.sqrt(data.weights[rows])


def of_averages(data: Samples, theta: Theta, nodes: Mapping[str, NodeFit]) -> StandardErrors:
    """For SUPRISE: the influence on an average is the average of the influences."""
    coordinates, places = Coordinates(theta.family), free_places(theta.family)
    refusals, parts = {}, []
    for column, (name, fit) in enumerate(nodes.items()):
        if not (scopes := fit.theta.family.columns) or len(data.variables[name]) < 2:
            continue
        try:
            _check_free(fit, data)
            blanket = Blanket(data, coordinates, column, scopes)
            pulls, inverse = _linearised(blanket, coordinates, fit)
        except InputError as reason:
            refusals[name] = str(reason)
            continue
        inverse /= np.repeat(list(map(len, scopes)), [len(places[s]) for s in scopes])[:, None]
        parts.append((blanket, pulls, inverse, np.concatenate([places[s] for s in scopes])))

    def influences() -> Iterator[Floats]:
        size = sum(map(len, places.values()))
        for rows, roots in row_blocks(data, size) if parts else ():
            block = np.zeros((size, len(roots)))
            for blanket, pulls, inverse, own in parts:
                block[own] += inverse @ blanket.scores(pulls, rows)
            yield block * roots

    return StandardErrors(theta, influences(), refusals)


def _check_free(fit: NodeFit, data: Samples) -> None:
    if data.weights.sum() <= 1 + 1e-6:
        raise InputError("the weights are not counts, so the sample size is unknown")
    if fit.terms.penalty:
        raise InputError("the penalty shrinks the estimate. Use bootstrap(), or fit the structure")
    if fit.binds:
        raise InputError("the radius binds. Raise it, or use bootstrap()")


def _linearised(blanket: Blanket, coordinates: Coordinates, fit: NodeFit) -> tuple[Floats, Floats]:
    """The rows' gradients, as `Blanket.scores` takes them, and the inverse Hessian."""
    names, contrasts = fit.theta.scopes, blanket.contrasts
    beta = np.concatenate(
        [coordinates.beta(c, fit.theta[s]) for c, s in zip(blanket.scopes, names, strict=True)]
    )
    if fit.terms.loss == "pseudo-likelihood":
        _, gradient, law = blanket.likelihood(beta)
        pulls, hessian, total = (
            blanket.surprises(law),
            blanket.information(law),
            blanket.totals.sum(),
        )
    else:
        terms = np.exp(-np.where(blanket.counts > 0, blanket.energies(beta), 0))
        pulls, masses = -terms[..., None] * contrasts, terms * blanket.counts
        gradient, hessian = blanket.pulled(-masses), blanket.curvature(masses)
        total = masses.sum() if fit.terms.loss == "log-screening" else blanket.totals.sum()
    values, vectors = np.linalg.eigh(hessian)
    if values.size and values[0] <= 1e-10 * values[-1]:
        raise InputError("the data do not determine the parameters")
    inverse = (vectors / values) @ vectors.T
    step = inverse @ gradient  # to the minimum with no ball and no constraints
    if fit.terms.constraints and gradient @ step / total > 8 * fit.gap + 1e-10:
        raise InputError("a constraint binds. Use bootstrap()")
    if np.abs(step).max(initial=0) > 0.1:
        raise InputError("the estimate has not settled, as happens when letters never meet")
    return pulls, inverse
