"""SUPRISE (Algorithm 1), on either backend. `grise.reference.structure` has it in plain code."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from grise.analysis.sandwich import of_round
from grise.backend import Backend, Starts
from grise.certificates.certificate import Certificate
from grise.constraints.feasibility import violations
from grise.data.samples import Samples
from grise.fit import Fit
from grise.learners.backends import Plan, planned
from grise.model.basis.families import Family, unlisted
from grise.model.basis.scopes import maximal, orders_of
from grise.model.basis.theta import SparseTheta, Theta, nonzero
from grise.problem.membership import places_of
from grise.problem.posing import Problem, pose
from grise.results.fitted import Rejected, Settings
from grise.results.nodes import NodeFit, caution, node_parts
from grise.results.rounds import Round, estimates
from grise.utils.arrays import Ints, Sparse

_REJECTED = 20  # the most rejected cliques that are listed from each round


def run_suprise(
    problem: Problem, backend: Backend, min_strength: float, joint: bool, n_jobs: int | None
) -> Fit:
    """Run the rounds, and check their answers. With a `min_strength` of 0, nothing is removed."""
    threshold = problem.threshold(min_strength)
    with planned(problem, backend, n_jobs) as plan:
        jointly = plan.sets.joint_reason(joint)
        rounds = list(_rounds(plan, problem.family, threshold, bool(jointly)))
    caution(estimates(*rounds))

    # Each node's estimate is in its set, but their averages may not be.
    misses = violations((fit._set for fit in estimates(rounds[-1])), rounds[-1].theta)
    family, options, data = problem.family, problem.options, problem.ordered or problem.data
    arguments = options.arguments(family.variables)
    again = partial(_again, family, arguments, backend, min_strength, bool(jointly))
    return Fit(
        mode="suprise",
        theta=rounds[-1].theta,
        gap=max(fit.gap for fit in estimates(*rounds)),
        n_given=problem.n_given,
        n=problem.n,
        rejected=_rejected(rounds),
        rounds=tuple(rounds),
        violations=misses,
        min_strength=min_strength,
        options=options,
        _data=data,
        _rows=data,
        _settings=Settings(family.basis, family.order, options.constrained, jointly),
        _refinable=not options.constrained,
        _standard_errors=partial(of_round, data, rounds[-1]),
        _certificate=partial(_certificate, tuple(rounds), min_strength),
        _refit=again,
        _relearn=again,
    )


def _again(
    family: Family,
    arguments: dict[str, Any],
    backend: Backend,
    min_strength: float,
    joint: bool,
    data: Samples,
) -> Fit:
    """The same run, on other rows."""
    return run_suprise(pose(data, family, **arguments), backend, min_strength, joint, n_jobs=1)


def _rounds(plan: Plan, family: Family, threshold: float, joint: bool) -> Iterator[Round]:
    """Step 1 considers every factor. Step 4 ends when a round removes none."""
    nodes = [None] if joint else family.variables.nodes
    starts: Starts = {}
    for number in count(1):
        # Step 2: GRISE at every node, on the factors that are still considered.
        fits = plan.estimate(family, nodes, starts, f"SUPRISE, round {number}")

        # Step 3: average over each scope's nodes, and remove the weak maximal cliques.
        theta = _averaged(family, fits)
        rows, listed = _listed(theta)
        members = listed.family.members
        is_maximal = orders_of(members) == family.order if unlisted(family) else maximal(members)
        keep = ~is_maximal | (listed.strengths() >= threshold)  # (scopes,)
        kept = rows[keep]
        if joint:
            (shared,) = fits.values()
            yield Round(node_parts(shared), theta, kept, shared)
        else:
            yield Round(fits, theta, kept)
        if len(kept) == len(theta):
            return

        vector = listed.vector[np.repeat(keep, listed.family.widths)]
        family = listed.family.part(keep)
        starts = {node: vector[places_of(family, node)] for node in nodes}


def _averaged(family: Family, fits: Mapping[str, NodeFit]) -> Theta:
    """Each parameter's mean over the problems that have it."""
    thetas = [fit.theta for fit in fits.values()]
    if (every := unlisted(family)) and all(isinstance(theta, SparseTheta) for theta in thetas):
        places, values = zip(*map(nonzero, thetas), strict=True)
        nodes = np.repeat(family.variables.node_columns, list(map(len, places)))
        scopes = every.at_nodes(nodes, np.concatenate(places))
        rows, labels = np.unique(every.rows(scopes), return_inverse=True)
        means = np.bincount(labels, np.concatenate(values) / orders_of(scopes))
        return SparseTheta(family, Sparse(rows, means.astype(float)))
    every_place = np.concatenate([places_of(family, theta.node) for theta in thetas])
    sums = np.bincount(every_place, np.concatenate([each.vector for each in thetas]), family.size)
    return Theta(family, sums / np.bincount(every_place, minlength=family.size))


def _listed(theta: Theta) -> tuple[Ints, Theta]:
    """The scopes that could be kept, and theta on them: all but the largest that are zero."""
    family, every = theta.family, unlisted(theta.family)
    if not (every and isinstance(theta, SparseTheta)):
        return np.arange(len(theta)), theta
    smaller = every._replace(order=family.order - 1).size
    places, values = theta.nonzero
    rows = np.append(np.arange(smaller), places[places >= smaller])
    return rows, Theta(
        family.part(rows), Sparse(rows.searchsorted(places), values).dense(len(rows))
    )


def _rejected(rounds: Sequence[Round]) -> list[Rejected]:
    """The strongest cliques that each round removed, strongest first."""
    found = []
    for each in rounds[:-1]:
        rows, theta = _listed(each.theta)
        family, strengths = theta.family, theta.strengths()
        seen = (orders_of(family.members) > 1) & (strengths > 0)
        removed = np.flatnonzero(seen & ~np.isin(rows, each._kept))
        strongest = np.sort(removed[np.argsort(-strengths[removed])[:_REJECTED]])
        pairs = zip(family.part(strongest).scopes, strengths[strongest].tolist(), strict=True)
        found += [Rejected(clique, strength, None) for clique, strength in pairs]
    return sorted(found, key=lambda each: -each.strength)


def _certificate(rounds: tuple[Round, ...], min_strength: float) -> Certificate:
    from grise.results.proved_rounds import of_rounds  # it loads the backends, which load this

    return of_rounds(rounds, min_strength)
