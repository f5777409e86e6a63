"""The family of candidates that the arguments of `learn` stand for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from grise.data.samples import Samples
from grise.data.variables import Columns, Variables, with_order
from grise.model.basis.families import (
    BASES,
    Family,
    as_fields,
    check_size,
    row_of,
    unlisted,
    usual_scopes,
)
from grise.model.basis.past import is_within, scopes_of
from grise.model.basis.scopes import PAD, packed
from grise.model.basis.smooth import smooth
from grise.problem.sets import Constraints, as_scopes, as_set, everywhere
from grise.utils.arrays import distinct_rows
from grise.utils.errors import InputError, listing

DEGREE = 2  # of the smooth family for the paper's estimators, which fit every factor


def in_order(family: Family, data: Variables, ordered: Any) -> Family:
    """The family, with the orders of letters that the data or the argument `ordered` state."""
    stated = {n: o for n, o in data.stated.items() if {*family.variables.get(n, ())} == {*data[n]}}
    variables = with_order(Variables(family.variables, stated), ordered)
    if variables.stated != family.variables.stated:
        family = family.detached()
        family.variables = variables
        for cached in ("_contrasts", "peaks"):  # a smooth family's follow the orders
            vars(family).pop(cached, None)
    return family


def given_family(
    samples: Samples,
    family: Family | str | None,
    structure: Any,
    constraints: Constraints | None,
    degree: int | None = DEGREE,
) -> Family:
    """A structure's cliques, their subsets and all the fields, as a part of a larger family."""
    variables = family.variables if isinstance(family, Family) else samples.variables
    named = scopes_of(variables, _cliques(structure))
    cliques = [*map(variables.columns, as_scopes(named)), *usual_scopes(variables)]
    for clique in cliques:
        sizes = (DEGREE if variables.is_measured(u) else int(variables.sizes[u]) for u in clique)
        check_size(math.prod(size + 1 for size in sizes), len(clique))
    parts = {
        part
        for c in cliques
        for size in range(len(c))
        for part in combinations(sorted(c), size + 1)
        if variables.nodes_in(part)
    }
    if not isinstance(family, Family):
        basis = _basis(samples, family, degree)
        scopes = [*variables.nodes, *map(variables.scope, parts)]
        family = basis(variables, scopes=scopes)
        if constraints is not None:  # a scope that they name joins the family, and stays zero
            from grise.constraints.conic.translation import scopes_lacking

            rules = as_set(constraints)
            family = basis(variables, scopes=[*scopes, *rules.named])
            lacking = scopes_lacking(family, everywhere(rules, family))
            family = basis(variables, scopes=[*family.scopes, *lacking])
    if absent := [clique for clique in cliques if row_of(family, clique) is None]:
        raise InputError(f"the structure has {variables.scope(absent[0])}, and the family does not")
    fields = [scope for scope in fields_of(family).columns if len(scope) == 1]
    present = [part for part in parts if row_of(family, part) is not None]
    return part_of(family, [*fields, *present])


def _cliques(structure: Any) -> Any:
    """The cliques of a model or fit, the edges of a graph, or a list of cliques as it is."""
    if isinstance(structure, Mapping):
        raise InputError(
            "structure must be a list of cliques, or a graph: try networkx.Graph(structure)"
        )
    return getattr(structure, "structure", getattr(structure, "edges", structure))


def choose_family(
    samples: Samples, family: Family | str | None, order: int, degree: int | None = DEGREE
) -> Family:
    """The family that `learn` means by its `family` and `order`. A smooth one has this `degree`."""
    if isinstance(family, Family):
        return family
    return _basis(samples, family, degree)(samples.variables, order)


def _basis(samples: Samples, name: object, degree: int | None) -> Callable[..., Family]:
    """The function that builds the named basis, or the default basis for these samples."""
    if name is None or name == "auto":
        name = "monomial" if samples.variables.sizes.max() <= 2 else "indicator"
        name = "smooth" if samples.variables.measured else name
    if name != "smooth" and is_within(samples.variables):
        raise InputError(
            f"the within-person model has the smooth basis, and not {name!r}: leave that out, or "
            "pass pooled=True (--pooled)"
        )
    known: dict[str, Callable[..., Family]] = {**BASES, "smooth": partial(smooth, degree=degree)}
    if not isinstance(name, str) or name not in known:
        raise InputError(f"family must be a Family or one of {listing(known)}, not {name!r}")
    return known[name]


def part_of(family: Family, scopes: Iterable[Columns]) -> Family:
    """The family restricted to these scopes."""
    wanted = packed(scopes)
    if every := unlisted(family):
        return family.part(every.rows(wanted))
    padding = ((0, 0), (family.members.shape[1] - wanted.shape[1], 0))
    _, labels = distinct_rows(
        np.vstack([np.pad(wanted, padding, constant_values=PAD), family.members])
    )
    return family.part(np.isin(labels[len(wanted) :], labels[: len(wanted)]))


def fields_of(family: Family) -> Family:
    """The family restricted to the scopes that are no couplings."""
    return family.part(np.arange(len(family.variables)) if unlisted(family) else as_fields(family))
