"""Sets that speak of direction, for a model with a lag."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from grise.constraints.entries import box
from grise.data.variables import Past, Scope
from grise.model.basis.contrasts import scores_of
from grise.model.basis.families import Family
from grise.model.basis.past import is_within, name_of
from grise.model.basis.theta import Theta
from grise.problem.pieces import Choice
from grise.problem.sets import BuiltInSet, ConstraintSet, per_node, whole_model
from grise.utils.errors import InputError


def no_loops() -> ConstraintSet:
    """Let no variable depend on its own past.

    Returns
    -------
    ConstraintSet
        The set, to pass as `constraints` to `grise.learn` with a lag. Join sets with `&`.

    Examples
    --------
    >>> import numpy as np, grise
    >>> runs = np.random.default_rng(0).choice([-1, 1], (100, 2)).repeat(5, axis=0)
    >>> grise.learn(runs, lag=1).structure
    [('x0[t-1]', 'x0'), ('x1[t-1]', 'x1')]
    >>> grise.learn(runs, lag=1, constraints=grise.constraints.no_loops()).structure
    []
    """

    def build(theta: Theta) -> ConstraintSet:
        arrows = _arrows(theta.family, "no_loops")
        return box(0, 0, [scope for scope, past in arrows if past.source == scope[-1]])

    return per_node(build).on()


def reciprocal() -> ConstraintSet:
    """Make each arrow equal to the one that goes back, so that the network is symmetric.

    Returns
    -------
    ConstraintSet
        The set, to pass as `constraints` to `grise.learn` with a lag. Join sets with `&`.

    Raises
    ------
    InputError
        When the set is used within people, unless every variable has two letters.

    Examples
    --------
    >>> import grise
    >>> series = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0}).trajectory(2000, rng=0)
    >>> rules = grise.constraints.reciprocal()
    >>> fit = grise.learn(series, lag=1, constraints=rules)
    >>> fit.matrix().round(1).tolist()
    [[0.0, 0.4], [0.4, 0.0]]
    """

    def rules(theta: Any) -> list[Any]:
        variables, found = theta.family.variables, []
        if is_within(variables) and any(len(variables[name]) > 2 for name in variables.nodes):
            raise InputError(
                "within people, an arrow and its reverse are comparable only between variables of "
                "two letters: pass pooled=True (--pooled)"
            )
        for scope, past in _arrows(theta.family, "reciprocal"):
            if len(scope) == 2 and past.source != scope[-1]:
                back = name_of(scope[-1], past.lag), past.source
                if back not in theta or variables.columns(back) > variables.columns(scope):
                    found += _equal(theta[scope], theta[back[::-1]])
        return found

    return whole_model(BuiltInSet(rules).on())


def dale(signs: Mapping[str, int] | None = None) -> ConstraintSet:
    """Give all the arrows that leave a variable one sign (Dale's law). Its loops stay free.

    The sign of an arrow between variables of more letters is that of its linear trend.

    Parameters
    ----------
    signs : dict, optional
        `{name: +1 or -1}` for the sources that are known to excite or to inhibit. Others are free.
        By default, each source takes the sign that fits better. That set is not convex, so it
        needs SUPRISE or a dense fit, and few variables.

    Returns
    -------
    ConstraintSet
        The set, to pass as `constraints` to `grise.learn` with a lag. Join sets with `&`.

    Examples
    --------
    >>> import grise
    >>> series = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0}).trajectory(2000, rng=0)
    >>> grise.learn(series, lag=1, constraints=grise.constraints.dale({"a": -1})).structure
    []
    """
    if signs is not None:
        is_valid = isinstance(signs, Mapping) and all(np.isscalar(s) for s in signs.values())
        if not (is_valid and signs and set(signs.values()) <= {-1, 1}):
            raise InputError("signs must be a {name: +1 or -1}, such as {'a': 1, 'b': -1}")

    def known(theta: Any) -> list[Any]:
        assert signs is not None
        theta.family.variables.columns(list(signs))  # it raises if one is unknown
        trends = _trends(theta, signs)
        return [signs[source] * trend >= 0 for source, own in trends.items() for trend in own]

    def either(theta: Any) -> list[Any]:
        several = (own for own in _trends(theta, None).values() if len(own) > 1)
        return [Choice(1, [[x >= 0 for x in own], [x <= 0 for x in own]]) for own in several]

    return whole_model(BuiltInSet(either).on()) if signs is None else BuiltInSet(known).on()


def _arrows(family: Family, name: str) -> Iterator[tuple[Scope, Past]]:
    """Each scope with each of its causes. It raises if the model has no past."""
    given = family.variables.given
    if not given:
        raise InputError(f"{name} is about arrows, so it needs a lag (--lag)")
    for scope in family.scopes:
        yield from ((scope, given[cause]) for cause in scope[:-1] if given[cause].lag)


def _equal(first: Any, second: Any) -> list[Any]:
    """The rules that two tables are equal. A smooth one is zero beyond its own degree."""
    if first.shape == second.shape:
        return [first == second]
    common = tuple(map(slice, np.minimum(first.shape, second.shape)))
    rules = [first[common] == second[common]]
    for table in (first, second):
        beyond = np.ones(table.shape, dtype=bool)
        beyond[common] = False
        rules += [table[beyond] == 0] if beyond.any() else []
    return rules


def _trends(theta: Any, sources: Mapping[str, int] | None) -> dict[str, list[Any]]:
    """The linear trend of each arrow that is no loop, by its source."""
    family, found = theta.family, defaultdict(list)
    variables = family.variables
    for scope, past in _arrows(family, "dale"):
        is_wanted = sources is None or past.source in sources
        if len(scope) > 2 or past.part or past.source == scope[-1] or not is_wanted:
            continue
        for name in (past.source, scope[-1]):
            if not variables.is_ordered(variables.column(name)):
                raise InputError(f"the letters of {name!r} have no order, so no arrow has a sign")
        cause, effect = (scores_of(variables, name) for name in scope)
        slopes = family.tables(scope) @ (effect - effect.mean()) @ (cause - cause.mean())
        if slopes.any():
            places = theta.places(scope).ravel()
            found[past.source].append(slopes / np.abs(slopes).max() @ theta.vector[places])
    return found
