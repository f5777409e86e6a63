"""Each row's influence on the couplings of a fit.

The fit has fields for each group: otherwise a letter that is merely commoner in one group would
pass for a change in its edges.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from grise.data.samples import Samples, from_codes
from grise.data.variables import Columns, Variables
from grise.fast.blanket import FastBlanket
from grise.learners.selection.terms import TABLE, TREND, Terms
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import Family, indicators
from grise.problem.likelihood import Likelihood
from grise.problem.newton import minimise
from grise.utils import memory
from grise.utils.arrays import Flags, Floats, Ints
from grise.utils.errors import InputError
from grise.utils.progress import counting

_LARGEST = 4000  # parameters at one node, whose Hessian is inverted
_REMEDY = "Use fewer variables or a lower order, merge rare letters, or give them an order"
_BLOCK = 2**22


class Influences(NamedTuple):
    """The estimates, each row's influence on them, and the places of each clique's parameters."""

    estimates: Floats
    moves: Floats  # (parameters, rows)
    places: dict[Columns, Ints]


def influences(
    data: Samples, second: Flags, family: Family, found: Mapping[Columns, bool]
) -> Influences:
    """Fit each node with all its cliques, and sum over the nodes.

    `second` marks the second group's rows. `found` has the cliques that selection keeps in all the
    rows together, and whether each is a whole table. Other ordered pairs are trends.
    """
    variables, group = family.variables, len(family.variables)
    wider = Variables({**variables, max(variables, key=len) + "'": (0, 1)})
    data = from_codes(wider, np.column_stack([data.codes, second]).astype(np.uint8), data.weights)
    terms = Terms(Coordinates(indicators(wider, 1)), trends=True, lean=False)
    forms = {
        scope: TREND if terms.can_trend(scope) and not found.get(scope) else TABLE
        for scope in family.columns
        if len(scope) > 1 and terms.coordinates.size(scope)
    }
    coordinates = terms.in_forms(forms)
    places = coordinates.places(list(forms))
    size = sum(map(len, places.values()))
    memory.require(12 * size * len(data), f"the test of {size:,} parameters", _REMEDY)
    moves: Any = np.zeros((size, len(data)), np.float32)
    estimates = np.zeros(size)
    for node, name in enumerate(counting("Comparison", variables.names)):
        own = {scope: form for scope, form in forms.items() if node in scope}
        if not own:
            continue
        count = sum(len(places[scope]) for scope in own)
        if count > _LARGEST:
            raise InputError(f"{name!r} has {count:,} parameters, too many to compare. {_REMEDY}")
        fields = {(node,): TABLE, (node, group): TABLE}
        blanket = FastBlanket(data, coordinates, node, sorted(own | fields), optional=range(group))
        loss = Likelihood(blanket, coordinates, terms.ridge, lean=False)
        wanted = np.concatenate([places[scope] for scope in own])
        beta, inverse, pulls = _fitted(loss, own, found)
        estimates[wanted] += beta
        height = _BLOCK // loss.blanket.size
        for start in range(0, len(data), height):
            rows = slice(start, start + height)
            moves[wanted, rows] += inverse @ blanket.scores(pulls, rows)
    return Influences(estimates, moves, places)


def _fitted(
    loss: Likelihood, cliques: Collection[Columns], found: Collection[Columns]
) -> tuple[Floats, Floats, Floats]:
    """At the minimum: the cliques' parameters, their rows of the inverse Hessian, the residuals."""
    blanket = loss.blanket
    for scope in cliques:
        if scope not in found:  # a ridge worth a row for each parameter, or few rows would overfit
            loss.ridge[blanket.places[scope]] += blanket.size
    point = minimise(loss, np.zeros(blanket.size), 1e-6)[0]
    rows = np.concatenate([np.arange(blanket.size)[blanket.places[scope]] for scope in cliques])
    return (
        point.beta[rows],
        np.linalg.inv(loss.hessian(point))[rows],
        blanket.residuals(point.state),
    )
