"""Intervals from a fit in which every likely clique is present, and none had to pass a test.

Selection sets a weak clique to zero, keeps one that is large by luck, and lets a kept one take the
place of a missed neighbour. A bootstrap of selection repeats all three faults.
"""

from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

import numpy as np

from grise.data.variables import Columns
from grise.model.basis.families import row_of
from grise.results.fitted import Fitted
from grise.results.selected import luck
from grise.utils.errors import InputError, SolverError, fraction, withheld


class Unselected:
    """The limits of normal intervals. There are none where that fit has no standard errors."""

    def __init__(self, fit: Fitted, likely: Iterable[Iterable[str]]) -> None:
        self._fit, self._family = fit, fit.theta.family.origin
        self._likely = sorted(self._columns(clique) for clique in likely)
        self._fits: dict[Columns | None, Fitted | None] = {}  # by the one more scope that it has
        self.applies = fit._widened is not None and not fit._without_stderr

    def entries(self, scope: Any, level: float) -> list[Any]:
        """Of a scope's parameters."""
        wide = self._with(scope)
        return self._ends(scope, wide.theta[scope], wide.stderr[scope], level) if wide else []

    def strength(self, scope: Any, level: float) -> list[Any]:
        """Of a scope's strength, less the noise that its other directions add to it."""
        wide = self._with(scope)
        if wide is None:
            return []
        error = wide.stderr.strength(scope)
        across = np.sum(np.square(wide.stderr[scope])) - error**2
        ends = np.clip(self._ends(scope, wide.theta.strength(scope), error, level), 0, None)
        return list(np.sqrt((ends**2 - max(across, 0)).clip(0)))

    def _ends(self, scope: Any, estimate: Any, error: Any, level: float) -> list[Any]:
        reach = NormalDist().inv_cdf((1 + fraction("level", level)) / 2) * error
        score = self._fit._scores.get(self._columns(scope))
        if score:
            reach += luck([score], level)[0] * np.abs(estimate)
        return [estimate - reach, estimate + reach]

    def _with(self, scope: Any) -> Fitted | None:
        """The fit with the likely cliques and this scope, if it has that one's standard errors."""
        columns, widened = self._columns(scope), self._fit._widened
        if not self.applies or widened is None or row_of(self._family, columns) is None:
            return None
        more = None if columns in self._likely or scope in self._fit.theta else columns
        if more not in self._fits:
            self._fits = {key: own for key, own in self._fits.items() if key is None}  # for memory
            try:
                with withheld():
                    self._fits[more] = widened([*self._likely, *filter(None, [more])])
            except (InputError, SolverError):
                self._fits[more] = None
        wide = self._fits[more]
        known = wide and scope in wide.theta and wide.stderr.if_known(scope) is not None
        return wide if known else None

    def _columns(self, scope: Any) -> Columns:
        names = scope if isinstance(scope, str) else tuple(scope)
        return tuple(sorted(self._fit.variables.columns(names)))
