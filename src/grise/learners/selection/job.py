"""Selection from start to finish: search for the cliques, check the data, and fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from grise.analysis.sandwich import of_final
from grise.constraints.job import Sets
from grise.data.samples import Samples, rows_of
from grise.fit import Fit
from grise.learners.families import part_of
from grise.learners.final import Learner, counted_rows
from grise.learners.selection.candidates import Candidates
from grise.learners.selection.diagnostics import check_coverage, warn_of_degenerate_columns
from grise.learners.selection.effects import DesignEffects
from grise.learners.selection.network import Network, Start
from grise.learners.selection.search import LOOSE, STAGES, CliqueSearch
from grise.learners.selection.subspaces import spans_of
from grise.learners.selection.terms import TABLE, Forms, Terms
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.scopes import orders_of
from grise.parallel.workers import Map, threaded
from grise.problem.final import FinalProblem
from grise.problem.likelihood import Estimate
from grise.problem.losses import PSEUDO_LIKELIHOOD
from grise.problem.options import MAX_DOUBT
from grise.problem.priors import Ridge
from grise.results.fitted import ByClique, Rejected, Settings
from grise.utils.errors import DataWarning, InputError, warn
from grise.utils.progress import watching

_SHARE = 0.5  # the weight of a row of a resample, which has the noise of two samplings
_MOST = 1e15  # samples: a log-likelihood is then rounded by about 0.1, where a test needs 10
_SLOW = 1500  # parameters, some in large tables, from which a report leaves out the errors
_LEFT = "Standard errors of so many parameters are slow, and are left to fit.stderr."


@dataclass(frozen=True)
class Job(Learner):
    """Choose among a family's cliques, and fit them. With no `max_doubt`, fit them all."""

    max_doubt: float | None = MAX_DOUBT
    joint: bool = False  # whether the nodes' rules share their cvxpy variables in the final fit
    start: tuple[Forms, Mapping[int, Start]] | None = None  # for a resample: the original's fit

    def run(self, data: Samples, n_given: float | None = None) -> Fit:
        """Select and fit. `n_given` is the total weight before any rows were dropped."""
        distinct, n, rows = counted_rows(data), data.weights.sum(), np.count_nonzero(data.weights)
        size = distinct.weights.sum()
        if self.max_doubt is not None and size > 1.001 * _MOST:
            raise InputError(
                f"the counts sum to {size:.3g}. Beyond {_MOST:.0e}, rounding errors would pass for "
                "edges: scale them down"
            )
        if n < rows / 2 and not data.design.sampling:
            warn(
                f"the weights of the {rows:,} rows sum to {n:.3g}, which is taken as the "
                "sample size",
                DataWarning,
            )
        with threaded(self.n_jobs) as each:
            return self._run(distinct, float(n_given or n), each)

    def on_resample(self, data: Samples) -> Fit:
        """Refit on a bootstrap resample, at half weight if the cliques are being selected.

        A resample carries the noise of two samplings. At full weight, the noise in the original
        rows would be mistaken for many weak cliques.
        """
        share = 1 if self.max_doubt is None else _SHARE
        with threaded(1) as each:
            return self._run(counted_rows(data), float(data.weights.sum()), each, share)

    def _run(self, data: Samples, n_given: float, each: Map, share: float = 1) -> Fit:
        family, sets = self.family, None
        effects = None if data.design.plain else DesignEffects(data)
        data = data if share == 1 else rows_of(data, slice(None), share)
        compiled = Sets(family, self.constraints)
        spans = {} if self.constraints is None else spans_of(family, self.constraints)
        if spans is None:
            from grise.learners.selection.node_constraints import NodeConstraints  # loads cvxpy

            sets = NodeConstraints(family, compiled, self.joint)
        coordinates = Coordinates(family, spans)
        terms = Terms(coordinates, trends=self.max_doubt is not None and not sets, lean=not sets)
        first = family if self.max_doubt is None else family.part(orders_of(family.members) == 1)
        forms = {scope: TABLE for scope in first.columns if coordinates.size(scope)}
        network = Network(data, terms, sets, forms, self.backend, each)
        doubt, rejected = ByClique(), list[Rejected]()
        if self.max_doubt is not None:
            network.require()
            doubt, rejected = self._search(network, self.max_doubt, effects)
            network.require()
        check_coverage(data, network.nodes)
        if not self.start:
            warn_of_degenerate_columns(data, network.nodes)

        problem = self._final_problem(network, compiled, n_given)
        nodes = [Estimate(u.loss, u.point.beta, u.hessian) for u in network.nodes.values()]
        final = self.solved(problem, compiled, nodes, each)

        blankets = [node.blanket for node in network.nodes.values()]
        used = np.zeros(len(data), dtype=bool)
        for blanket in blankets:
            used |= blanket.cells < blanket.counts.size
        chosen = terms.in_forms(network.forms)
        has_large = not all(node.loss.exact for node in nodes)
        slow = has_large and sum(map(chosen.size, network.forms)) > _SLOW
        starts = {
            u: Start(node.parts, None if node.hessian is None else _SHARE * node.hessian, LOOSE)
            for u, node in network.nodes.items()
        }
        settings = Settings(
            family.basis,
            family.order,
            constrained=self.constraints is not None,
            jointly=sets.jointly if sets else None,
            loss=None if self.loss == PSEUDO_LIKELIHOOD else self.loss.name,
            max_doubt=self.max_doubt,
        )
        return Fit(
            mode="given" if self.max_doubt is None else "selection",
            **final,
            n=float(data.weights[used].sum()),
            rejected=rejected,
            doubt=doubt,
            _settings=settings,
            _rows_by_node={family.variables.names[b.node]: float(b.totals.sum()) for b in blankets},
            _coordinates=chosen,
            _refinable=sets is None,
            _without_stderr=_LEFT if slow else None,
            _standard_errors=partial(of_final, *final["_final"]),
            _refit=replace(self, start=(network.forms, starts)).on_resample,
            _relearn=replace(self, start=None, n_jobs=1).run,
        )

    def _final_problem(self, network: Network, sets: Sets, n_given: float) -> FinalProblem:
        """The problem on the terms that the search has left."""
        terms, forms, data = network.terms, network.forms, network.data
        chosen = terms.in_forms(forms)
        precisions = {scope: terms.ridge(scope)[: chosen.size(scope)] for scope in forms}
        n = float(data.weights.sum()) / self.loss.scale  # so it is as light beside any loss
        return FinalProblem(
            data,
            part_of(self.family, forms),
            self.options(nodes=len(data.variables)),
            n_given,
            prior=Ridge(chosen, precisions, n=n),
            trends=tuple(sorted(chosen.trends - terms.coordinates.trends)),
            subspaces=network.sets is None,
            shared=network.sets is None or bool(network.sets.jointly) or not sets.shared_tie(),
        )

    def _search(
        self, network: Network, max_doubt: float, effects: DesignEffects | None
    ) -> tuple[ByClique, list[Rejected]]:
        candidates, names = Candidates(network, max_doubt, effects), self.family.variables.scope
        if not len(candidates.members):
            return ByClique(), []
        search = CliqueSearch(network, candidates)
        if self.start:
            search.resume(*self.start)
        else:
            with watching("Selection", STAGES, "stages") as watcher:
                search.run(watcher)
        return ByClique({names(clique): doubt for clique, doubt in search.doubts().items()}), [
            Rejected(names(clique), *figures) for clique, *figures in search.nearest_misses()
        ]
