"""The terms that selection chooses among: the forms that a scope can take, and their priors."""

from collections.abc import Mapping

import numpy as np

from grise.data.variables import Columns
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.scopes import orders_of, unpacked
from grise.problem.likelihood import is_large
from grise.problem.priors import ridge_of
from grise.utils.arrays import Flags, Floats, Ints

ABSENT, TREND, TABLE = 0, 1, 2  # a scope has no parameter, only its first, or all of them
Forms = Mapping[Columns, int]

RARE = 5  # a letter that is seen fewer times is left out of tests, by Cochran's rule


class Terms:
    """What each scope of a family can be.

    With `trends`, a pair of ordered variables may be a trend. With `lean`, large tables stay out of
    Hessians, which a cone solver does not allow.
    """

    def __init__(self, coordinates: Coordinates, trends: bool, lean: bool) -> None:
        self.coordinates, variables = coordinates, coordinates.family.variables
        self.lean = lean
        self._ridges: dict[Columns, Floats] = {}
        self._ordered = [
            trends and coordinates.plain and variables.is_ordered(u) for u in range(len(variables))
        ]

    def can_trend(self, scope: Columns) -> bool:
        """Whether a scope has two forms: a trend, and a table that is more than that."""
        return (
            len(scope) == 2
            and self._ordered[scope[0]]
            and self._ordered[scope[1]]
            and scope not in self.coordinates.spans
            and self.coordinates.size(scope) > 1
        )

    def trending(self, members: Ints) -> Flags:
        """`can_trend`, for each scope of an array."""
        sizes = np.append(self.coordinates.family.variables.sizes - 1, 1)[members].prod(axis=1)
        ordered = np.append(self._ordered, True)[members].all(axis=1)
        flags = (orders_of(members) == 2) & ordered & (sizes > 1)
        if self.coordinates.spans or self.coordinates.trends:
            flags[flags] = list(map(self.can_trend, unpacked(members[flags])))
        return np.asarray(flags)

    def is_large(self, scope: Columns) -> bool:
        return self.lean and is_large(self.coordinates, scope)

    def in_forms(self, forms: Forms) -> Coordinates:
        """The coordinates of scopes that have these forms."""
        return self.coordinates.with_trends([s for s, form in forms.items() if form == TREND])

    def ridge(self, scope: Columns) -> Floats:
        """The prior's precision for each free parameter of a scope's whole table."""
        if scope not in self._ridges:
            self._ridges[scope] = ridge_of(self.coordinates, scope, self.can_trend(scope))
        return self._ridges[scope]

    def precisions(self, forms: Forms) -> dict[Columns, Floats]:
        """`ridge`, for the parameters that some scopes have in these forms."""
        chosen = self.in_forms(forms)
        return {scope: self.ridge(scope)[: chosen.size(scope)] for scope in forms}
