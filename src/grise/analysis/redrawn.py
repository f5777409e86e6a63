"""Whether Glauber steps are fresh draws from the conditionals, as learning from them assumes."""

import numpy as np

from grise.data.responses import responses
from grise.data.samples import ABSENT, MISSING, aligned
from grise.data.transitions import Transitions
from grise.model.model import Model
from grise.utils.errors import DataWarning, warn

_EXAMINED = 20_000  # steps, in the test that they are Glauber's
_SURE, _MATERIAL = 6, 0.1  # its z-score, and the share by which the changes must be off


def warn_unless_redrawn(model: Model, steps: Transitions, is_shrunk: bool) -> None:
    """Warn if the redrawn variables change more or less often than fresh draws would.

    A model that `is_shrunk` expects too many changes, so only an excess counts against it.
    """
    if any(ABSENT in letters for letters in model.variables.values()):
        return
    steps_seen = slice(None, None, 1 + len(steps) // _EXAMINED)
    data = aligned(steps, model.variables)
    before = aligned(steps.before, model.variables).codes[steps_seen]
    after, weights = data.codes[steps_seen], data.weights[steps_seen]
    is_whole = np.maximum(before, after).max(axis=1) != MISSING
    changes = expected = variance = 0.0
    for u in range(len(model.variables)):
        own = np.flatnonzero((responses(data, u)[steps_seen] != MISSING) & is_whole)
        stays = model._conditionals.distribution(u, after[own])[np.arange(len(own)), before[own, u]]
        changes += weights[own] @ (before[own, u] != after[own, u])
        expected += weights[own] @ (1 - stays)
        variance += weights[own] @ (stays * (1 - stays))
    excess = changes - expected if is_shrunk else abs(changes - expected)
    if excess > max(_SURE * np.sqrt(variance + 1), _MATERIAL * expected):
        total = weights[is_whole].sum()
        warn(
            f"the redrawn variable changes in {changes / total:.1%} of the steps, and fresh draws "
            f"from the model would in {expected / total:.1%}. The estimate is biased if these are "
            "Metropolis moves, or if steps with no change were left out",
            DataWarning,
        )
