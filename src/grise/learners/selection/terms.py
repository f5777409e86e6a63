"""The terms that selection chooses among: the forms that a scope can take, and their priors."""

from collections.abc import Mapping
from math import prod

from grise.data.variables import MAX_LETTERS, Columns
from grise.model.basis.coordinates import Coordinates
from grise.problem.likelihood import LARGE, is_large
from grise.problem.priors import ridge_of
from grise.utils.arrays import Floats

# A scope's form is its degree. It has no parameter, or is linear in its ordered variables, and so
# on up to all that the family has.
ABSENT, TREND, TABLE = 0, 1, MAX_LETTERS
Forms = Mapping[Columns, int]

RARE = 5  # a letter that is seen fewer times is left out of tests, by Cochran's rule


class Terms:
    """What each scope of a family can be.

    If the scopes `climb`, they may have any degree. With `lean`, large tables stay out of Hessians,
    which a cone solver does not allow.
    """

    def __init__(self, coordinates: Coordinates, climb: bool, lean: bool) -> None:
        self.coordinates, self.lean = coordinates, lean
        self._climb = climb and coordinates.plain
        self._ridges: dict[Columns, Floats] = {}
        self._ladders: dict[Columns, list[int]] = {}

    def ladder(self, scope: Columns) -> list[int]:
        """A scope's forms, rising: 1, 2, ... and last TABLE. Each has more parameters."""
        if scope not in self._ladders:
            coordinates, forms = self.coordinates, list[int]()
            curves = coordinates.has_curves(scope)
            graded = len(scope) == 2 or (len(scope) > 2 and curves)
            if self._climb and graded and scope not in coordinates.spans:
                most = coordinates.size(scope) - 1
                while self.size(scope, len(forms) + 1) <= (most if curves else min(most, LARGE)):
                    forms.append(len(forms) + 1)
            self._ladders[scope] = [*forms, TABLE]
        return self._ladders[scope]

    def form(self, scope: Columns, degree: int) -> int:
        """The least form that has all the parameters up to a degree."""
        return next(form for form in self.ladder(scope) if form >= min(degree, TABLE))

    def size(self, scope: Columns, form: int) -> int:
        """The number of parameters that a scope has in some form."""
        if form == TABLE:
            return self.coordinates.size(scope)
        return 0 if form == ABSENT else prod(self.coordinates.shape(scope, form))

    def is_large(self, scope: Columns) -> bool:
        return self.lean and is_large(self.coordinates, scope)

    def in_forms(self, forms: Forms) -> Coordinates:
        """The coordinates of scopes that have these forms."""
        return self.coordinates.with_degrees({s: d for s, d in forms.items() if d != TABLE})

    def ridge(self, scope: Columns) -> Floats:
        """The prior's precision for each free parameter of a scope's whole table."""
        if scope not in self._ridges:
            self._ridges[scope] = ridge_of(self.coordinates, scope, len(self.ladder(scope)) > 1)
        return self._ridges[scope]

    def precisions(self, forms: Forms) -> dict[Columns, Floats]:
        """`ridge`, for the parameters that some scopes have in these forms."""
        return {scope: self.ridge(scope)[: self.size(scope, form)] for scope, form in forms.items()}
