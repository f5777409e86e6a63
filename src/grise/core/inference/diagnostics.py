"""Whether Gibbs chains agree with one another."""

import numpy as np

from grise.core.data.variables import Variables
from grise.core.utils.arrays import Codes, Floats
from grise.core.utils.errors import ConvergenceWarning, counted, warn

_AGREEMENT = 1.1  # the customary limit on R-hat


def r_hat(draws: Codes, letters: int) -> Floats:
    """Gelman and Rubin's split R-hat for each variable: the largest over its letters' indicators.

    It is about 1 when each letter has the same frequency in every half of every chain.
    """
    half = len(draws) // 2
    halves = np.concatenate([draws[:half], draws[-half:]], axis=2)  # (half, variables, chains)
    worst = np.ones(draws.shape[1])
    for letter in range(letters):
        shares = (halves == letter).mean(axis=0)
        # Adding the variance of one occurrence keeps a very rare letter from causing a false alarm.
        within = (shares * (1 - shares)).mean(axis=1) * half / (half - 1) + 1 / halves[:, 0].size
        worst = np.maximum(worst, np.sqrt((half - 1) / half + shares.var(axis=1) / within))
    return worst


def check_agreement(draws: Codes, variables: Variables, advice: str) -> None:
    """Warn if the chains disagree. `draws` has shape (sweeps, variables, chains)."""
    ratios = r_hat(draws, int(variables.sizes.max()))
    if doubtful := int((ratios > _AGREEMENT).sum()):
        warn(
            f"the Gibbs chains disagree on {counted(doubtful, 'variable')}, "
            f"most on {variables.names[ratios.argmax()]!r} (R-hat {ratios.max():.2f}, "
            f"where {_AGREEMENT} is the limit), so the rows may not follow the model. {advice}",
            ConvergenceWarning,
        )
