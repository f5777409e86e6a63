"""How a fit varies over resamples of its rows."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from grise.core.basis.theta import Theta, structure
from grise.core.data.variables import Scope
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import (
    counted,
    fraction,
)
from grise.core.utils.text import Blocks, as_html, as_text, label


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The fits to the resamples. Print it for a table."""

    estimate: Theta
    """The fit to the rows themselves."""
    thetas: tuple[Theta, ...]
    """Each resample's parameters, in which a clique that was not chosen is zero."""
    _chosen: Counter[frozenset[str]]

    @property
    def cliques(self) -> list[Scope]:
        """The cliques of two or more that were ever chosen, most often first."""
        variables = self.estimate.family.variables
        ever = self._chosen.keys() | map(frozenset, structure(self.estimate.family))
        found = [variables.scope(sorted(variables.columns(c))) for c in ever if len(c) > 1]
        return sorted(found, key=lambda c: (-self.frequency(c), -self.estimate.strength(c), c))

    def frequency(self, clique: Any) -> float:
        """The share of the resamples whose structure has the clique."""
        variables = self.estimate.family.variables
        names = frozenset(variables.scope(variables.columns(clique)))
        return self._chosen[names] / len(self.thetas)

    def interval(self, scope: Any, level: float = 0.95) -> tuple[Any, Any]:
        """Percentile limits for `theta[scope]`, each in its shape."""
        return _limits([theta[scope] for theta in self.thetas], level)

    def strength_interval(self, scope: Any, level: float = 0.95) -> tuple[Any, Any]:
        """Percentile limits for a scope's strength. Noise adds to a norm, so they lean upward."""
        return _limits([theta.strength(scope) for theta in self.thetas], level)

    @property
    def _signed(self) -> bool:
        return self.estimate.family.basis == "monomial"

    def _figures(self, clique: Scope) -> tuple[float, float, float]:
        """A clique's theta if that is one number, or else its strength; and the interval."""
        if self._signed:
            return self.estimate[clique], *self.interval(clique)
        return self.estimate.strength(clique), *self.strength_interval(clique)

    def _report(self) -> Blocks:
        rows = [["clique", "chosen", "theta" if self._signed else "strength", "2.5%", "97.5%"]]
        rare = 0
        for clique in self.cliques:
            if self.frequency(clique) < 0.1 and clique not in self.estimate:
                rare += 1
                continue
            numbers = [format(x, "+.3f" if self._signed else ".3f") for x in self._figures(clique)]
            rows.append([label(clique), f"{self.frequency(clique):.0%}", *numbers])
        heading = f"Bootstrap of {counted(len(self.thetas), 'resample')}"
        more = [f"{counted(rare, 'more clique')} came up in under 10%."] if rare else []
        return [heading, rows, *more]

    def _repr_html_(self) -> str:
        return as_html(self._report())

    def __repr__(self) -> str:
        return as_text(self._report())


def _limits(values: list[Any], level: float) -> tuple[Any, Any]:
    tail = (1 - fraction("level", level)) / 2
    limits: Floats = np.quantile(values, [tail, 1 - tail], axis=0)
    low, high = limits if limits.ndim > 1 else limits.tolist()
    return low, high
