"""A node's conditional distribution, on which all of this backend's pseudo-likelihoods rest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def normalise(energies: NDArray[Any]) -> NDArray[Any]:
    """Overwrite energies (..., letters, rows) by P(letter | the rest). Return log Z (..., rows)."""
    peak = energies.max(axis=-2, keepdims=True)
    energies -= peak
    np.exp(energies, out=energies)
    total = energies.sum(axis=-2, keepdims=True)
    energies *= 1 / total
    return np.asarray(peak + np.log(total))[..., 0, :]
