"""The fit that SUPRISE returns, in either backend."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from grise.analysis.sandwich import of_round
from grise.certificates.certificate import Certificate
from grise.fit import Fit
from grise.model.basis.scopes import orders_of
from grise.problem.posing import Problem
from grise.results.fitted import Rejected, Settings
from grise.results.rounds import Round, estimates

_REJECTED = 20  # the most rejected cliques that are listed from each round


def suprise_fit(
    problem: Problem,
    rounds: list[Round],
    violations: dict[str, float],
    min_strength: float,
    jointly: str | None,
    suprise: Callable[..., Fit],
    **arguments: Any,
) -> Fit:
    """The fit with the last round's averages. A bootstrap will call `suprise` with `arguments`."""
    family, options, data = problem.family, problem.options, problem.ordered or problem.data
    arguments |= options.arguments(family.variables) | {"joint": bool(jointly)}
    again = partial(suprise, family=family, min_strength=min_strength, **arguments)
    candidates = rounds[0].theta.family
    return Fit(
        mode="suprise",
        theta=rounds[-1].theta,
        gap=max(fit.gap for fit in estimates(*rounds)),
        n_given=problem.n_given,
        n=problem.n,
        rejected=_rejected(rounds),
        rounds=tuple(rounds),
        violations=violations,
        min_strength=float(min_strength),
        options=options,
        _data=data,
        _settings=Settings(candidates.basis, candidates.order, options.constrained, jointly),
        _refinable=not options.constrained,
        _standard_errors=partial(of_round, data, rounds[-1]),
        _certificate=partial(_certificate, tuple(rounds), float(min_strength)),
        _refit=again,
        _relearn=again,
    )


def _rejected(rounds: Sequence[Round]) -> list[Rejected]:
    """The strongest cliques that each round removed, strongest first."""
    found = []
    for each in rounds[:-1]:
        family, strengths = each.theta.family, each.theta.strengths()
        removed = np.flatnonzero(~each.keep & (orders_of(family.members) > 1))
        strongest = np.sort(removed[np.argsort(-strengths[removed])[:_REJECTED]])
        pairs = zip(family.part(strongest).scopes, strengths[strongest].tolist(), strict=True)
        found += [Rejected(clique, strength, None) for clique, strength in pairs]
    return sorted(found, key=lambda each: -each.strength)


def _certificate(rounds: tuple[Round, ...], min_strength: float) -> Certificate:
    from grise.certificates.suprise import of_rounds  # it loads the backends, which load this

    return of_rounds(rounds, min_strength)
