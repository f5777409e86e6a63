"""SUPRISE (Algorithm 1) on a family, with a certificate at every node of every round."""

from typing import Any

import numpy as np

from grise.constraints.feasibility import violations
from grise.core.basis.families import Family
from grise.core.basis.theta import Theta, as_vector
from grise.core.model.graphs import factor_graph, maximal_cliques
from grise.core.problem.options import TOL
from grise.core.problem.posing import pose
from grise.core.problem.sets import Constraints
from grise.core.results.fit import Fit
from grise.core.results.nodes import caution
from grise.core.results.rounds import Round
from grise.core.results.suprise import Suprise
from grise.core.utils.progress import counting
from grise.reference.certified.nodes import ADVICE
from grise.reference.certified.program import estimate


def suprise(
    data: Any,
    family: Family,
    radius: float | None,
    min_strength: float,
    constraints: Constraints | None = None,
    tol: float = TOL,
    *,
    loss: str = "screening",
    penalty: float = 0.0,
    penalty_norm: str = "l1",
) -> Fit:
    """Find the structure and parameters of a model whose cliques are at least `min_strength`.

    The paper stops after L rounds, which can return a clique that was never tested. We stop when
    a round removes nothing.
    """
    problem = pose(data, family, radius, constraints, tol, loss, penalty, penalty_norm)
    threshold = problem.threshold(min_strength)  # alpha / 2
    rounds = []

    # Step 1: consider every factor.
    considered = family
    while True:
        # Step 2: GRISE at every node, on the factors still considered.
        nodes = {u: estimate(problem, considered, u) for u in counting("SUPRISE", family.variables)}

        # Step 3: average over each scope's nodes, and find the maximal cliques that are too weak.
        average = {c: np.mean([nodes[u].theta[c] for u in c], axis=0) for c in considered.scopes}
        cliques = maximal_cliques(factor_graph(considered))
        weak = {c for c in cliques if np.linalg.norm(average[c]) < threshold}

        keep = np.array([c not in weak for c in considered.scopes], dtype=bool)
        rounds.append(Round(nodes, Theta(considered, as_vector(considered, average)), keep))
        if not weak:
            break
        considered = considered.part(keep)

    # Step 4: what is left is the structure, and its averages are the parameters.
    caution((fit for each in rounds for fit in each.nodes.values()), ADVICE)
    # Each node's estimate is in its set, but their averages may not be.
    misses = violations(problem.options.constraints, rounds[-1].theta)
    return Suprise.of(problem, rounds, misses, min_strength, suprise)
