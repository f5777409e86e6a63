"""Parameters, looked up by scope."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grise.data.variables import Columns, Scope
from grise.model.basis.families import Family, count_of, row_of
from grise.model.basis.scopes import maximal, orders_of
from grise.utils.arrays import Floats, Ints, Sparse, finite_array
from grise.utils.errors import InputError, NotFoundError, counted


class ByScope(Mapping[Scope, Any]):
    """A vector with one entry for each factor (numbers or cvxpy expressions), indexed by scope."""

    def __init__(self, family: Family, vector: Any, node: str | None = None) -> None:
        self.family, self.vector, self.node = family, vector, node

    @property
    def scopes(self) -> list[Scope]:
        """The scopes that have parameters, in the order in which `vector` holds them."""
        return self.family.scopes

    def __getitem__(self, scope: Any) -> Any:
        columns = self.family.variables.columns(scope)
        numbers = self._numbers(columns)
        return self._absent(columns) if numbers is None else self._take(numbers)

    def places(self, scope: Any) -> Ints:
        """Find the indices of a scope's parameters in `vector`.

        Parameters
        ----------
        scope : tuple of str
            The names of the scope's variables, in any order.

        Returns
        -------
        ndarray of int
            The indices, in the shape of `theta[scope]`.

        Raises
        ------
        InputError
            If the scope is not among `scopes`.

        Examples
        --------
        >>> import grise
        >>> theta = grise.Model.from_terms({("a",): 0.1, ("a", "b"): 0.5}).theta
        >>> int(theta.places(("a", "b")))
        1
        """
        columns = self.family.variables.columns(scope)
        numbers = self._numbers(columns)
        if numbers is None:
            raise NotFoundError(f"the family has no scope {self.family.variables.scope(columns)}")
        return numbers

    def _numbers(self, columns: Columns) -> Ints | None:
        """The indices of a scope's factors, or None if the family lacks the scope."""
        family = self.family
        row = row_of(family, columns)
        if row is None:
            return None
        return family.arranged(family.factors(np.array([row])), columns)

    def _take(self, numbers: Ints) -> Any:
        """The entries of the vector at some factor indices."""
        return self.vector[numbers]

    def _absent(self, columns: Columns) -> Any:
        """Zeros, for a scope that SUPRISE has removed or that a model lacks."""
        scope = self.family.variables.scope(columns)
        if self.node is not None and self.node not in scope:
            raise NotFoundError(f"the scope {scope} does not hold the node {self.node!r}")
        if self.node is not None and row_of(self.family.origin, columns) is None:
            raise NotFoundError(f"the family has no scope {scope}")
        return np.zeros(self.family.shape(columns))

    def __contains__(self, scope: object) -> bool:
        try:
            return row_of(self.family, self.family.variables.columns(scope)) is not None
        except NotFoundError:
            return False

    def __iter__(self) -> Iterator[Scope]:
        return iter(self.scopes)

    def __len__(self) -> int:
        return count_of(self.family)


class Theta(ByScope):
    """The parameters of a model, or one node's estimate of the parameters that involve it.

    It is a read-only mapping from scope to parameters. `theta["a", "b"]` is

    - a float, for monomials;
    - a table with axes in the order asked for, for indicators;
    - a vector with one entry for each function, for a custom basis.

    A scope that a model lacks, or that SUPRISE removed, reads as zero. `numpy.asarray(theta)` gives
    all the parameters, in the order of `theta.scopes`, with tables flattened in C order.

    Attributes
    ----------
    family : Family
        The scopes and basis functions that the parameters belong to.
    vector : ndarray, shape (family.size,)
        All the parameters, as in `numpy.asarray(theta)`. Read-only.
    node : str or None
        The node whose parameters these are, or None for a whole model.

    Examples
    --------
    >>> import grise
    >>> theta = grise.Model.from_terms({("a",): 0.1, ("a", "b"): 0.5}).theta
    >>> theta["b", "a"], theta["b"]
    (0.5, 0.0)
    >>> theta.scopes, theta.vector
    ([('a',), ('a', 'b')], array([0.1, 0.5]))
    """

    vector: Floats

    def __init__(self, family: Family, vector: Floats, node: str | None = None) -> None:
        super().__init__(family, vector.view(), node)
        self.vector.flags.writeable = False

    def __getitem__(self, scope: Any) -> Any:
        value = super().__getitem__(scope)
        return value if value.ndim else float(value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.vector, dtype=dtype, copy=copy is not False)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mapping)
            and set(self) == set(other)
            and all(np.array_equal(self[scope], other[scope]) for scope in self)
        )

    @property
    def matrix(self) -> Floats:
        """The pairs' parameters as a symmetric matrix, with zeros on the diagonal.

        It has a row for each variable. With indicators it has one for each letter, and a pair's
        table is a block.
        """
        return np.append(self.vector, 0)[coupling_places(self.family)]

    def around(self, node: str) -> "Theta":
        """Select the parameters that involve a node.

        Parameters
        ----------
        node : str
            The name of a variable.

        Returns
        -------
        Theta
            The parameters of the scopes that contain the node.

        Examples
        --------
        >>> import grise
        >>> grise.Model.from_terms({("a",): 0.1, ("a", "b"): 0.5}).theta.around("b")
        Theta of node 'b'({('a', 'b'): 0.5})
        """
        rows = self.family.rows_at(self.family.variables.column(node))
        return Theta(self.family.part(rows), self.vector[self.family.factors(rows)], node)

    def strength(self, scope: Any) -> float:
        """Compute the ℓ2 norm of a scope's parameters, which `min_strength` refers to.

        Parameters
        ----------
        scope : tuple of str
            The names of the scope's variables, in any order.

        Returns
        -------
        float
            The scope's strength. It is zero for a scope that the model lacks.

        Examples
        --------
        >>> import grise
        >>> grise.Model.from_terms({("a", "b"): -0.5}).theta.strength(("a", "b"))
        0.5
        """
        return float(np.linalg.norm(self[scope]))

    def strengths(self) -> Floats:
        """Compute the `strength` of every scope.

        Returns
        -------
        ndarray
            The strengths, in the order of `scopes`.

        Examples
        --------
        >>> import grise
        >>> grise.Model.from_terms({("a",): 0.1, ("a", "b"): -0.5}).theta.strengths()
        array([0.1, 0.5])
        """
        return np.asarray(np.sqrt(np.add.reduceat(self.vector**2, self.family.starts)))

    def __repr__(self) -> str:
        of = "" if self.node is None else f" of node {self.node!r}"
        if self.family.size <= 12:
            terms = ", ".join(f"{s}: {np.round(self[s], 4).tolist()}" for s in self)
            return f"Theta{of}({{{terms}}})"
        return (
            f"Theta{of}({counted(self.family.size, 'parameter')} on {counted(len(self), 'scope')})"
        )


class SparseTheta(Theta):
    """Parameters of which only those that are not zero are held. `vector` is made on demand."""

    def __init__(self, family: Family, nonzero: Sparse, node: str | None = None) -> None:
        self.family, self.nonzero, self.node = family, nonzero, node

    @property
    def vector(self) -> Floats:  # type: ignore[override]
        vector = self.nonzero.dense(self.family.size)
        vector.flags.writeable = False
        return vector


def nonzero(theta: Theta) -> Sparse:
    """The parameters that are not zero."""
    return theta.nonzero if isinstance(theta, SparseTheta) else Sparse.of(theta.vector)


def as_vector(family: Family, theta: Any, rest: Floats | float = 0.0) -> Floats:
    """One number for each factor, from a vector or a {scope: parameters}; `rest` fills gaps."""
    if not isinstance(theta, Mapping):
        vector = finite_array("theta", theta)
        if vector.shape != (family.size,):
            raise InputError(f"theta has shape {vector.shape}, but the family has {family.size}")
        return vector
    vector, given = np.zeros(family.size) + rest, np.zeros(family.size, dtype=bool)
    layout = ByScope(family, vector)
    for scope, value in theta.items():
        names = family.variables.scope(family.variables.columns(scope))
        place, array = layout.places(names), finite_array(f"theta of {names}", value)
        if array.shape != place.shape and not array.size == place.size == 1:
            raise InputError(f"theta of {names} must have shape {place.shape}, not {array.shape}")
        if given[place].any():
            raise InputError(f"the scope {names} is given twice, in different orders")
        vector[place], given[place] = array.reshape(place.shape), True
    return vector


def coupling_places(family: Family) -> Ints:
    """The factor at each entry of the coupling matrix, or -1 where there is none."""
    pairs = np.flatnonzero(orders_of(family.members) == 2)
    widths, factors = family.widths[pairs], family.factors(pairs)
    if not family.zero_sum and (widths > 1).any():
        raise InputError(
            "a custom or smooth family has a coupling matrix only if each pair has one factor"
        )
    sizes = family.variables.sizes if family.zero_sum else np.ones(len(family.variables), int)
    first, places = np.cumsum(sizes) - sizes, np.full((sizes.sum(),) * 2, -1)
    a, b = family.members[pairs, -2:].reshape(-1, 2).repeat(widths, axis=0).T
    row, column = np.divmod(factors - family.starts[pairs].repeat(widths), sizes[b])
    places[first[a] + row, first[b] + column] = factors
    return np.maximum(places, places.T)


def support(theta: Theta) -> Family:
    """The subfamily of the scopes that have a non-zero parameter."""
    return theta.family.part(np.logical_or.reduceat(theta.vector != 0, theta.family.starts))


def structure(family: Family) -> list[Scope]:
    """The maximal scopes (those contained in no other), sorted."""
    return sorted(family.part(maximal(family.members)).scopes)
