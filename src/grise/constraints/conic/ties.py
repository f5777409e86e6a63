"""Finding a rule that ties scopes with no node in common, which no node's problem can hold."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from grise.constraints.conic import cones
from grise.constraints.conic.expressions import briefly
from grise.constraints.conic.translation import Translation
from grise.data.variables import Scope
from grise.model.basis.families import Family
from grise.problem.membership import common_nodes
from grise.utils.arrays import Flags, Ints
from grise.utils.errors import listing


def tie(translation: Translation, family: Family) -> str | None:
    """A description of the first such rule, in a translation on a family's factors.

    Rows are tied by a cone, by a choice, or by an auxiliary variable.
    """
    owners = _owners(translation, family)
    form, choices, count = translation.form, translation.choices, len(translation.form.b)
    A, links = _true_links(translation, ~np.isin(np.arange(form.width), list(owners)))
    joins = [abs(A[:, np.flatnonzero(links)]), _one_hot(form.groups)]
    if choices:
        outermost = np.arange(len(choices.least))
        for number in np.flatnonzero(choices.parent >= 0):
            outermost[number] = outermost[choices.choice[choices.parent[number]]]
        joins.append(choices.rows.T @ _one_hot(outermost[choices.choice]))
    edges: Any = sparse.hstack(joins)
    labels = connected_components(sparse.block_array([[None, edges], [edges.T, None]]))[1][:count]
    reached = sparse.csr_array(_one_hot(labels).T @ abs(A))
    for label, columns in enumerate(np.split(reached.indices, reached.indptr[1:-1])):
        scopes = dict.fromkeys(owners[c] for c in sorted(columns.tolist()) if c in owners)
        if scopes and not common_nodes(scopes):
            text = next((r.text for r in translation.rules if (labels[r.rows] == label).any()), "")
            tied = listing(scopes, 3)
            return f"the rule {briefly(text)} ties {tied}, which have no variable in common"
    return None


def _owners(translation: Translation, family: Family) -> dict[int, Scope]:
    """The scope of each column that is a parameter, of this problem or of another node."""
    owners = dict(enumerate(_scope_of_each_factor(family)))
    for key, columns in translation.foreign:
        if key:
            owners |= dict.fromkeys(columns.tolist(), family.variables.scope(key))
        else:  # the columns are those of the whole model
            owners |= zip(columns.tolist(), _scope_of_each_factor(family.origin), strict=True)
    return owners


def _scope_of_each_factor(family: Family) -> list[Scope]:
    return [s for s, width in zip(family.scopes, family.widths, strict=True) for _ in range(width)]


def _true_links(translation: Translation, links: Flags) -> tuple[sparse.csr_array, Flags]:
    """A and the `links`, less the variables that tie nothing, as one value suits all their rows.

    In x <= c, y <= c, c <= 1, the value c = 1 suits both x and y.
    """
    form, choices = translation.form, translation.choices
    A, single = form.A.copy(), form.rows_of(cones.Linear) & (choices.always if choices else True)
    while True:
        present = abs(A) > 0
        shared = ~single | (present.sum(axis=1) > 1)  # the rows that are not plain bounds
        either_way = shared & ~(form.rows_of(cones.Nonnegative) & single)
        up, down = (((sign * A) > 0).T @ shared for sign in (1, -1))
        pinned = present.T @ (form.rows_of(cones.Zero) & ~shared)
        pulled_both_ways = (up & down) | present.T @ either_way
        settled = links & (pinned | ~pulled_both_ways)
        if not settled.any():
            return A, links
        A, links = sparse.csr_array(A @ sparse.diags_array(1.0 * ~settled)), links & ~settled


def _one_hot(labels: Ints) -> sparse.csr_array:
    shape = len(labels), labels.max(initial=0) + 1
    return sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)), shape)
