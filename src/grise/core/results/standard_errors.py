"""Standard errors, from the influence of each row on an estimate."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grise.core.basis.coordinates import Coordinates
from grise.core.basis.scopes import find
from grise.core.basis.theta import Theta
from grise.core.data.samples import Samples
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import InputError, NotFoundError

_BLOCK = 2**22  # entries of one block of influences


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
        influences: Iterable[Floats],
        refusals: Mapping[str, str],
        coordinates: Coordinates | None = None,
    ):
        """`influences` are blocks (free parameters, rows); `refusals` is {node: reason}."""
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
                        coordinates.theta(scope, block[own]),
                    )
                    variances[factors] += np.vecdot(moves, moves)
                    variances[family.size + row] += np.sum((direction[factors] @ moves) ** 2)
        refused = np.isin(family.members, family.variables.columns(refusals) if refusals else [])
        variances[: family.size][np.repeat(refused.any(axis=1), family.widths)] = np.nan
        super().__init__(family, np.sqrt(variances[: family.size]))
        self._strengths, self.refusals = np.sqrt(variances[family.size :]), dict(refusals)

    def _check(self, scope: Any) -> int:
        """The scope's index, or an InputError if the scope has no standard error."""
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
        for scope in (own := super().around(node)).scopes:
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


def row_blocks(data: Samples, width: int) -> Iterator[tuple[slice, Floats]]:
    """Blocks of rows, with the square roots of their weights."""
    height = max(64, _BLOCK // max(width, 1))
    for start in range(0, len(data), height):
        yield (rows := slice(start, start + height)), np.sqrt(data.weights[rows])
