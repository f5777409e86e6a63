"""A learned model, with the evidence for it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from grise.core.basis.theta import Theta, structure
from grise.core.data.samples import Samples
from grise.core.data.variables import Scope, Variables
from grise.core.model.model import Model
from grise.core.model.summary import alphabet_lines, clique_blocks, edge_table
from grise.core.results.bootstrap import Bootstrap
from grise.core.results.nodes import NodeFit
from grise.core.results.rounds import Round
from grise.core.results.standard_errors import StandardErrors
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import counted
from grise.core.utils.text import Blocks, as_html, as_text, some

if TYPE_CHECKING:
    import networkx as nx


_REJECTED = 5  # cliques shown when none was kept


class Rejected(NamedTuple):
    """A clique that was left out, as it was last estimated."""

    clique: Scope
    strength: float
    doubt: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """What `learn` and `suprise` return."""

    mode: str
    """What ran: "suprise", "selection" from the data, or a "given" structure."""
    theta: Theta
    """The parameters of every scope that is left, maximal or not."""
    gap: float
    """A proven bound on how far the loss is above its minimum: in SUPRISE, the worst of any."""
    n_given: float
    """Number of rows that were given, counting their weights."""
    n: float
    """Number of rows used in the fit, counting their weights."""
    _data: Samples
    _refit: Callable[[Samples], Fit]

    @property
    def rounds(self) -> tuple[Round, ...]:
        """SUPRISE's rounds, of which the last removed nothing. Other modes have none."""
        return ()

    @property
    def violations(self) -> dict[str, float]:
        """The nodes at which SUPRISE's averages break the constraints, and by how much."""
        return {}

    @property
    def nodes(self) -> dict[str, NodeFit]:
        """Each node's own estimate, in SUPRISE's last round."""
        return self.rounds[-1].nodes if self.rounds else {}

    @property
    def structure(self) -> list[Scope]:
        """The maximal cliques, sorted. A variable with only a field is a clique of one."""
        return structure(self.theta.family)

    @property
    def variables(self) -> Variables:
        """{name: alphabet}."""
        return self.theta.family.variables

    @cached_property
    def model(self) -> Model:
        """The whole model, ready to be sampled, queried or saved."""
        return Model(self.theta.family, self.theta.vector)

    @cached_property
    def stderr(self) -> StandardErrors:
        """Standard errors by the sandwich formula, read like `theta`, given the structure."""
        return self._standard_errors()

    @property
    def doubt(self) -> Mapping[Scope, float]:
        """After selection from the data: the estimated chance that each clique is false."""
        return {}

    @property
    @abstractmethod
    def rejected(self) -> list[Rejected]:
        """The cliques that came nearest to being kept, nearest first."""

    def bootstrap(
        self, resamples: int = 200, rng: int | np.random.Generator = 0, n_jobs: int | None = None
    ) -> Bootstrap:
        """Learn again from each of some resamples of the rows.

        Selection counts a resample's rows at half weight, as they hold the noise of two samplings.
        """
        from grise.uncertainty.bootstrap import bootstrap

        return bootstrap(self._data, self._refit, self.theta, resamples, rng, n_jobs)

    def edges(self) -> list[dict[str, Any]]:
        """A row for each clique of two or more, strongest first; `pandas.DataFrame` takes it.

        `sign` is None unless all its variables have two letters. `stderr` is that of `strength`.
        """
        return [
            row
            | {
                "stderr": self.stderr.if_known(row["clique"]),
                "doubt": self.doubt.get(row["clique"]),
            }
            for row in self.model.edges()
        ]

    def graph(self) -> nx.Graph[str]:
        """As `Model.graph`, and each edge has its `stderr` and `doubt` where they are known."""
        from grise.core.model.graphs import markov_graph

        return markov_graph(self.theta, self.edges())

    def matrix(self) -> Floats:
        """As `Model.matrix`: the p x p weights of the graph."""
        return self.model.matrix()

    def summary(self, tables: int = 3) -> str:
        """A report: what ran, the cliques by strength, and the `tables` of the strongest few."""
        return as_text(self._report(tables))

    def _repr_html_(self) -> str:
        return as_html(self._report(3))

    def __repr__(self) -> str:
        return (
            f"Fit({self.mode}, {counted(len(self.variables), 'variable')}, "
            f"{counted(len(self.structure), 'clique')}, "
            f"gap={self.gap:.1e}{', averages break the constraints' if self.violations else ''})"
        )

    def _report(self, tables: int) -> Blocks:
        """What ran, what it found, and how far to trust it."""
        edges, notes = self.edges(), self._notes()
        heading = f"{self._heading()}\n{alphabet_lines(self.variables)}"
        blocks = [heading, *clique_blocks(self.theta, edges, tables)]
        if not edges and (rejected := self.rejected[:_REJECTED]):
            blocks.append(edge_table("nearest to being kept", [r._asdict() for r in rejected]))
        refused = [name for edge in edges if edge["stderr"] is None for name in edge["clique"]]
        reasons: dict[str, list[str]] = {}
        for name in dict.fromkeys(name for name in refused if name in self.stderr.refusals):
            reasons.setdefault(self.stderr.refusals[name], []).append(name)
        notes += [f"No standard errors at {some(names)}: {why}." for why, names in reasons.items()]
        return [*blocks, "\n".join(notes)]

    def _rows_used(self) -> str:
        return f"Rows: {self.n_given:,.10g} given, {self.n:,.10g} used"

    @abstractmethod
    def _standard_errors(self) -> StandardErrors: ...

    @abstractmethod
    def _heading(self) -> str:
        """What ran, and on which rows."""

    @abstractmethod
    def _notes(self) -> list[str]:
        """How far to trust it."""
