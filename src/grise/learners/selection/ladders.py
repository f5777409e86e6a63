"""The forms of many cliques as arrays, and the rule by which a clique climbs to a higher degree."""

from collections.abc import Sequence

import numpy as np

from grise.learners.selection.terms import TABLE, Terms
from grise.model.basis.scopes import find, unpacked
from grise.model.basis.smooth import Smooth, alike
from grise.utils.arrays import Floats, Ints

# In a chi-squared statistic, a form costs 2 for each parameter, by Akaike's rule, and this many for
# the log of its place on the ladder. Fewer than one true trend in a hundred then climbs by chance.
_CLIMB = 8.0


class Ladders:
    """Arrays of (cliques, rungs), in which a short ladder repeats its top. There are at least two.

    Cliques of one kind share a row, so index them by `kinds`.
    """

    def __init__(self, terms: Terms, members: Ints) -> None:
        coordinates = terms.coordinates
        first, self.kinds = alike(coordinates.family, members)
        own = {*coordinates.degrees, *coordinates.spans}
        if isinstance(coordinates.family, Smooth):
            own.update(coordinates.family.degrees)
        rows = [row for scope in sorted(own) if (row := find(members, scope)) is not None]
        if rows:  # they are each a kind of their own, so they stand for no others
            self.kinds[rows] = len(first) + np.arange(len(rows))
            _, first, self.kinds = np.unique(self.kinds, return_index=True, return_inverse=True)
        scopes = unpacked(members[first])
        ladders = list(map(terms.ladder, scopes))
        self.rungs = max([2, *map(len, ladders)])
        self.heights = np.array(list(map(len, ladders)), dtype=int)
        self.curves = np.array(list(map(coordinates.has_curves, scopes)), dtype=bool)
        self.forms, self.sizes, self.degrees = np.zeros((3, len(scopes), self.rungs), dtype=int)
        self.priors = np.full((len(scopes), self.rungs), -np.inf)
        # Whether a form has the bumps of the tables in `Doubt`. A degree between has a trend's if
        # it is of letters, as their order then matters to both.
        self.as_table = (
            np.arange(self.rungs) >= np.where(self.curves, 1, self.heights - 1).clip(1)[:, None]
        )
        for kind, (scope, ladder) in enumerate(zip(scopes, ladders, strict=True)):
            self.forms[kind] = ladder + [TABLE] * (self.rungs - len(ladder))
            self.sizes[kind] = [terms.size(scope, form) for form in self.forms[kind].tolist()]
            counts = zip(scope, coordinates.shape(scope), strict=True)
            top = max((count for u, count in counts if coordinates.ordered[u]), default=1)
            self.degrees[kind] = np.minimum(self.forms[kind], top)
            self.priors[kind, : max(len(ladder), 2)] = _priors(len(ladder), self.curves[kind])

    def rung(self, forms: Ints) -> Ints:
        """The column of each of some forms. An absent clique has the first."""
        return np.asarray(np.clip(forms, 1, self.rungs) - 1)


def _priors(height: int, curves: bool) -> Floats:
    """The log share of each rung, among those with the same bumps. Low degrees are the likelier."""
    shares = 1 / np.arange(1.0, max(height, 2)) ** 2
    shares /= shares.sum()
    return np.log([1, *shares] if curves else [*shares, 1])


def freedoms(contrasts: Ints, ordered: Sequence[bool], members: Ints, degrees: Ints) -> Ints:
    """(cliques, rungs): the parameters at some degrees. `contrasts` is by variable, and PAD."""
    graded, total = np.append(ordered, False), np.ones(degrees.shape, dtype=int)
    for column in members.T:
        own = contrasts[column, None]
        total *= np.where(graded[column, None], np.minimum(own, degrees), own)
    return total


def climbed(statistics: Floats, freedom: Floats, heights: Ints, price: float = 1) -> Ints:
    """The rung of each clique whose statistic is highest, after a `price` times its cost."""
    places = np.arange(statistics.shape[1])
    gains = statistics - price * (2 * freedom + _CLIMB * np.log1p(places))
    return np.asarray(np.where(places < heights[:, None], gains, -np.inf).argmax(axis=1))
