"""Which rows each node has. A Glauber step belongs only to the variable that it redrew."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from grise.data.samples import MISSING, Samples, from_codes, rows_of
from grise.utils.arrays import Codes, Floats
from grise.utils.errors import InputError, listing


def are_steps(data: Samples) -> bool:
    """Whether each row is drawn given a past: a Glauber step, or a row beside its lags."""
    return data.design.updated is not None or bool(data.variables.given)


def responses(data: Samples, node: int) -> Codes:
    """(rows,): a node's letters, which are missing in the rows that it does not have."""
    letters, updated = data.codes[:, node], data.design.updated
    return letters if updated is None else np.where(updated == node, letters, MISSING)


def response_counts(data: Samples, node: int) -> Floats:
    """The weight of a node's rows that have each of its letters."""
    counts = np.bincount(responses(data, node), data.weights, MISSING + 1)
    return np.asarray(counts[: data.variables.sizes[node]], float)


def rows_at(data: Samples, node: int) -> Samples:
    """A node's own rows, as plain samples."""
    if data.design.updated is None:
        return data
    own = rows_of(data, np.flatnonzero(data.design.updated == node))
    return from_codes(own.variables, own.codes, own.weights, replace(own.design, updated=None))


def node_shares(data: Samples) -> Floats:
    """(variables,): the weight of each node's loss in the joint one, which is its share of rows."""
    variables, updated = data.variables, data.design.updated
    rows = np.ones(len(variables))
    if updated is not None:
        rows = np.asarray(np.bincount(updated, data.weights, len(variables)), float)
    shares, counted = np.zeros(len(variables)), list(data.design.counted or variables.node_columns)
    shares[counted] = rows[counted] / rows[counted].sum()
    return shares


def rows_per_node(data: Samples) -> float:
    """The weight of a node's rows, on average over the nodes."""
    sharing = 1 if data.design.updated is None else len(data.variables)
    return float(data.weights.sum()) / sharing


def check_updates(data: Samples) -> None:
    """Raise if some variable is redrawn in no step."""
    if data.design.updated is None:
        return
    never = data.variables.scope(np.flatnonzero(node_shares(data) == 0))
    if never:
        raise InputError(f"no complete step redraws {listing(never)}, so that cannot be learned")
