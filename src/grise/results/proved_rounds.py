"""The certificate of a whole run of SUPRISE."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from grise.certificates.certificate import Certificate, Contents
from grise.certificates.document import Posed, header, rows_as_csv
from grise.certificates.proof import prove
from grise.model.basis.theta import structure
from grise.problem.membership import WHOLE_MODEL
from grise.results.rounds import Round, estimates
from grise.utils.progress import counting


def of_rounds(rounds: Sequence[Round], min_strength: float) -> Certificate:
    """The certificate of every estimate in SUPRISE's rounds, and so of its structure."""
    first, family = estimates(rounds[0]), rounds[0].theta.family
    data, options = first[0]._data, first[0].options
    posed = {fit.node: Posed(fit._set) for fit in first}
    proofs = []  # round by round, and node by node
    for fit in counting("Certificate", estimates(*rounds), "problems"):
        root = posed[fit.node].root(fit.theta.family)
        proofs.append(prove(data, options, fit._set, root, fit.theta.vector))
    theta = rounds[-1].theta
    cliques = structure(theta.family)

    def contents() -> Contents:
        left, each_proof = np.arange(len(family.members)), iter(proofs)
        written: list[dict[str, Any]] = []
        for each in rounds:
            own = [problem.estimate(next(each_proof)) for problem in posed.values()]
            written.append({"removed": left[~each.keep].tolist(), "estimates": own})
            left = left[each.keep]
        claim = header(data, family, options, proofs) | {
            "min_strength": min_strength,
            "structure": cliques,
            "theta": theta.vector.tolist(),
            "problems": [problem.document() for problem in posed.values()],
            "rounds": written,
        }
        return Contents(claim, rows_as_csv(data))

    gap, violation = max(p.gap for p in proofs), max(p.violation for p in proofs)
    return Certificate(WHOLE_MODEL, theta, math.nan, gap, violation, cliques, contents)
