"""Fits and models as text for people."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from grise.core.errors import counted
from grise.core.model import Model
from grise.core.problem import Terms
from grise.core.variables import Scope

if TYPE_CHECKING:
    from grise.core.results import Fit


def printable(text: object) -> str:
    """Users' text on one line, with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def table(rows: Sequence[Sequence[str]]) -> str:
    """Columns lined up: the first on the left, the rest on the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in rows
    )


def by_strength(model: Model) -> list[Scope]:
    """The structure, strongest clique first."""
    return sorted(model.structure, key=lambda clique: -round(model.theta.strength(clique), 9))


def describe_model(model: Model) -> str:
    """The variables, and the cliques by strength."""
    heading = f"Model of {counted(len(model.variables), 'variable')}, {model.family.basis} basis"
    return "\n\n".join([f"{heading}\n{_alphabets(model)}", _cliques(model)])


def describe_fit(fit: Fit) -> str:
    """What ran, what it found, and how far to trust it."""
    family = fit.rounds[0].theta.family
    samples = f"{fit.n:,.10g} samples" if fit.n > 1.000001 else f"rows (total weight {fit.n:.3g})"
    heading = (
        f"SUPRISE on {samples} of {counted(len(fit.variables), 'variable')}: "
        f"{family.basis} basis, order {family.order}, {_terms(fit.terms)}, "
        f"min_strength {fit.min_strength:g}\n{_alphabets(fit.model)}"
    )
    counts = [len(fit.rounds[0].keep), *(int(each.keep.sum()) for each in fit.rounds)]
    notes = [
        f"Scopes left, round by round: {' -> '.join(f'{count:,}' for count in counts)}",
        f"Worst gap: {fit.gap:.1e}",
    ]
    if fit.terms.radius < math.inf:
        notes.append(_radius(fit))
    if fit.violations:
        notes.append(
            f"Each node's estimate obeys its constraints, but the averages break them at "
            f"{counted(len(fit.violations), 'node')} ({_some(list(fit.violations))}), by up to "
            f"{max(fit.violations.values()):.2g}."
        )
    return "\n\n".join([heading, _cliques(fit.model), "\n".join(notes)])


def _terms(terms: Terms) -> str:
    parts = [
        f"{terms.loss} loss" if terms.loss != "screening" else "",
        f"radius {terms.radius:g}" if terms.radius < math.inf else "",
        f"{terms.penalty_norm} penalty {terms.penalty:g}" if terms.penalty else "",
        "constrained" if terms.constraints else "",
    ]
    return ", ".join(filter(None, parts))


def _some(names: Sequence[str], most: int = 4) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(printable, names[:most])) + more


def _alphabets(model: Model) -> str:
    sharing: dict[str, list[str]] = {}
    for name, alphabet in model.variables.items():
        letters = [printable(letter) for letter in alphabet]
        if model.family.basis == "monomial" and len(alphabet) == 2 and alphabet != (-1, 1):
            letters = [f"{letters[0]} (spin -1)", f"{letters[1]} (spin +1)"]
        sharing.setdefault(", ".join(letters), []).append(name)
    return "\n".join(f"Letters of {_some(names)}: {text}" for text, names in sharing.items())


def _cliques(model: Model) -> str:
    if not (cliques := by_strength(model)):
        return "No cliques."
    signed = model.family.basis == "monomial"
    rows = [[counted(len(cliques), "clique"), "strength", "theta" if signed else ""]]
    for clique in cliques:
        name = " -- ".join(map(printable, clique)) + (" (field only)" if len(clique) == 1 else "")
        theta = f"{model.theta[clique]:+.3f}" if signed else ""
        rows.append([name, f"{model.theta.strength(clique):.3f}", theta])
    return table(rows)


def _radius(fit: Fit) -> str:
    first, last = (
        [name for name, node in each.nodes.items() if node.binds]
        for each in (fit.rounds[0], fit.rounds[-1])
    )
    if last:
        return (
            f"The radius binds at {counted(len(last), 'node')} ({_some(last)}): the estimates "
            "there are shrunk, and a larger radius would change them."
        )
    largest = f"the largest l1 norm is {max(node.norm for node in fit.nodes.values()):.3g}"
    if first:
        return (
            f"The radius binds at {counted(len(first), 'node')} in the first round, where it may "
            f"have shrunk cliques out of the structure; in the last, {largest}."
        )
    return f"The radius does not bind: {largest}."
