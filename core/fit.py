"""A learned model, with the evidence for it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from grise.core import report
from grise.core.arrays import Floats
from grise.core.errors import counted
from grise.core.model import Model
from grise.core.samples import Samples
from grise.core.theta import Theta, structure
from grise.core.variables import Scope, Variables

if TYPE_CHECKING:
    import networkx as nx

    from grise.core.bootstrap import Bootstrap
    from grise.core.results import NodeFit, Round
    from grise.core.sandwich import StandardErrors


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
    """The total weight of the rows that were given."""
    n: float
    """The total weight of those that were used."""
    violations: dict[str, float]
    """The nodes at which SUPRISE's averages break the constraints, and by how much."""
    rounds: tuple[Round, ...]
    """SUPRISE's rounds. The last one removed nothing."""
    _data: Samples
    _refit: Callable[[Samples], Fit]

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
        from grise.core.bootstrap import bootstrap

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
        from grise.core.graphs import markov_graph

        return markov_graph(self.model, self.edges())

    def matrix(self) -> Floats:
        """As `Model.matrix`: the p x p weights of the graph."""
        return self.model.matrix()

    def summary(self, tables: int = 3) -> str:
        """A report: what ran, the cliques by strength, and the `tables` of the strongest few."""
        return report.as_text(report.of_fit(self, tables))

    def _repr_html_(self) -> str:
        return report.as_html(report.of_fit(self, 3))

    def __repr__(self) -> str:
        return (
            f"Fit({self.mode}, {counted(len(self.variables), 'variable')}, "
            f"{counted(len(self.structure), 'clique')}, "
            f"gap={self.gap:.1e}{', averages break the constraints' if self.violations else ''})"
        )

    @abstractmethod
    def _standard_errors(self) -> StandardErrors: ...

    @abstractmethod
    def _heading(self) -> str:
        """What ran, and on which rows."""

    @abstractmethod
    def _notes(self) -> list[str]:
        """How far to trust it."""
