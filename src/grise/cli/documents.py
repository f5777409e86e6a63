"""What --json prints."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from grise.cli.findings import Findings
from grise.cli.outputs import terms_of
from grise.comparison import GroupComparison
from grise.fit import Fit
from grise.model.directed import DirectedModel
from grise.model.model import Model
from grise.report.design import design_line

if TYPE_CHECKING:
    from grise.regions.region import Region
    from grise.regions.testing import SetTest


def of_model(
    model: Model | DirectedModel, convention: str | None, edges: list[dict[str, Any]] | None = None
) -> dict[str, Any]:
    cliques = []
    for edge in model.edges() if edges is None else edges:
        scope = edge.pop("clique")
        is_whole = not (isinstance(model, DirectedModel) and model.within)  # else it has parts
        theta = np.array(model.theta[scope]).tolist() if is_whole else None
        cliques.append({"scope": scope, **edge, "theta": theta})
    document: dict[str, Any] = {
        "variables": model.variables,
        "basis": model.theta.family.basis,
        "structure": model.structure,
        "cliques": cliques,
    }
    if isinstance(model, DirectedModel):
        document |= {"lag": model.lag, "within": model.within}
    if convention:
        terms = [{"scope": s, "coefficient": c} for s, c in terms_of(model, convention).items()]
        document |= {"convention": convention, "terms": terms}
    return document


def of_fit(fit: Fit, convention: str | None) -> dict[str, Any]:
    document = of_model(fit.estimate, convention, fit.edges()) | {
        "structure": fit.structure,
        "mode": fit.mode,
        "n_given": fit.n_given,
        "n": fit.n,
        "weighting": fit._data.weighting,
        "serial": fit._data.design.serial,
        "design": design_line(fit._data),
        "gap": fit.gap if fit.gap < np.inf else None,
        "moment_error": fit.moment_error,
    }
    if fit.rounds and fit.options:
        document |= {
            "radius": fit.options.radius if fit.options.radius < np.inf else None,
            "min_strength": fit.min_strength,
            "binds": [name for name, node in fit.nodes.items() if node.binds],
            "joint": fit.rounds[-1].joint is not None,
            "violations": fit.violations,
            "rounds": [
                {"scopes": len(r.theta), "removed": len(r.theta) - len(r._kept)} for r in fit.rounds
            ],
        }
    if fit.penalty is not None:  # JSON has no infinity
        settings = [fit.penalty.settings(), *fit.path]
        rows = [{key: x if x < np.inf else None for key, x in row.items()} for row in settings]
        document |= {"penalty": rows[0], "path": rows[1:]}
    return document


def of_findings(found: Findings, convention: str | None) -> dict[str, Any]:
    document = of_fit(found.fit, convention)
    if found.region is not None:
        document["proved"] = of_region(found.region, None, None)
    if found.contemporaneous is not None:
        edges = found.contemporaneous.edges()
        document["contemporaneous"] = [{"scope": edge.pop("clique"), **edge} for edge in edges]
    if found.check is not None:
        document["check"] = {"passed": found.check.passed, "figures": found.check.rows()}
    if found.variables is not None:
        document["centrality"] = found.variables
    if found.stability is not None:
        document["stability"] = found.stability.coefficients
    if resampled := found.bootstrap:
        document["bootstrap"] = [
            {
                "scope": clique,
                "frequency": resampled.frequency(clique),
                "interval": np.array(resampled.interval(clique)).tolist(),
            }
            for clique in resampled.cliques
        ]
    return document


def of_comparison(result: GroupComparison) -> dict[str, Any]:
    return {
        "names": result.names,
        "p_value": result.p_value,
        "permutations": result.permutations,
        "paired": result.paired,
        "cliques": [{"scope": edge.pop("clique"), **edge} for edge in result.edges()],
        "fits": [of_fit(fit, None) for fit in result.fits],
    }


def of_region(region: Region, strength: float | None, test: SetTest | None) -> dict[str, Any]:
    document: dict[str, Any] = {
        "level": region.level,
        "radius": region.radius,
        "n": region.n,
        "assumptions": region.assumptions,
        "caveat": region.caveat,
        "present": [
            {"scope": scope, "interval": np.array(ends).tolist()}
            for scope, ends in region.intervals(region.present).items()
        ],
    }
    if strength is not None:
        needed = region.rows_needed(strength)
        document |= {
            "min_strength": strength,
            "excluded": region.excluded(strength),
            "undecided": region.undecided(strength),
            "rows_needed": needed if needed < np.inf else None,
        }
    if test is not None:
        document["test"] = {"refuted": test.refuted, "p_value": test.p_value, "where": test.where}
    return document
