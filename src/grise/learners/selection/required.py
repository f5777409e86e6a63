"""The scopes that are kept for the constraints' sake, and not on the data's evidence."""

from collections.abc import Mapping

import numpy as np

from grise.data.variables import Columns
from grise.learners.selection.network import Network
from grise.learners.selection.terms import TABLE
from grise.utils.arrays import Floats


def require(network: Network, scores: Mapping[Columns, float]) -> dict[Columns, bool]:
    """Add the scopes that the sets need. Return them, with whether no others would have done."""
    added: dict[Columns, bool] = {}
    before = None
    while network.sets and len(added) != before:
        before = len(added)
        for column in [*network.nodes, *[None] * bool(network.sets.jointly)]:
            scopes, forced = network.sets.needed(column, *_estimates(network, column), scores)
            network.change(dict.fromkeys(scopes, TABLE))
            added |= dict.fromkeys(scopes, forced)
    return added


def _estimates(network: Network, column: int | None) -> tuple[dict[Columns, Floats], Floats]:
    """A node's parameters, or with None the whole model's, and the information on each."""
    if column is not None:
        node = network.nodes[column]
        return node.parts, node.loss.hessian(node.point).diagonal()
    diagonals = {u: _estimates(network, u)[1] for u in network.nodes}
    scopes = sorted(network.forms)
    precisions = [
        np.mean([diagonals[u][network.nodes[u].blanket.places[s]] for u in network.nodes_in(s)], 0)
        for s in scopes
    ]
    return {s: network.beta(s) for s in scopes}, np.concatenate([np.zeros(0), *precisions])
