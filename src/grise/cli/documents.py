"""What --json prints."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from grise.core.model.model import Model
from grise.core.results.fit import Fit
from grise.core.results.suprise import Suprise

if TYPE_CHECKING:
    from grise.core.results.bootstrap import Bootstrap


def of_model(
    model: Model, convention: str | None, edges: list[dict[str, Any]] | None = None
) -> dict[str, Any]:
    cliques = []
    for edge in model.edges() if edges is None else edges:
        scope = edge.pop("clique")
        cliques.append({"scope": scope, **edge, "theta": np.array(model.theta[scope]).tolist()})
    document = {
        "variables": model.variables,
        "basis": model.family.basis,
        "structure": model.structure,
        "cliques": cliques,
    }
    if convention:
        terms = [{"scope": s, "coefficient": c} for s, c in model.terms(convention).items()]
        document |= {"convention": convention, "terms": terms}
    return document


def of_fit(fit: Fit, convention: str | None, resampled: Bootstrap | None) -> dict[str, Any]:
    document = of_model(fit.model, convention, fit.edges()) | {
        "structure": fit.structure,
        "mode": fit.mode,
        "n_given": fit.n_given,
        "n": fit.n,
        "gap": fit.gap,
    }
    if isinstance(fit, Suprise):
        document |= {
            "radius": fit.options.radius if fit.options.radius < np.inf else None,
            "min_strength": fit.min_strength,
            "binds": [name for name, node in fit.nodes.items() if node.binds],
            "joint": fit.rounds[-1].joint is not None,
            "violations": fit.violations,
            "rounds": [
                {"scopes": len(r.keep), "removed": int((~r.keep).sum())} for r in fit.rounds
            ],
        }
    if fit.penalty is not None:  # JSON has no infinity
        settings = [fit.penalty.settings(), *fit.path]
        rows = [{key: x if x < np.inf else None for key, x in row.items()} for row in settings]
        document |= {"penalty": rows[0], "path": rows[1:]}
    if resampled:
        document["bootstrap"] = [
            {
                "scope": clique,
                "frequency": resampled.frequency(clique),
                "interval": np.array(resampled.interval(clique)).tolist(),
            }
            for clique in resampled.cliques
        ]
    return document
