"""Finding a rule that ties scopes with no node in common, which no node's problem can hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from grise.constraints.conic import cones
from grise.constraints.conic.expressions import briefly
from grise.constraints.conic.translation import Translation
from grise.data.variables import Scope
from grise.problem.membership import common_nodes
from grise.utils.arrays import Flags, Ints
from grise.utils.errors import listing


def tie(translation: Translation, owners: Mapping[int, Scope]) -> str | None:
    """A description of the first such rule. `owners` gives the scope of each column that has one.

    Rows are tied by a cone, by a choice, or by an auxiliary variable.
    """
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
        if not (settled := links & (pinned | ~((up & down) | present.T @ either_way))).any():
            return A, links
        A, links = sparse.csr_array(A @ sparse.diags_array(1.0 * ~settled)), links & ~settled


def _one_hot(labels: Ints) -> sparse.csr_array:
    shape = len(labels), labels.max(initial=0) + 1
    return sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)), shape)
