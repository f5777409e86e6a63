"""Standard errors, from the influence of each row on an estimate."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grise.data.design import effective_size
from grise.data.samples import Samples
from grise.data.units import Units
from grise.data.variables import Columns
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.theta import Theta
from grise.results.scope_errors import ScopeErrors
from grise.results.selected import Score, luck
from grise.utils import memory
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, NotFoundError

_BLOCK = 2**22  # entries of one block of influences


class Influences(NamedTuple):
    """How far some independent rows, or all the units of a design, move an estimate."""

    moves: Floats  # (free parameters, rows or units)
    units: Units | None = None

    def variances(self, moves: Floats) -> Floats:
        """The variance of the total of each of some linear functions of the `moves`."""
        if self.units is None:
            return np.asarray(np.vecdot(moves, moves))
        variances, freedom = self.units.variances(moves)
        return np.asarray(variances * _widening(freedom) ** 2)


def _widening(freedom: Any) -> Any:
    """The factor that makes 1.96 standard errors Student's 95% interval (Fisher's expansion)."""
    return 1 + 1.21 / freedom + 1.44 / freedom**2 + 1.3 / freedom**3 + 0.8 / freedom**4


class StandardErrors(Theta):
    """The standard errors of a fit's parameters, `fit.stderr`, indexed by scope like `fit.theta`.

    They come from the sandwich formula, and follow the rows' design. An estimate ± 1.96 of them is
    a 95% interval. To that end, they are widened for a clique that selection only just kept, and
    where there are few clusters. A node has none if, for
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
        shares: list[Floats] | None = None,
        selected: Mapping[Columns, Score] | None = None,
        gradients: Floats | None = None,
    ):
        """`refusals` is {node: reason}. The letters' `shares` weigh the cliques' effects.

        Any `gradients` (functions, free parameters) are of more functions whose errors are wanted.
        """
        family, coordinates = theta.family, coordinates or Coordinates(theta.family)
        tables = np.split(theta.vector, family.starts[1:])
        lucky = dict(zip(selected, luck(list(selected.values())), strict=True)) if selected else {}
        self._errors = {
            scope: ScopeErrors(coordinates, scope, table, shares, lucky.get(scope, 0))
            for scope, table in zip(family.columns, tables, strict=False)
        }
        places = coordinates.places(family.columns)
        variances = np.zeros(0 if gradients is None else len(gradients))
        for block in influences:
            if gradients is not None:
                variances += block.variances(gradients @ block.moves)
            for scope, errors in self._errors.items():
                errors.add(block.moves[places[scope]], block.variances)
        vector = np.concatenate([np.zeros(0), *(own.entries() for own in self._errors.values())])
        unknown = np.isin(family.members, family.variables.columns(refusals) if refusals else [])
        vector[np.repeat(unknown.any(axis=1), family.widths)] = np.nan
        super().__init__(family, vector)
        self.refusals, self._of_functions = dict(refusals), np.sqrt(variances)

    def _check(self, scope: Any) -> ScopeErrors:
        """The scope's errors, or an InputError if the scope has no standard error."""
        variables = self.family.variables
        columns = variables.columns(scope)
        names = variables.scope(columns)
        errors = self._errors.get(tuple(sorted(columns)))
        if errors is None:
            raise NotFoundError(f"{names} is not in the fit, so it has no standard error")
        without = [name for name in names if name in self.refusals]
        if without:
            raise InputError(
                f"no standard error for {names}: at {without[0]!r}, {self.refusals[without[0]]}"
            )
        return errors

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
        return self._check(scope).strength()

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


def refused(theta: Theta, reason: str, gradients: Floats | None = None) -> StandardErrors:
    """Standard errors that are refused at every node, for one reason."""
    return StandardErrors(
        theta, [], dict.fromkeys(theta.family.variables.nodes, reason), gradients=gradients
    )


def influences_of(
    data: Samples, width: int, scores: Callable[[slice], Floats], solve: Callable[[Floats], Floats]
) -> Iterator[Influences]:
    """Blocks of influences, `solve(scores(rows))`, weighted as the design of the samples asks."""
    units, height = Units(data), max(64, _BLOCK // max(width, 1))
    blocks = [slice(start, start + height) for start in range(0, len(data), height)]
    if units.of_rows is not None:
        what = f"the standard errors of {width:,} parameters"
        memory.require(32 * width * units.count, what, "Use bootstrap()")
        sums = np.zeros((width, units.count))
        for rows in blocks:
            sums += units.sums(scores(rows), rows)
        yield Influences(solve(sums), units)
        return
    factors = np.ones(len(data))
    if data.design.sampling:
        # A heavy row draws the fit towards itself, and hides a share of its score: its leverage.
        leverages = 2 * width / len(data.variables.nodes) * data.weights / data.weights.sum()
        factors = (1 + leverages) * _widening(2 * effective_size(data.weights**2))
    for rows in blocks:
        yield Influences(solve(units.sums(scores(rows), rows) * factors[rows]))
