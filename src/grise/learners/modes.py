"""Which mode the arguments of `learn` ask for, and whether that mode has a use for each of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from grise.problem.options import MAX_SOLVES
from grise.problem.priors import DensePenalty
from grise.utils.errors import InputError, one_of

GOALS = ("structure", "prediction")

# The options that some mode has no use for, with the values that stand for "not given".
DEFAULTS: dict[str, Any] = {
    "radius": None,
    "min_strength": None,
    "max_doubt": None,
    "structure": None,
    "constraints": None,
    "joint": False,
    "loss": None,
    "penalty": 0,
    "penalty_norm": "l1",
    "method": "auto",
    "max_solves": MAX_SOLVES,
    "time_limit": None,
    "rng": 0,
}

# Each mode's name in a message, and its options.
_MODES = {
    "selection": ("selection from the data", {"max_doubt", "constraints", "joint", "loss"}),
    "given": ("a given structure with no radius", {"structure", "constraints", "joint", "loss"}),
    "suprise": ("a fit with a radius or a penalty", DEFAULTS.keys() - {"max_doubt", "rng"}),
    "prediction": (
        "the goal 'prediction'",
        {"structure", "constraints", "penalty", "max_solves", "time_limit", "rng"},
    ),
}

# Where an option does belong.
_SEARCHING = "the modes that take a set that is not convex: SUPRISE and dense fits"
_HOMES = {
    "max_solves": _SEARCHING,
    "time_limit": _SEARCHING,
    "joint": "the other modes, as a dense fit is always joint",
    "loss": "the other modes, as a dense fit is tuned on the pseudo-likelihood",
    "max_doubt": "selection, which takes no radius, min_strength, structure or goal",
    "rng": "the goal 'prediction', whose held-out rows it chooses",
}
_SUPRISE = "SUPRISE, which needs radius and either min_strength or structure"

# Options that act only on another.
_NEEDS = {"penalty_norm": "penalty", "max_solves": "constraints", "time_limit": "constraints"}


def mode_of(goal: str, options: Mapping[str, Any]) -> str:
    """The mode, as in `Fit.mode`. It raises if any option would do nothing in that mode."""
    given = [name for name in DEFAULTS if is_given(options[name], DEFAULTS[name])]
    if one_of("goal", goal, GOALS) == "prediction":
        mode = "prediction"
    elif isinstance(options["penalty"], DensePenalty):
        raise InputError("this is the penalty of a dense fit: pass goal='prediction'")
    elif {"radius", "penalty", "min_strength"}.intersection(given):
        mode = "suprise"
        _check_priors(given)
    else:
        mode = "given" if "structure" in given else "selection"

    title, accepted = _MODES[mode]
    needs = _NEEDS if mode == "suprise" else _NEEDS | {"joint": "constraints"}
    for name in given:
        if name not in accepted:
            home = _HOMES.get(name, _SUPRISE)
            raise InputError(f"{title} takes no {_spelled(name)}: that belongs to {home}")
        if name in needs and needs[name] not in given:
            raise InputError(f"{_spelled(name)} would do nothing here without {needs[name]}")
    if "rng" in given and "penalty" in given:
        raise InputError("rng would do nothing with a given penalty, as no rows are held out")
    return mode


def is_given(value: Any, default: Any) -> bool:
    """Whether an option differs from its default."""
    if default is None:
        return value is not None
    return not (np.isscalar(value) and value == default)


def _spelled(name: str) -> str:
    """An option, as Python and the command spell it."""
    return name if name == "rng" else f"{name} (--{name.replace('_', '-')})"


def _check_priors(given: list[str]) -> None:
    """Raise if one of SUPRISE's priors is missing. A penalty or a structure can replace one."""
    if "radius" not in given and "penalty" not in given:
        missing = "radius"
    elif "min_strength" not in given and "structure" not in given:
        missing = "min_strength"
    else:
        return
    raise InputError(
        f"missing {missing}: SUPRISE needs two priors. Give neither, and "
        "the data select the cliques. The radius (--radius) is an upper bound on the sum of "
        "|theta| over the terms around any one variable; too large is safer than too small, and "
        "the report says when it binds. min_strength (--min-strength) is the strength of the "
        "weakest clique that you want found; cliques estimated below half of it are removed."
    )
