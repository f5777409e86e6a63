"""The arguments of `plot.network`, checked against a model's variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from grise.data.variables import Variables, as_letter, is_collection
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, listing, one_of

MOST_GROUPS = 20


def layout_of(layout: Any, variables: Variables) -> str | dict[str, Floats]:
    """A layout's name, or each variable's place. Places of other variables are ignored."""
    if isinstance(layout, str):
        return str(one_of("layout", layout, ("auto", "spring", "circle")))
    given = _by_name("layout", layout, variables)
    absent = [name for name in variables if name not in given]
    if absent:
        raise InputError(f"the layout has no place for {listing(absent)}")
    try:
        points = np.array([given[name] for name in variables], dtype=float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.shape != (len(variables), 2) or not np.isfinite(points).all():
        raise InputError("each place in the layout must be two finite numbers, x and y")
    return dict(zip(variables, points, strict=True))


def labels_of(labels: Any, variables: Variables) -> dict[str, list[str]]:
    """The lines of the labels that replace names."""
    given = {} if labels is None else _by_name("labels", labels, variables)
    return {
        variables.names[variables.column(n)]: str(text).split("\n") for n, text in given.items()
    }


def groups_of(groups: Any, variables: Variables) -> tuple[list[str], dict[str, int]]:
    """The groups' names, and the number of the group of each variable that has one."""
    if isinstance(groups, list | tuple) and all(map(is_collection, groups)):
        groups = {f"group {k + 1}": members for k, members in enumerate(groups)}
    given = {} if groups is None else _by_name("groups", groups, variables)
    pairs = list[tuple[str, str]]()
    for key, value in given.items():
        if is_collection(value):
            pairs += [(str(name), key) for name in value]
        elif as_letter(value) is not None:
            pairs.append((key, str(value)))
    names, numbers = list(dict.fromkeys(group for _, group in pairs)), dict[str, int]()
    if len(names) > MOST_GROUPS:
        raise InputError(f"{len(names)} groups are too many to colour: the most is {MOST_GROUPS}")
    for name, group in pairs:
        variables.column(name)
        if numbers.setdefault(name, names.index(group)) != names.index(group):
            raise InputError(f"{name!r} is in two groups, {names[numbers[name]]!r} and {group!r}")
    return names, numbers


def _by_name(argument: str, given: Any, variables: Variables) -> dict[str, Any]:
    """A mapping as it is, or a list with an entry for each variable."""
    if isinstance(given, Mapping) or hasattr(given, "to_dict"):
        return {str(key): value for key, value in given.items()}
    entries = list(given) if is_collection(given) else []
    if len(entries) != len(variables):
        raise InputError(
            f"{argument} must be a dict, or a list with an entry for each of the "
            f"{len(variables)} variables"
        )
    return dict(zip(variables, entries, strict=True))
