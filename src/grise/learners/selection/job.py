"""Selection from start to finish: search for the cliques, check the data, and fit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from grise.data.samples import Samples, condensed, rescaled, rows_of
from grise.data.variables import Columns
from grise.fit import Fit
from grise.learners.selection.candidates import Candidates
from grise.learners.selection.diagnostics import check_coverage, warn_of_degenerate_columns
from grise.learners.selection.effects import DesignEffects
from grise.learners.selection.joint import Joint
from grise.learners.selection.network import Map, Network, Start
from grise.learners.selection.search import LOOSE, STAGES, CliqueSearch
from grise.learners.selection.subspaces import spans_of
from grise.learners.selection.terms import TABLE, Forms, Terms
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import Family
from grise.model.basis.scopes import PAD, orders_of, packed, unpacked
from grise.parallel.workers import count
from grise.problem.options import MAX_DOUBT, TOL
from grise.problem.sets import ConstraintSet
from grise.results.fitted import ByClique, Rejected, Settings
from grise.results.standard_errors import StandardErrors
from grise.utils.arrays import Floats, distinct_rows
from grise.utils.errors import ConvergenceWarning, DataWarning, InputError, warn
from grise.utils.progress import watching

_SHARE = 0.5  # the weight of a row of a resample
_MOST = 1e15  # samples: a log-likelihood is then rounded by about 0.1, where a test needs 10
_SLOW = 1500  # parameters, if some are in large tables
_LEFT = "Standard errors of so many parameters are slow, and are left to fit.stderr."


@dataclass(frozen=True)
class Job:
    """Choose among a family's cliques, and fit them. With no `max_doubt`, fit the `given` ones."""

    family: Family
    max_doubt: float | None = MAX_DOUBT
    constraints: ConstraintSet | None = None
    tol: float = TOL
    given: Sequence[Columns] = ()
    joint: bool = False  # whether the nodes' rules share their cvxpy variables in the final fit
    n_jobs: int | None = None
    start: tuple[Forms, Mapping[int, Start]] | None = None  # for a resample: the original's fit

    def run(self, data: Samples, n_given: float | None = None) -> Fit:
        """Select and fit. `n_given` is the total weight before any rows were dropped."""
        distinct, n, rows = counted_rows(data), data.weights.sum(), np.count_nonzero(data.weights)
        if self.max_doubt is not None and (size := distinct.weights.sum()) > 1.001 * _MOST:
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
        with threads(self.n_jobs) as each:
            return self._run(distinct, float(n_given or n), each)

    def on_resample(self, data: Samples) -> Fit:
        """Refit on a bootstrap resample, at half weight if the cliques are being selected.

        A resample carries the noise of two samplings. At full weight, the noise in the original
        rows would be mistaken for many weak cliques.
        """
        share = 1 if self.max_doubt is None else _SHARE
        with threads(1) as each:
            return self._run(counted_rows(data), float(data.weights.sum()), each, share)

    def _run(self, data: Samples, n_given: float, each: Map, share: float = 1) -> Fit:
        family, sets = self.family, None
        effects = None if data.design.plain else DesignEffects(data)
        data = data if share == 1 else rows_of(data, slice(None), share)
        spans = {} if self.constraints is None else spans_of(family, self.constraints)
        if self.constraints is not None and spans is None:
            from grise.learners.selection.node_constraints import NodeConstraints  # loads cvxpy

            sets = NodeConstraints(family, self.constraints, self.joint)
        coordinates = Coordinates(family, spans)
        terms = Terms(coordinates, trends=self.max_doubt is not None and not sets, lean=not sets)
        fields = unpacked(family.members[orders_of(family.members) == 1])
        forms = {scope: TABLE for scope in [*fields, *self.given] if coordinates.size(scope)}
        network = Network(data, terms, sets, forms, each)
        doubt, rejected = ByClique(), list[Rejected]()
        if self.max_doubt is not None:
            network.require()
            doubt, rejected = self._search(network, self.max_doubt, effects)
            network.require()
        check_coverage(data, network.nodes)
        if not self.start:
            warn_of_degenerate_columns(data, network.nodes)

        blankets = [node.blanket for node in network.nodes.values()]
        joint = Joint(part_of(family, network.forms), terms.in_forms(network.forms), network.nodes)
        beta, gap, binding = joint.maximise(
            sets, self.tol, float(data.weights.sum()), not self.start
        )
        theta = joint.theta(beta)
        if sets:
            sets.hold(theta)
        used = np.zeros(len(data), dtype=bool)
        warn_of_gap(gap, self.tol)
        for blanket in blankets:
            used |= blanket.cells < blanket.counts.size
        starts = {
            u: Start(node.parts, None if node.hessian is None else _SHARE * node.hessian, LOOSE)
            for u, node in network.nodes.items()
        }
        settings = Settings(
            family.basis,
            family.order,
            constrained=self.constraints is not None,
            jointly="as the constraints ask" if sets and sets.jointly else None,
            max_doubt=self.max_doubt,
        )
        return Fit(
            mode="given" if self.max_doubt is None else "selection",
            theta=theta,
            gap=gap,
            n_given=n_given,
            n=float(data.weights[used].sum()),
            rejected=rejected,
            doubt=doubt,
            _data=data,
            _settings=settings,
            _rows_by_node={family.variables.names[b.node]: float(b.totals.sum()) for b in blankets},
            _coordinates=joint.coordinates,
            _refinable=sets is None,
            _without_stderr=_LEFT if joint.has_large and joint.size > _SLOW else None,
            _standard_errors=partial(_standard_errors, joint, beta, data, binding),
            _refit=replace(self, start=(network.forms, starts)).on_resample,
            _relearn=replace(self, start=None, n_jobs=1).run,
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


def _standard_errors(
    joint: Joint, beta: Floats, data: Samples, binding: list[str]
) -> StandardErrors:
    refusals = dict.fromkeys(binding, "a constraint binds. Use bootstrap()")
    influences = joint.influences(data, beta)
    return StandardErrors(joint.theta(beta), influences, refusals, joint.coordinates)


@contextmanager
def threads(n_jobs: int | None) -> Iterator[Map]:
    """A `map` over `n_jobs` threads. The pools of numpy and scipy would only compete with them."""
    with threadpool_limits(1), ThreadPoolExecutor(workers := count(n_jobs)) as pool:
        yield pool.map if workers > 1 else map


def warn_of_gap(gap: float, tol: float) -> None:
    if gap > tol:
        warn(f"the fit did not reach tol={tol:g}: its gap is {gap:.2e}", ConvergenceWarning)


def counted_rows(data: Samples) -> Samples:
    """The condensed rows, with weights that sum to the sample size, if there is one."""
    data = rescaled(data)
    n, rows = data.weights.sum(), np.count_nonzero(data.weights)
    if n == rows == 1:
        raise InputError("there is only one sample")
    if n > 1e30:
        raise InputError(
            f"the weights sum to {n:.3g}, which is no number of samples: scale them down"
        )
    if n <= 1 + 1e-3 and data.design.sampling:
        raise InputError("one row has nearly all of the weight, so there is only one sample")
    if n <= 1 + 1e-3:
        raise InputError(
            f"learning without priors needs a sample size, and the weights of the rows sum to "
            f"{n:.3g}, which is at most one sample. A weight counts as repeats of its row: "
            "multiply them by the number of samples, or give radius and min_strength"
        )
    return condensed(data)


def part_of(family: Family, scopes: Iterable[Columns]) -> Family:
    """The family restricted to these scopes."""
    wanted = packed(scopes)
    padding = ((0, 0), (family.members.shape[1] - wanted.shape[1], 0))
    _, labels = distinct_rows(
        np.vstack([np.pad(wanted, padding, constant_values=PAD), family.members])
    )
    return family.part(np.isin(labels[len(wanted) :], labels[: len(wanted)]))
