"""What `Fit.stability` returns."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grise.utils.arrays import Floats
from grise.utils.text import Blocks, Reported

ENOUGH = 0.7  # the correlation with the original that a subset must keep


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Reported):
    """How the variables' measures hold up as rows are dropped, which `Fit.stability` returns.

    Print it for a table, and draw it with `grise.plot.stability`.

    Attributes
    ----------
    dropped : tuple of float
        The shares of the rows that were dropped, from 0.1 to 0.75.
    correlations : dict
        For each measure, an array for each share: the correlation, across the variables, of each
        subset's values with the original's. A measure that is equal for all variables is left out.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 0.5, ("b", "d"): 0.5})
    >>> stability = grise.learn(model.sample(2000, rng=0)).stability(16)
    >>> stability.dropped[-1], stability.coefficients["strength"]
    (0.75, 0.75)
    """

    dropped: tuple[float, ...]
    correlations: Mapping[str, list[Floats]]

    @property
    def coefficients(self) -> dict[str, float]:
        """Each measure's correlation-stability coefficient (Epskamp, Borsboom and Fried, 2018).

        It is the share of the rows up to which 95% of the subsets keep a correlation of 0.7. They
        advise not to interpret a measure below 0.25, and prefer one above 0.5.
        """
        found = {}
        for name, levels in self.correlations.items():
            held = np.cumprod([np.mean(own >= ENOUGH) >= 0.95 for own in levels]).sum()
            found[name] = (0.0, *self.dropped)[held]
        return found

    def _report(self) -> Blocks:
        table = [["rows dropped", *(f"{share:.0%}" for share in self.dropped), "coefficient"]]
        for name, coefficient in self.coefficients.items():
            means = (f"{own.mean():.2f}" for own in self.correlations[name])
            table.append([name.replace("_", " "), *means, f"{coefficient:.2f}"])
        return [
            "Stability: the mean correlation of a subset's values with those from all the rows",
            table,
            f"The coefficient is the share up to which 95% of the subsets keep {ENOUGH}. "
            "Do not interpret a measure below 0.25.",
        ]
