"""Assignment 5: SUPRISE. The handout is suprise.md."""

from collections.abc import Callable

Scopes = list[tuple[int, ...]]
Parameters = dict[tuple[int, ...], float]


def maximal(scopes: Scopes) -> Scopes:
    """The scopes that lie inside no other."""
    raise NotImplementedError


def average(estimates: list[Parameters]) -> Parameters:
    """For each scope, the mean of its nodes' estimates. estimates[u] is node u's."""
    raise NotImplementedError


def suprise(
    p: int, scopes: Scopes, estimate: Callable[[int, Scopes], Parameters], min_strength: float
) -> Scopes:
    """The structure. estimate(u, scopes) is GRISE at node u, on those of the scopes that hold u."""
    raise NotImplementedError
