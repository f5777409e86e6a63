"""Standard errors, from the influence of each row on an estimate."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grise.data.design import effective_size
from grise.data.samples import Samples
from grise.data.serial import batch_length, batch_sums, long_run_variance
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.scopes import find
from grise.model.basis.theta import Theta
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, NotFoundError

_BLOCK = 2**22  # entries of one block of influences


class Influences(NamedTuple):
    """How far some rows move an estimate."""

    moves: Floats  # (free parameters, rows)
    serial: bool = False  # whether the rows are the batches of a whole time series

    def variances(self, moves: Floats) -> Floats:
        """The variance of the total of each of some linear functions of the `moves`."""
        if not self.serial:
            return np.asarray(np.vecdot(moves, moves))
        variances, freedom = long_run_variance(moves)
        return np.asarray(variances * _widening(freedom) ** 2)


def _widening(freedom: Any) -> Any:
    """The factor that makes 1.96 standard errors Student's 95% interval."""
    return 1 + 1.21 / freedom + 1.44 / freedom**2


class StandardErrors(Theta):
    """The standard errors of a fit's parameters, `fit.stderr`, indexed by scope like `fit.theta`.

    They come from the sandwich formula, and take the structure as given. A node has none if, for
    example, the radius or a constraint binds there, or a penalty was used. Reading a scope that
    contains such a node, or that is not in the fit, raises an `InputError` with the reason.

    Attributes
    ----------
    refusals : dict
        `{node: reason}` for the nodes that have no standard errors.

    Examples
    --------
    >>> import grise
    >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
    >>> round(grise.learn(data).stderr["a", "b"], 2)
    0.13
    >>> grise.learn(data, radius=0.3, min_strength=0.2).stderr.refusals["a"]
    'the radius binds. Raise it, or use bootstrap()'
    """

    def __init__(
        self,
        theta: Theta,
        influences: Iterable[Influences],
        refusals: Mapping[str, str],
        coordinates: Coordinates | None = None,
    ):
        """`refusals` is {node: reason}."""
        family, variances = theta.family, np.zeros(theta.family.size + len(theta))
        coordinates, owners = coordinates or Coordinates(family), np.arange(len(theta))
        places, widths = coordinates.places(family.columns), family.widths
        norms = theta.strengths().repeat(widths) if family.size else np.zeros(0)
        # The delta method: the gradient of a strength |theta| is theta / |theta|.
        direction = np.divide(
            theta.vector, norms, out=widths.repeat(widths) ** -0.5, where=norms > 0
        )
        for block in influences:
            for row, start, (scope, own) in zip(owners, family.starts, places.items(), strict=True):
                if len(own):
                    factors, moves = (
                        slice(start, start + widths[row]),
                        coordinates.theta(scope, block.moves[own]),
                    )
                    variances[factors] += block.variances(moves)
                    variances[family.size + row] += block.variances(
                        direction[None, factors] @ moves
                    )[0]
        unknown = np.isin(family.members, family.variables.columns(refusals) if refusals else [])
        variances[: family.size][np.repeat(unknown.any(axis=1), family.widths)] = np.nan
        super().__init__(family, np.sqrt(variances[: family.size]))
        self._strengths, self.refusals = np.sqrt(variances[family.size :]), dict(refusals)

    def _check(self, scope: Any) -> int:
        """The scope's index, or an InputError if the scope has no standard error."""
        variables = self.family.variables
        columns = variables.columns(scope)
        names = variables.scope(columns)
        row = find(self.family.members, columns)
        if row is None:
            raise NotFoundError(f"{names} is not in the fit, so it has no standard error")
        without = [name for name in names if name in self.refusals]
        if without:
            raise InputError(
                f"no standard error for {names}: at {without[0]!r}, {self.refusals[without[0]]}"
            )
        return row

    def __getitem__(self, scope: Any) -> Any:
        self._check(scope)
        return super().__getitem__(scope)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        for scope in self.scopes if self.refusals else ():
            self._check(scope)
        return super().__array__(dtype, copy)

    def around(self, node: str) -> Theta:
        """The standard errors of the parameters that involve a node.

        Parameters
        ----------
        node : str
            The name of a variable.

        Returns
        -------
        Theta
            Its scopes' standard errors. If any of them is refused, it raises an `InputError`.

        Examples
        --------
        >>> import grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
        >>> grise.learn(data).stderr.around("a").scopes
        [('a',), ('a', 'b')]
        """
        own = super().around(node)
        for scope in own.scopes:
            self._check(scope)
        return own

    def strength(self, scope: Any) -> float:
        """Give the standard error of a scope's strength, by the delta method.

        Parameters
        ----------
        scope : tuple of str
            The names of the scope's variables, in any order.

        Returns
        -------
        float
            The standard error of `fit.theta.strength(scope)`.

        Raises
        ------
        InputError
            If the scope is not in the fit, or one of its nodes is in `refusals`.

        Examples
        --------
        >>> import grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
        >>> round(grise.learn(data).stderr.strength(("a", "b")), 2)
        0.13
        """
        return float(self._strengths[self._check(scope)])

    def strengths(self) -> Floats:
        """Give the standard error of every scope's strength.

        Returns
        -------
        ndarray
            The results of `strength`, in the order of `scopes`.

        Examples
        --------
        >>> import grise
        >>> grise.learn(grise.Samples({"a": [0, 1] * 50})).stderr.strengths().round(2)
        array([0.1])
        """
        return np.array([self.strength(scope) for scope in self.scopes])

    def if_known(self, scope: Any) -> float | None:
        """Like `strength`, but give None if one of the scope's nodes is in `refusals`.

        Parameters
        ----------
        scope : tuple of str
            The names of the scope's variables.

        Returns
        -------
        float or None
            The standard error of the scope's strength.

        Examples
        --------
        >>> import grise
        >>> round(grise.learn(grise.Samples({"a": [0, 1] * 50})).stderr.if_known(("a",)), 2)
        0.1
        """
        return self.strength(scope) if self.refusals.keys().isdisjoint(scope) else None

    def __repr__(self) -> str:
        return f"StandardErrors(of {self.family!r}, refused at {len(self.refusals):,} nodes)"


def refused(theta: Theta, reason: str) -> StandardErrors:
    """Standard errors that are refused at every node, for one reason."""
    return StandardErrors(theta, [], dict.fromkeys(theta.family.variables, reason))


def influences_of(
    data: Samples, width: int, scores: Callable[[slice], Floats], solve: Callable[[Floats], Floats]
) -> Iterator[Influences]:
    """Blocks of influences, `solve(scores(rows))`, weighted as the design of the samples asks."""
    length = batch_length(len(data)) if data.design.serial else 1
    height = length * max(max(64, _BLOCK // max(width, 1)) // length, 1)
    blocks = [slice(start, start + height) for start in range(0, len(data), height)]
    if data.design.serial:
        sums = [batch_sums(scores(rows) * data.weights[rows], length) for rows in blocks]
        yield Influences(solve(np.hstack(sums)), serial=True)
        return
    factors = np.sqrt(data.weights)  # the repeats of a row are independent
    if data.design.sampling:
        # A heavy row draws the fit towards itself, and hides a share of its score: its leverage.
        leverages = 2 * width / len(data.variables) * data.weights / data.weights.sum()
        factors = data.weights * (1 + leverages) * _widening(2 * effective_size(data.weights**2))
    for rows in blocks:
        yield Influences(solve(scores(rows) * factors[rows]))
