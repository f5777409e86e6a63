"""What every fit holds, and how it is reported."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from grise.analysis.standard_errors import StandardErrors
from grise.data.samples import Samples, letter_counts, sample_size
from grise.data.variables import Scope, Variables
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.theta import Theta, structure
from grise.model.centrality import centrality
from grise.model.edges import edges_of
from grise.model.model import Model
from grise.model.summary import alphabet_lines, clique_blocks, edge_table
from grise.results.nodes import NodeFit
from grise.results.rounds import Round
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, counted
from grise.utils.text import Blocks, as_html, as_text, some

if TYPE_CHECKING:
    import networkx as nx


_REJECTED = 5  # how many rejected cliques the summary shows when none was kept


class Rejected(NamedTuple):
    """A clique that was left out of a fit, as listed by `Fit.rejected`.

    Attributes
    ----------
    clique : tuple of str
        The names of its variables.
    strength : float
        The ℓ2 norm of its parameters, when they were last estimated.
    doubt : float or None
        Its local false discovery rate (see `Fit.doubt`), or None after SUPRISE.
    """

    clique: Scope
    strength: float
    doubt: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(ABC):
    """A fit's results and its report. `Fit` adds the analyses that need later layers."""

    mode: str
    theta: Theta
    gap: float
    n_given: float
    n: float
    _data: Samples
    _refit: Callable[[Samples], Fitted]  # for a bootstrap's resample
    _relearn: Callable[[Samples], Fitted]  # for other rows, with the same settings

    @property
    def rounds(self) -> tuple[Round, ...]:
        """SUPRISE's rounds, in order. The last one removed nothing. Empty in other modes.

        `rounds[0].theta` has the estimates of all the family's scopes, before any was removed.
        """
        return ()

    @property
    def violations(self) -> dict[str, float]:
        """`{node: distance}` for the nodes at which SUPRISE's averages break the constraints.

        Each node's own estimate satisfies its constraints, but the average of several nodes'
        estimates may not, unless they were solved jointly. Empty if there is no violation, and in
        other modes.
        """
        return {}

    @property
    def nodes(self) -> dict[str, NodeFit]:
        """`{name: NodeFit}`: each node's estimate in SUPRISE's last round. Empty in other modes."""
        return self.rounds[-1].nodes if self.rounds else {}

    @property
    def structure(self) -> list[Scope]:
        """The maximal cliques, sorted. A variable with only a field is a clique of one."""
        return structure(self.theta.family)

    @property
    def variables(self) -> Variables:
        """`{name: alphabet}` for the model's variables, in column order."""
        return self.theta.family.variables

    @cached_property
    def model(self) -> Model:
        """The whole model, ready to be sampled, queried or saved."""
        model = Model(self.theta.family, self.theta.vector)
        model._frequencies = self._frequencies
        return model

    @cached_property
    def stderr(self) -> StandardErrors:
        """Standard errors by the sandwich formula, given the structure. Indexed like `theta`."""
        return self._standard_errors()

    @property
    def doubt(self) -> Mapping[Scope, float]:
        """`{clique: local false discovery rate}`, after selection from the data.

        A clique's doubt is the estimated probability that it is false, given its z-score. So the
        sum of the doubts is the expected number of false cliques in the fit. Empty in other modes.
        """
        return {}

    @property
    def penalty(self) -> Any:
        """The penalty of a dense fit, with its `level`, `knee`, `growth` and `higher`; else None.

        It can be the `penalty` of `learn`, to fit other rows alike, or of `solve_joint`, to check
        the fit in either backend.
        """
        return None

    @property
    def path(self) -> list[dict[str, float]]:
        """The penalties that a dense fit tried, in order. Empty in other modes.

        Each is a dict of the settings of `penalty`, and the `"score"`: the mean
        pseudo-log-likelihood of the held-out rows.
        """
        return []

    @property
    def moment_error(self) -> float | None:
        """After `refine`, the largest error in the model's mean of a term; else None.

        A term is a spin, a product of spins, or a table's contrast of mean square 1. With
        persistent chains it is estimated from 100,000 draws, and includes their noise.
        """
        return None

    @property
    @abstractmethod
    def rejected(self) -> list[Rejected]:
        """The cliques that came nearest to being kept, nearest first.

        Each is a named tuple `(clique, strength, doubt)`. After SUPRISE, they are sorted by
        strength, and `doubt` is None. Empty for a given structure.
        """

    def centrality(self, weight: str = "effect") -> list[dict[str, Any]]:
        """Measure how central each variable is in the network, with networkx.

        A clique of three or more joins each pair of its variables, with no sign. See `stability`
        before you rank the variables by these figures.

        Parameters
        ----------
        weight : {"effect", "strength"}, default "effect"
            Which figure of `edges` is an edge's weight. Its length is one over that.

        Returns
        -------
        list of dict
            One dict for each `"variable"`. `"degree"` counts its neighbours, and `"strength"` sums
            its edges' weights. `"expected_influence"` sums them with their trends or signs. Edges
            with neither add nothing to that, and are summed in `"unsigned"`. `"closeness"` and
            `"betweenness"` are from shortest paths, scaled as in networkx.

        Examples
        --------
        >>> import grise
        >>> data = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3}).sample(5000, rng=0)
        >>> b = grise.learn(data).centrality()[1]
        >>> round(b["strength"], 1), round(b["expected_influence"], 1), b["betweenness"]
        (0.8, 0.2, 1.0)
        """
        return centrality(self.variables, self._edges, weight)

    def edges(self) -> list[dict[str, Any]]:
        """List the maximal cliques of two or more variables, largest effect first.

        Returns
        -------
        list of dict
            One dict for each clique, which `pandas.DataFrame` takes as a row. `"clique"`,
            `"strength"`, `"sign"` and `"trend"` are as in `Model.edges`. `"effect"` is the root
            mean square of the clique's interaction, with each letter weighted by how often it
            occurs, so that rare letters cannot set it. The trend is judged with those weights too.
            `"stderr"` is the standard error of the strength, and `"doubt"` is the local false
            discovery rate. Each is None where it is not known.

        Examples
        --------
        >>> import grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
        >>> (edge,) = grise.learn(data).edges()
        >>> edge["clique"], edge["sign"], round(edge["strength"], 2), round(edge["stderr"], 2)
        (('a', 'b'), 1, 0.54, 0.13)
        """
        return [
            row | {"stderr": self._stderr_of(row["clique"]), "doubt": self.doubt.get(row["clique"])}
            for row in self._edges
        ]

    @cached_property
    def _edges(self) -> list[dict[str, Any]]:
        return edges_of(self.theta, self._frequencies)

    @cached_property
    def _frequencies(self) -> list[Floats]:
        return [counts / max(counts.sum(), 1e-300) for counts in letter_counts(self._data)]

    def _stderr_of(self, clique: Scope) -> float | None:
        return None if self._without_stderr else self.stderr.if_known(clique)

    @property
    def _without_stderr(self) -> str | None:
        """Why the edges are listed with no standard errors, if they all are."""
        return None

    @property
    def _listed(self) -> int | None:
        """The most cliques that the summary lists."""
        return None

    def _free_coordinates(self) -> Coordinates:
        """The parameters that refinement may move. It raises if that would break a constraint."""
        return Coordinates(self.theta.family)

    def graph(self) -> nx.Graph[str]:
        """Build the Markov network: the variables, joined where they share a clique.

        Returns
        -------
        networkx.Graph
            As from `Model.graph`. Each edge also has the `effect`, `stderr` and `doubt` of its
            strongest clique, where they are known.

        Examples
        --------
        >>> import grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
        >>> edge = grise.learn(data).graph().edges["a", "b"]
        >>> round(edge["weight"], 2), round(edge["stderr"], 2)
        (0.54, 0.13)
        """
        from grise.model.graphs import markov_graph

        return markov_graph(self.theta, self.edges())

    def matrix(self) -> Floats:
        """Give the weighted adjacency matrix of `graph`, as `Model.matrix` does.

        Returns
        -------
        ndarray, shape (p, p)
            The edge weights, in the order of `variables`. It is symmetric, with a zero diagonal.

        Examples
        --------
        >>> import grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
        >>> grise.learn(data).matrix().round(2)
        array([[0.  , 0.54],
               [0.54, 0.  ]])
        """
        return self.model.matrix()

    def summary(self, tables: int = 3) -> str:
        """Describe the fit in text: what ran, the cliques by effect, and how far to trust them.

        Parameters
        ----------
        tables : int, default 3
            How many tables of log-potentials to show. They are those of the strongest cliques that
            have no sign (see `edges`).

        Returns
        -------
        str
            The report, ready to print.

        Examples
        --------
        >>> import grise
        >>> columns = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}
        >>> data = grise.Samples(columns, weights=[300, 100, 100, 300])
        >>> print(grise.learn(data).summary())  # doctest: +ELLIPSIS
        Selection from the data on 2 variables: monomial basis, order 2, max_doubt 0.5
        Rows: 800 given, 800 used
        Letters of a, b: 0 (spin -1), 1 (spin +1)
        <BLANKLINE>
        1 clique  sign  effect  strength  stderr  doubt
        a -- b       +   0.548     0.548   0.041  <0.01
        ...
        """
        return as_text(self._report(tables))

    def _repr_html_(self) -> str:
        return as_html(self._report(3))

    def __repr__(self) -> str:
        error = self.moment_error
        accuracy = f"gap={self.gap:.1e}" if error is None else f"moment_error={error:.1e}"
        return (
            f"Fit({self.mode}, {counted(len(self.variables), 'variable')}, "
            f"{counted(len(self.structure), 'clique')}, "
            f"{accuracy}{', averages break the constraints' if self.violations else ''})"
        )

    def _report(self, tables: int) -> Blocks:
        """The paragraphs and tables of `summary`."""
        edges, notes = self.edges(), self._notes()
        heading = f"{self._heading()}\n{alphabet_lines(self.variables)}"
        inner = edges_of(self.theta, self._frequencies, inner=True)
        blocks = [heading, *clique_blocks(self.theta, edges, inner, tables, self._listed)]
        if not edges and (rejected := self.rejected[:_REJECTED]):
            blocks.append(edge_table("nearest to being kept", [r._asdict() for r in rejected]))
        if self._without_stderr:
            return [*blocks, "\n".join([*notes, self._without_stderr])]
        refused = [name for edge in edges if edge["stderr"] is None for name in edge["clique"]]
        reasons: dict[str, list[str]] = {}
        for name in dict.fromkeys(name for name in refused if name in self.stderr.refusals):
            reasons.setdefault(self.stderr.refusals[name], []).append(name)
        notes += [f"No standard errors at {some(names)}: {why}." for why, names in reasons.items()]
        return [*blocks, "\n".join(notes)]

    def _rows_used(self) -> str:
        """The summary's line on how many rows were given and used."""
        data = self._data
        if data.design.sampling:
            rows = f"{len(data):,} with sampling weights, worth {sample_size(data):,.0f} equal ones"
        else:
            rows = f"{self.n_given:,.10g} given, {self.n:,.10g} used"
        return f"Rows: {rows}" + ", in time order" * data.design.serial

    @abstractmethod
    def _standard_errors(self) -> StandardErrors:
        """Compute `stderr`."""

    @abstractmethod
    def _heading(self) -> str:
        """The summary's first lines: the method, its settings and the number of rows."""

    @abstractmethod
    def _notes(self) -> list[str]:
        """The summary's last lines: the gap, and any caveats."""


def not_refinable() -> InputError:
    return InputError(
        "refinement would not keep this fit's constraints. To do without them, refine "
        "learn(data, structure=fit)"
    )
