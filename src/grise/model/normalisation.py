"""What follows from a model's partition function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from grise.data.measurements import within_levels
from grise.data.rows import as_rows
from grise.data.variables import Variables
from grise.utils.arrays import Codes, Floats


class Estimate(NamedTuple):
    """A number with its standard error, which is 0 if the number is exact."""

    value: float
    stderr: float

    def __repr__(self) -> str:
        return f"{self.value:.4f} +- {self.stderr:.2g}" if self.stderr else f"{self.value:.4f}"


@dataclass(frozen=True, eq=False, repr=False)
class Normalisation:
    """A model's log Z, with what follows from it, as `Model.normalisation` returns them.

    Each figure is a named tuple `(value, stderr)`, in nats. The standard error is that of the
    simulation, and is 0 if the figure is exact.

    Attributes
    ----------
    method : str
        "exact" or "annealing".
    log_partition : tuple of float
        log Z.
    entropy : tuple of float
        The entropy of a row.

    Examples
    --------
    >>> import grise
    >>> grise.Model.from_terms({("a", "b"): 0.5}).normalisation()
    Normalisation(exact: log Z 1.5064, entropy 1.2754)
    """

    method: str
    log_partition: Estimate
    entropy: Estimate
    _variables: Variables
    _log_weights: Callable[[Codes], tuple[Floats, Floats]]

    def log_likelihood(self, rows: Any) -> Estimate:
        """Score rows by their mean log-probability. Missing cells are summed over.

        Parameters
        ----------
        rows : Samples, DataFrame, array_like or dict
            As for `Model.fill`. Samples count with their weights.

        Returns
        -------
        tuple of float
            `(value, stderr)`. The error is that of log Z, and of any sum over missing cells that
            had to be simulated. It leaves out the sampling of the rows.

        Examples
        --------
        >>> import grise
        >>> model = grise.Model.from_terms({("a", "b"): 0.5})
        >>> round(model.normalisation().log_likelihood([[1, 1], [1, -1]]).value, 3)
        -1.506
        """
        data, _ = as_rows(self._variables, rows)
        log_weights, errors = self._log_weights(data.codes)
        shares = data.weights / data.weights.sum()
        value = float(shares @ (log_weights + within_levels(data))) - self.log_partition.value
        return Estimate(
            value, float(np.hypot(self.log_partition.stderr, np.linalg.norm(shares * errors)))
        )

    def __repr__(self) -> str:
        return f"Normalisation({self.method}: log Z {self.log_partition}, entropy {self.entropy})"
