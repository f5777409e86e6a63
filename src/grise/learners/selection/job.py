"""Selection from start to finish: search for the cliques, check the data, and fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from grise.analysis.imputation import Imputation
from grise.analysis.sandwich import of_final
from grise.constraints.job import Sets
from grise.data.responses import (
    rows_per_node,
)
from grise.data.samples import Samples, rows_of
from grise.data.units import Units
from grise.data.variables import Columns
from grise.fit import Fit
from grise.learners.backends import backend_of
from grise.learners.families import fields_of, part_of
from grise.learners.final import Learner, counted_rows
from grise.learners.selection.candidates import Candidates
from grise.learners.selection.completions import Chosen, on_completions
from grise.learners.selection.diagnostics import (
    check_coverage,
    check_overlap,
    warn_of_degenerate_columns,
)
from grise.learners.selection.effects import DesignEffects
from grise.learners.selection.network import Network, Start
from grise.learners.selection.quadratic import subsets
from grise.learners.selection.required import require
from grise.learners.selection.same_letter import same_letter_spans
from grise.learners.selection.search import LOOSE, STAGES, CliqueSearch
from grise.learners.selection.subspaces import spans_of
from grise.learners.selection.terms import TABLE, Forms, Terms
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import Family, as_fields, row_of
from grise.model.basis.scopes import maximal
from grise.model.basis.smooth import Smooth
from grise.model.inference.filling import has_gaps, singly
from grise.parallel.workers import Map, threaded
from grise.problem.final import FinalProblem
from grise.problem.likelihood import Estimate
from grise.problem.losses import PSEUDO_LIKELIHOOD
from grise.problem.options import MAX_DOUBT
from grise.problem.priors import Ridge
from grise.results.fitted import ByClique, Rejected, Settings
from grise.utils.arrays import Floats
from grise.utils.errors import DataWarning, InputError, warn, withheld
from grise.utils.progress import watching

_TABLES = ("indicator", "smooth")  # the bases in which letters have whole tables
_SHARE = 0.5  # the weight of a row of a resample, which has the noise of two samplings
_MOST = 1e15  # samples: a log-likelihood is then rounded by about 0.1, where a test needs 10
_SLOW = 1500  # parameters, some in large tables, from which a report leaves out the errors
_LEFT = "Standard errors of so many parameters are slow, and are left to fit.stderr."


@dataclass(frozen=True)
class Job(Learner):
    """Choose among a family's cliques, and fit them. With no `max_doubt`, fit them all."""

    max_doubt: float | None = MAX_DOUBT
    joint: bool = False  # whether the nodes' rules share their cvxpy variables in the final fit
    # For a fit that follows another: the forms and the nodes' fits that it starts from, and the
    # pairs that are held to the same letter. With no `max_doubt`, it keeps those forms.
    start: tuple[Forms, Mapping[int, Start]] | None = None
    same_letter: Mapping[Columns, Floats] | None = None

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

    def with_found_degrees(self, data: Samples) -> Family:
        """The family, if it is smooth, with the degrees that this job finds in some rows."""
        if not isinstance(self.family, Smooth):
            return self.family
        with withheld():
            found = self.run(data).theta.family
        assert isinstance(found, Smooth)
        return self.family.with_degrees(found.degrees)

    def imputation(self, data: Samples) -> Imputation:
        """Complete some rows, as `singly` gives them, by the model that selection finds in them."""
        with threaded(self.n_jobs) as each:
            found = self._with_forms(data)._on_completions(data, each).imputation
        assert found is not None
        return found

    def on_resample(self, data: Samples) -> Fit:
        """Refit on a bootstrap resample, at half weight if the cliques are being selected.

        A resample carries the noise of two samplings. At full weight, the noise in the original
        rows would be mistaken for many weak cliques.
        """
        share = 1 if self.max_doubt is None else _SHARE
        with threaded(1) as each:
            return self._run(counted_rows(data), float(data.weights.sum()), each, share)

    def widened(self, data: Samples, scopes: list[Columns]) -> Fit:
        """The fit to the forms of `start` and some more scopes, with no selection."""
        assert self.start is not None
        terms = Terms(Coordinates(self.family), climb=True, lean=True)
        more = {scope: terms.ladder(scope)[0] for scope in scopes}
        for part in (part for scope in scopes for part in subsets(scope)):
            if row_of(self.family, part) is not None:
                more[part] = terms.ladder(part)[0] if terms.coordinates.has_curves(part) else TABLE
        job = replace(self, max_doubt=None, start=({**more, **self.start[0]}, {}))
        return job.on_resample(data)

    @cached_property
    def _spans(self) -> dict[Columns, Floats] | None:
        """The subspaces that the constraints come to, or None if they need a cone solver."""
        return {} if self.constraints is None else spans_of(self.family, self.constraints)

    def _with_forms(self, data: Samples) -> "Job":
        """The job, with the pairs that these rows hold to the same letter."""
        spans = self._spans
        if self.same_letter is not None or self.max_doubt is None or spans is None:
            return self
        coordinates = Coordinates(self.family, spans)
        found = same_letter_spans(data, coordinates) if self.family.basis in _TABLES else {}
        return replace(self, same_letter=found)

    def _run(self, data: Samples, n_given: float, each: Map, share: float = 1) -> Fit:
        job = self._with_forms(data)
        if self.imputes and has_gaps(data):
            chosen = job._on_completions(singly(data), each, share)
        else:
            chosen = job._chosen(data, each, share)
            check_coverage(chosen.network.data, chosen.network.nodes)
        if not self.start:
            warn_of_degenerate_columns(data, chosen.network.nodes)
        return job._fitted(chosen, data, n_given, each)

    def _on_completions(self, data: Samples, each: Map, share: float = 1) -> Chosen:
        """Select in an incomplete table.

        The model that completes the rows keeps no constraint that would need a cone solver.
        """
        if not self.start:
            check_overlap(data)
        hard = self._spans is None
        free = replace(self, constraints=None) if hard else self
        free = replace(free, backend=backend_of("fast"))
        chosen = on_completions(data, partial(free._chosen, data, each, share), bool(self.start))
        if hard:
            return self._chosen(data, each, share, chosen.imputation)
        if self.backend == free.backend:
            return chosen
        found = chosen.network
        network = Network(found.data, found.terms, None, found.forms, self.backend, each)
        return replace(chosen, network=network)

    def _chosen(
        self,
        data: Samples,
        each: Map,
        share: float,
        imputation: Imputation | None = None,
        before: Network | None = None,
        grows: bool = True,
    ) -> Chosen:
        """Search on the rows or on their completions, from a network found `before` if any."""
        family, sets = self.family, None
        rows = imputation.filled.rows if imputation else data
        rows = rows if share == 1 else rows_of(rows, slice(None), share)
        spans = self._spans
        if spans is None:
            from grise.learners.selection.node_constraints import NodeConstraints  # loads cvxpy

            sets = NodeConstraints(family, Sets(family, self.constraints), self.joint)
        coordinates = Coordinates(family, {**(self.same_letter or {}), **(spans or {})})
        selects = self.max_doubt is not None
        terms = Terms(coordinates, climb=(selects or bool(self.start)) and not sets, lean=not sets)
        first = fields_of(family) if selects else family
        forms = {scope: TABLE for scope in first.columns if coordinates.size(scope)}
        if self.start and not selects:
            given = self.start[0].items()
            forms = {s: TABLE if sets else form for s, form in given if coordinates.size(s)}
        fixed = dict.fromkeys(sets.fixed() if sets and selects else (), TABLE)
        network = Network(rows, terms, sets, forms | fixed, self.backend, each)
        if self.max_doubt is None:
            return Chosen(network, imputation=imputation)

        plain = data.design.plain and not imputation
        effects = None if plain else DesignEffects(data, coordinates.contrasts, imputation)
        candidates = Candidates(network, self.max_doubt, effects)
        if not len(candidates.members):
            require(network, {})
            return Chosen(network, imputation=imputation)
        search = CliqueSearch(network, candidates)
        start = before.start() if before else self.start
        if start:
            search.begin(*start)
        if before:
            search.hold()
        if grows and self.start:
            search.resume()
        elif grows:
            with watching("Selection", STAGES, "stages") as watcher:
                search.run(watcher)
        if before:
            search.prune()
        return Chosen(network, search.finish(), imputation)

    def _fitted(self, chosen: Chosen, data: Samples, n_given: float, each: Map) -> Fit:
        """The final fit of a network."""
        family, network, findings = self.family, chosen.network, chosen.findings
        compiled = network.sets.compiled if network.sets else Sets(family, self.constraints)
        problem = self._final_problem(network, compiled, n_given)
        nodes = [Estimate(u.loss, u.point.beta, u.hessian) for u in network.nodes.values()]
        final = self.solved(problem, compiled, nodes, each, data)

        blankets = [node.blanket for node in network.nodes.values()]
        used = np.zeros(len(network.data), dtype=bool)
        for blanket in blankets:
            used |= blanket.contexts_of(slice(None)) < len(blanket.totals)
        assert isinstance(problem.prior, Ridge)
        coordinates, names = problem.prior.coordinates, family.variables.scope
        size = sum(map(coordinates.size, network.forms))
        slow = size > _SLOW and not all(node.loss.exact for node in nodes)
        if data.design.grouped:  # they hold every cluster's influences
            slow |= size * Units(data).count > 20 * _SLOW**2
        if chosen.imputation:  # they multiply the scores of every incomplete row
            slow |= (
                size**2 * (size + int(np.sum(chosen.imputation.filled.times > 1))) > 10 * _SLOW**3
            )
        settings = Settings(
            family.basis,
            family.order,
            constrained=self.constraints is not None,
            jointly=network.sets.jointly if network.sets else None,
            loss=None if self.loss == PSEUDO_LIKELIHOOD else self.loss.name,
            max_doubt=self.max_doubt,
            imputed=chosen.imputation is not None,
        )
        # A clique with no doubt of its own is one that the constraints force.
        kept, doubts = problem.family, findings.doubts
        cliques = kept.part(maximal(kept.members) & ~as_fields(kept)).columns
        cliques = [] if self.max_doubt is None else sorted(cliques)
        through = chosen.imputation.through if chosen.imputation else None
        again = replace(self, start=network.start(_SHARE, LOOSE))
        return Fit(
            mode="given" if self.max_doubt is None else "selection",
            **final,
            n=float(network.data.weights[used].sum()),
            rejected=[Rejected(names(clique), *figures) for clique, *figures in findings.misses],
            doubt=ByClique({names(clique): doubts.get(clique, 0.0) for clique in cliques}),
            _settings=settings,
            _scores=findings.scores,
            _rows_by_node={family.variables.names[b.node]: float(b.totals.sum()) for b in blankets},
            _coordinates=coordinates,
            _refinable=network.sets is None,
            _without_stderr=_LEFT if slow else None,
            _standard_errors=partial(
                of_final, problem, final["_final"][1], through, findings.scores
            ),
            _refit=again.on_resample,
            _relearn=replace(self, start=None, same_letter=None, n_jobs=1).run,
            _widened=None if self.max_doubt is None else partial(again.widened, data),
        )

    def _final_problem(self, network: Network, sets: Sets, n_given: float) -> FinalProblem:
        """The problem on the terms that the search has left."""
        terms, forms, data = network.terms, network.forms, network.data
        chosen = terms.in_forms(forms)
        n = rows_per_node(data) / self.loss.scale  # so it is as light beside any loss
        family, degrees = self.family, {s: d for s, d in forms.items() if d != TABLE}
        if isinstance(family, Smooth) and not network.sets:  # it needs no factors beyond those
            family, degrees = family.with_degrees(forms), {}
            chosen = Coordinates(family, {s: chosen.spans[s] for s in forms.keys() & chosen.spans})
        held = degrees.keys() | (forms.keys() & (self.same_letter or ()))
        return FinalProblem(
            data,
            part_of(family, forms),
            self.options(nodes=len(data.variables.nodes)),
            n_given,
            prior=Ridge(chosen, terms.precisions(forms), n=n),
            held=tuple(sorted(held)),
            subspaces=network.sets is None,
            shared=network.sets is None or bool(network.sets.jointly) or not sets.shared_tie(),
        )
