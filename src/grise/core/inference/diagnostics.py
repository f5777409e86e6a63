"""Whether Gibbs chains agree with one another."""

import numpy as np

from grise.core.data.variables import Variables
from grise.core.utils.arrays import Codes, Floats
from grise.core.utils.errors import ConvergenceWarning, counted, warn

_AGREEMENT = 1.1  # the customary limit on R-hat


def r_hat(draws: Codes, letters: int) -> Floats:
    """Gelman and Rubin's R-hat on half-chains, for each variable's worst letter.

    It is 1 when every half-chain sees each letter as often as the others do.
    """
    half = len(draws) // 2
    halves = np.concatenate([draws[:half], draws[-half:]], axis=2)  # (half, variables, chains)
    worst = np.ones(draws.shape[1])
    for letter in range(letters):
        shares = (halves == letter).mean(axis=0)
        # One sighting's worth of variance keeps a letter that is hardly ever seen from alarming.
        within = (shares * (1 - shares)).mean(axis=1) * half / (half - 1) + 1 / halves[:, 0].size
        worst = np.maximum(worst, np.sqrt((half - 1) / half + shares.var(axis=1) / within))
    return worst


def check_agreement(draws: Codes, variables: Variables, advice: str) -> None:
    """Warn if the chains of some draws (sweeps, variables, chains) disagree."""
    ratios = r_hat(draws, int(variables.sizes.max()))
    if doubtful := int((ratios > _AGREEMENT).sum()):
        warn(
            f"the Gibbs chains disagree on {counted(doubtful, 'variable')}, "
            f"most on {variables.names[ratios.argmax()]!r} (R-hat {ratios.max():.2f}, "
            f"where {_AGREEMENT} is the limit), so the rows may not follow the model. {advice}",
            ConvergenceWarning,
        )
