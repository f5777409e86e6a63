"""SUPRISE."""

from collections.abc import Callable

Scopes = list[tuple[int, ...]]
Parameters = dict[tuple[int, ...], float]


def maximal(scopes: Scopes) -> Scopes:
    """The scopes that lie inside no other."""
    return [s for s in scopes if not any(set(s) < set(other) for other in scopes)]


def average(estimates: list[Parameters]) -> Parameters:
    """For each scope, the mean of its nodes' estimates. estimates[u] is node u's."""
    scopes = {scope for own in estimates for scope in own}
    return {scope: sum(estimates[u][scope] for u in scope) / len(scope) for scope in scopes}


def suprise(
    p: int, scopes: Scopes, estimate: Callable[[int, Scopes], Parameters], min_strength: float
) -> list[Scopes]:
    """For each round, the list of the scopes that it removed."""
    rounds = []
    while True:
        theta = average([estimate(u, scopes) for u in range(p)])
        weak = [s for s in maximal(scopes) if abs(theta[s]) < min_strength / 2]
        if not weak:
            return rounds
        rounds.append(weak)
        scopes = [s for s in scopes if s not in weak]
