"""A graphical model: a family with its parameters."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from grise.core.basis.families import Family, indicators, monomials
from grise.core.basis.theta import Theta, as_vector, structure, support
from grise.core.data.rows import as_rows
from grise.core.data.samples import MISSING, Samples, from_codes
from grise.core.data.variables import Scope, Variables, as_scope, is_collection
from grise.core.inference.conditionals import Conditionals
from grise.core.inference.diagnostics import check_agreement
from grise.core.inference.elimination import LARGEST_TABLE, Elimination, Potentials, find_order
from grise.core.model.potentials import polynomial, potentials_of, zero_sum_tables
from grise.core.model.summary import alphabet_lines, clique_blocks
from grise.core.model.tables import Table, edges_of, table_of
from grise.core.utils import memory
from grise.core.utils.arrays import Codes, Floats, finite_array
from grise.core.utils.errors import InputError, counted, generator, whole
from grise.core.utils.text import Blocks, as_html, as_text

if TYPE_CHECKING:
    import networkx as nx


class Model:
    """The distribution proportional to exp(energy), where energy = offset + Σ theta_k f_k (Eq. 1).

    `theta` is a {scope: parameters}, in which a scope left out is zero, or one number a factor.

    >>> model = Model.from_terms({("a", "b"): 0.5, ("a",): -0.1})
    >>> model.structure
    [('a', 'b')]
    >>> model.energy([[1, 1], [-1, 1]])
    array([ 0.4, -0.4])
    >>> model.conditional("b", {"a": 1}).round(3)
    array([0.269, 0.731])
    """

    def __init__(self, family: Family, theta: Any, offset: float = 0.0) -> None:
        if not isinstance(family, Family):
            raise InputError("a Model needs a family; or call Model.from_terms or from_tables")
        self.family = family
        self.variables = family.variables
        self.theta = Theta(family, as_vector(family, theta))
        if (constant := finite_array("offset", offset)).ndim:
            raise InputError("offset must be one number")
        self.offset = float(constant)
        for columns, potential in self._potentials.items() if family.zero_sum else ():
            scope = self.variables.scope(columns)
            if np.abs(self.theta[scope] - potential).max() > 1e-6 * (1 + np.abs(potential).max()):
                raise InputError(
                    f"the indicator table of {scope} does not sum to zero along each axis; "
                    "Model.from_tables takes any log-potentials"
                )

    @classmethod
    def from_terms(
        cls, terms: Mapping[Any, float], variables: Mapping[str, Any] | None = None
    ) -> Model:
        """A model of spins, from {scope: coefficient of the product of its spins}.

        Unless `variables` says otherwise, they are the names in the terms, sorted (x2 before x10),
        with the letters -1 and 1.
        """
        if not isinstance(terms, Mapping):
            raise InputError("terms must be a {scope: coefficient}, such as {('a', 'b'): 0.5}")
        if variables is None:
            names = sorted({name for scope in terms for name in as_scope(scope)}, key=_naturally)
            variables = dict.fromkeys(names, (-1, 1))
        return cls(monomials(variables, scopes=terms), terms)

    @classmethod
    def from_tables(cls, variables: Mapping[str, Any], tables: Mapping[Any, Any]) -> Model:
        """A model on any alphabets, from {scope: table of log-potentials}.

        The energy is the sum of the tables. `theta` holds it in the indicator basis, so a table's
        row and column means move to smaller scopes, and its overall mean to `offset`.
        """
        parts, offset = zero_sum_tables(Variables(variables), tables)
        return cls(indicators(variables, scopes=parts), parts, offset)

    @property
    def structure(self) -> list[Scope]:
        """The maximal scopes among those with a parameter other than zero, sorted."""
        return structure(support(self.theta))

    def edges(self) -> list[dict[str, Any]]:
        """A row for each clique of two or more, strongest first: `clique`, `strength` and `sign`.

        The sign is that of the product of its spins, or None if a variable has more letters.
        """
        return edges_of(self.theta)

    def graph(self) -> nx.Graph[str]:
        """The variables in networkx, joined where they share a clique.

        An edge lists those `cliques`, and has the `strength` and `table` of the strongest. Its
        `weight` is the strength, times the `sign` if that clique is a pair that has one.
        """
        from grise.core.model.graphs import markov_graph

        return markov_graph(self.theta, self.edges())

    def matrix(self) -> Floats:
        """The p x p weights of `graph`, in the order of `variables`."""
        import networkx as nx

        return np.asarray(nx.to_numpy_array(self.graph()))

    def table(self, *scope: Any) -> Table:
        """One scope's term of the energy, labelled, with axes in the order given."""
        columns = self.variables.columns(scope[0] if len(scope) == 1 else scope)
        return table_of(self.theta, columns)

    def terms(self, convention: str = "spin") -> dict[Scope, float]:
        """For two-letter variables: the energy as {scope: coefficient of the product}.

        The first letter is -1 in the "spin" convention and 0 in "01"; the second is 1 in both.
        """
        return polynomial(self.variables, self._potentials, convention)

    def summary(self, tables: int = 3) -> str:
        """A report: the cliques by strength, and the `tables` of the strongest few."""
        return as_text(self._report(tables))

    def energy(self, rows: Any) -> Floats:
        """The energy of each row of letters.

        `rows` is Samples, a DataFrame, or an array in the order of `variables`. One row alone, as
        a list or a {name: letter}, gives one number.
        """
        data, shape = as_rows(self.variables, rows)
        if (gaps := np.argwhere((codes := data.codes) == MISSING)).size:
            row, column = gaps[0]
            raise InputError(f"row {row} has no letter for {self.variables.names[column]!r}")
        energy = np.full(len(codes), self.offset)
        for columns, table in self._potentials.items():
            energy += table[tuple(codes[:, c] for c in columns)]
        return energy.reshape(shape)[()]

    def conditional(self, variable: str, rows: Any) -> Floats:
        """The probability of each letter of a variable, given the rest of each row.

        `rows` is as for `energy`, but cells may be missing: they are summed over.
        """
        column = self.variables.column(variable)
        data, shape = as_rows(self.variables, rows, variable)
        return self._conditionals.distribution(column, data.codes).reshape(*shape, -1)

    def predict(self, variable: str, rows: Any) -> Any:
        """The most probable letter of a variable, given the rest of each row."""
        best = self.conditional(variable, rows).argmax(axis=-1)
        alphabet = self.variables[variable]
        mixed = len(set(map(type, alphabet))) > 1
        return np.array(alphabet, object if mixed else None)[best] if best.ndim else alphabet[best]

    def fill(self, rows: Any) -> Samples:
        """The rows, with each missing cell's most probable letter given the rest of its row."""
        data, _ = as_rows(self.variables, rows)
        return from_codes(self.variables, self._conditionals.filled(data.codes), data.weights)

    def pseudo_log_likelihood(self, rows: Any, mean: bool = True) -> Any:
        """The sum over a row of log P(cell | the row's other observed cells).

        It is the weighted mean over the rows, or with `mean=False` one number for each.
        """
        data, shape = as_rows(self.variables, rows)
        scores = self._conditionals.scores(data.codes)
        used = data.weights > 0
        return (
            float(np.average(scores[used], weights=data.weights[used]))
            if mean
            else scores.reshape(shape)[()]
        )

    def log_partition(self) -> float:
        """The exact log Z. Like the marginals, it needs a model that can be eliminated."""
        return self.offset + _exact(self._elimination).log_partition

    def marginal(self, *scope: Any) -> Floats:
        """The exact joint distribution of some variables, with axes in the order given."""
        columns = self.variables.columns(scope[0] if len(scope) == 1 else scope)
        key = tuple(sorted(columns))
        # A potential of zeros changes nothing, but makes the variables meet in one table.
        zeros = {key: np.broadcast_to(0.0, self.variables.shape(key))}
        return _exact(self._eliminate(zeros | dict(self._potentials))).marginals([columns])[0]

    def marginals(self) -> dict[str, Floats]:
        """The exact distribution of each variable, in the order of its alphabet."""
        distributions = _exact(self._elimination).marginals(
            [(c,) for c in range(len(self.variables))]
        )
        return dict(zip(self.variables, distributions, strict=True))

    def sample(
        self,
        n: int,
        rng: int | np.random.Generator | None = None,
        *,
        given: Mapping[str, Any] | None = None,
        method: str = "auto",
        burn_in: int = 200,
        thin: int = 10,
    ) -> Samples:
        """Draw n rows, or n that have the letters `given` as {name: letter}.

        "exact" draws independent rows by variable elimination. "gibbs" runs many chains, drops
        `burn_in` sweeps, keeps one in `thin`, and warns if the chains disagree. "auto" is exact
        wherever the tables are small enough.
        """
        n, burn_in, thin = whole("n", n), whole("burn_in", burn_in, 0), whole("thin", thin)
        if method not in ("auto", "exact", "gibbs"):
            raise InputError(f"unknown method {method!r}; choose 'auto', 'exact' or 'gibbs'")
        row_size = 2 * len(self.variables) + 24 * int(self.variables.sizes.max())
        memory.require(n * row_size, f"a sample of {memory.figure(n)} rows", "Draw fewer")
        if given is not None:
            if not isinstance(given, Mapping) or any(map(is_collection, given.values())):
                raise InputError(f"given must be a {{name: letter}}, not {given!r}")
            (known,) = as_rows(self.variables, given)[0].codes
            options: dict[str, Any] = {"method": method, "burn_in": burn_in, "thin": thin}
            codes = self._held(known).sample(n, rng, **options).codes
            return from_codes(self.variables, np.where(known == MISSING, codes, known))
        if method == "exact" or (method == "auto" and self._elimination):
            return from_codes(self.variables, _exact(self._elimination).sample(n, generator(rng)))
        return from_codes(self.variables, self._gibbs(n, generator(rng), burn_in, thin))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Model)
            and list(self.variables.items()) == list(other.variables.items())
            and (self.family.basis, self.offset) == (other.family.basis, other.offset)
            and self.theta == other.theta
            and all(
                np.array_equal(t, other._potentials.get(c, ())) for c, t in self._potentials.items()
            )
        )

    def _repr_html_(self) -> str:
        return as_html(self._report(3))

    def __repr__(self) -> str:
        return (
            f"Model({self.family.basis} basis, {counted(len(self.variables), 'variable')}, "
            f"{counted(len(self.structure), 'clique')})"
        )

    @cached_property
    def _potentials(self) -> Potentials:
        return potentials_of(self.theta)

    @cached_property
    def _elimination(self) -> Elimination | None:
        return self._eliminate(self._potentials)

    @cached_property
    def _conditionals(self) -> Conditionals:
        return Conditionals(self.variables.sizes.tolist(), self._potentials)

    def _held(self, known: Codes) -> Model:
        """The model in which the variables whose letter is known have no other."""
        cuts = [
            slice(None) if code == MISSING else slice(code, code + 1) for code in known.tolist()
        ]
        variables = {n: a[cut] for (n, a), cut in zip(self.variables.items(), cuts, strict=True)}
        tables = {
            self.variables.scope(columns): table[tuple(cuts[c] for c in columns)]
            for columns, table in self._potentials.items()
        }
        return Model.from_tables(variables, tables)

    def _eliminate(self, potentials: Potentials) -> Elimination | None:
        sizes = self.variables.sizes.tolist()
        order = find_order(sizes, potentials)
        return Elimination(sizes, potentials, order) if order else None

    def _gibbs(self, n: int, rng: np.random.Generator, burn_in: int, thin: int) -> Codes:
        from grise.core.inference.gibbs import gibbs
        from grise.core.model.graphs import colouring, factor_graph

        colours = list(colouring(factor_graph(self)).values())
        sizes = self.variables.sizes.tolist()
        codes, draws = gibbs(sizes, self._potentials, colours, n, rng, burn_in, thin)
        advice = f"Raise burn_in (now {burn_in}) and thin (now {thin})"
        check_agreement(draws, self.variables, advice)
        return codes

    def _report(self, tables: int) -> Blocks:
        heading = f"Model of {counted(len(self.variables), 'variable')}, {self.family.basis} basis"
        cliques = clique_blocks(self.theta, self.edges(), tables)
        return [f"{heading}\n{alphabet_lines(self.variables)}", *cliques]


def as_model(source: Any) -> Model:
    """A Model, or a fit's."""
    if not isinstance(model := getattr(source, "model", source), Model):
        raise InputError(f"expected a Model or a Fit, not {source!r}")
    return model


def _exact(elimination: Elimination | None) -> Elimination:
    if elimination is None:
        raise InputError(
            "this model is too densely connected for exact inference: variable elimination would "
            f"need tables of over {LARGEST_TABLE:,} entries. Estimate from Gibbs samples instead"
        )
    return elimination


def _naturally(name: str) -> tuple[list[Any], str]:
    """A sort key that reads runs of digits as numbers."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name
