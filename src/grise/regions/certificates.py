"""The certificate of a claim: some sets, each with a floor that is above its threshold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from grise.certificates.certificate import Certificate, Contents, of_claim
from grise.certificates.document import Posed, about_rows, rows_as_csv
from grise.certificates.proof import refute
from grise.regions.refuting import Hypothesis, Judge
from grise.regions.witness import Witness
from grise.utils.errors import SolverError

_ROOM = 1e-3  # nats by which a stated floor is below the one that doubles give


def certificate_of(judge: Judge, claims: Sequence[Hypothesis], meaning: str) -> Certificate:
    """The proof that the true model is in none of some sets."""
    family, data = judge.problem.family, judge.problem.data
    meaning += ", if the assumed set is true" * judge.problem.options.constrained
    problems = [_problem(judge, claim) for claim in claims]
    nodes = {each["node"] for each in problems}
    if None not in nodes:
        family = family.part(np.unique(np.concatenate(list(map(family.rows_at, nodes)))))
    document = about_rows(data, family, lambda _: 0.0) | {
        "comment": meaning,
        "level": judge.level,
        "radius": judge.problem.options.radius,
        "problems": problems,
    }
    return of_claim(family.variables, Contents(document, rows_as_csv(data)), meaning)


def _problem(judge: Judge, claim: Hypothesis) -> dict[str, Any]:
    problem, local = judge.posed(claim)
    posed, rows, threshold = Posed(local), judge.rows(claim.nodes), judge.threshold(claim.nodes)
    root = posed.root(local.family)
    cutoff = (judge.safe_threshold(claim.nodes) + 1) / rows
    floor, leaves = refute(problem, local, root, cutoff)
    floor = min(rows * floor - _ROOM - 1e-12 * rows, 2 * threshold)  # an empty set's is infinite
    if not floor > threshold + 1e-12 * rows:
        raise SolverError("the exact proof falls short of the threshold, as the claim is too close")
    return posed.document() | {
        "proof": list(posed.steps(local.family, leaves)),
        "witnesses": [_witness(judge.witnesses[u]) for u in claim.nodes],
        "threshold": threshold,
        "floor": floor,
    }


def _witness(witness: Witness) -> dict[str, Any]:
    terms = [{"scope": scope, "numbers": own.tolist()} for scope, own in witness.terms.items()]
    return {"node": witness.node, "step": witness.step, "terms": terms, "length": witness.length}
