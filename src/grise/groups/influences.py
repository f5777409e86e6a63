"""Each row's influence on the couplings of a fit.

The fit has fields for each group: otherwise a letter that is merely commoner in one group would
pass for a change in its edges.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from grise.data.samples import Samples
from grise.data.variables import Columns, Variables
from grise.fast.row_blanket import blanket_of
from grise.learners.selection.terms import TABLE, TREND, Terms
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import Family, indicators
from grise.model.basis.smooth import smooth
from grise.problem.likelihood import Likelihood
from grise.problem.newton import Point
from grise.utils import memory
from grise.utils.arrays import Floats, Ints
from grise.utils.errors import InputError
from grise.utils.progress import counting

_LARGEST = 4000  # parameters at one node, whose Hessian is inverted
_REMEDY = "Use fewer variables or a lower order, merge rare letters, or give them an order"
_BLOCK = 2**22
_SHOWN = 0.25  # of the expected variance. A cell with rows has about 1, and an empty one about 0


@dataclass(frozen=True)
class GroupInfluences:
    """The estimates, each row's influence on them, and the places of each clique's parameters."""

    estimates: Floats
    moves: Floats  # (parameters, rows)
    places: dict[Columns, Ints]
    weights: Floats  # of the rows
    variances: dict[Columns, Floats]  # that the fit expects of each clique's summed influences

    def supported(self, moves: Floats) -> Floats:
        """Clear some influences, in place, of the directions in which the rows show no noise.

        Those are the empty cells of a table. All that varies there is the cell's fitted chance,
        which follows each group's own fields, and would pass for a sure difference.
        """
        for scope, projection in self._projections.items():
            moves[self.places[scope]] = projection @ moves[self.places[scope]]
        return moves

    @cached_property
    def _projections(self) -> dict[Columns, Floats]:
        found = {}
        for scope, own in self.places.items():
            expected = self.variances[scope]
            expected = expected + np.eye(len(own)) * (1e-10 * expected.max() + 1e-300)
            moves = self.moves[own].astype(float)
            ratios, directions = linalg.eigh(moves * self.weights @ moves.T, expected)
            kept = directions[:, ratios > _SHOWN]
            if kept.shape[1] < len(own):
                found[scope] = expected @ kept @ kept.T
        return found


def tables_of(variables: Variables, order: int) -> Family:
    """The family in which letters have whole tables, and measurements smooth ones."""
    return (
        smooth(variables, order, degree=None)
        if variables.measured
        else indicators(variables, order)
    )


def influences(data: Samples, family: Family, found: Mapping[Columns, int]) -> GroupInfluences:
    """Fit each node with all its cliques, and sum over the nodes.

    The last variable of the complete `data` is the group. `found` has the cliques that selection
    keeps in all the rows together, with their degrees. Any other has its lowest.
    """
    variables, group = family.variables, len(family.variables)
    terms = Terms(Coordinates(tables_of(data.variables, 1)), climb=True, lean=False)
    forms = {
        scope: terms.form(scope, found.get(scope, TREND))
        for scope in family.columns
        if len(scope) > 1 and terms.coordinates.size(scope)
    }
    coordinates = terms.in_forms(forms)
    places = coordinates.places(list(forms))
    size = sum(map(len, places.values()))
    memory.require(12 * size * len(data), f"the test of {size:,} parameters", _REMEDY)
    moves: Any = np.zeros((size, len(data)), np.float32)
    estimates = np.zeros(size)
    variances = {scope: np.zeros((len(own), len(own))) for scope, own in places.items()}
    for node, name in enumerate(counting("Comparison", variables.names)):
        own = {scope: form for scope, form in forms.items() if node in scope}
        if not own:
            continue
        count = sum(len(places[scope]) for scope in own)
        if count > _LARGEST:
            raise InputError(f"{name!r} has {count:,} parameters, too many to compare. {_REMEDY}")
        fields = {(node,): TABLE, (node, group): TABLE}
        blanket = blanket_of(data, coordinates, node, sorted(own | fields))
        loss = Likelihood(blanket, coordinates, terms.ridge, lean=False)
        wanted = np.concatenate([places[scope] for scope in own])
        point, inverse = _fitted(loss, own, found)
        rows = {scope: inverse[blanket.places[scope]] for scope in own}
        for scope in own:
            place = blanket.places[scope]
            estimates[places[scope]] += point.beta[place]
            variances[scope] += inverse[place, place] - rows[scope] * loss.ridge @ rows[scope].T
        inverse = np.vstack(list(rows.values()))
        height = _BLOCK // max(blanket.size, len(blanket.contrasts))
        for start in range(0, len(data), height):
            block = slice(start, start + height)
            moves[wanted, block] += inverse @ blanket.scores(
                blanket.residuals(point.state, block), block
            )
    return GroupInfluences(estimates, moves, places, data.weights, variances)


def _fitted(
    loss: Likelihood, cliques: Collection[Columns], found: Collection[Columns]
) -> tuple[Point, Floats]:
    """The minimum, and the inverse Hessian there."""
    blanket = loss.blanket
    for scope in cliques:
        if scope not in found:  # a ridge worth a row for each parameter, or few rows would overfit
            loss.ridge[blanket.places[scope]] += blanket.size
    point = loss.minimum([np.zeros(blanket.size)], 1e-6)[0]
    return point, np.asarray(np.linalg.inv(loss.hessian(point)))
