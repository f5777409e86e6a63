"""The global minimum over a set that is not convex, by branch and bound.

A branch is the part of the set that agrees with some decisions, such as "this coupling is zero".
Dropping whatever is still undecided gives a convex relaxation, whose minimum is a floor under the
branch's. The leaves always cover the set, so their lowest floor is a floor under the whole minimum.
"""

from collections.abc import Callable

from grise.constraints.conic.branches import Branch
from grise.constraints.conic.search import UNKNOWN, Limits, Solved
from grise.utils.progress import Watcher


def branch_and_bound(
    root: Branch, relax: Callable[[Branch], Solved], tol: float, limits: Limits, watcher: Watcher
) -> tuple[Solved, int]:
    """The best point, with its path and a floor under the global minimum; the number of solves."""
    solved: dict[bytes, Solved] = {}  # many branches have the same relaxation
    best = UNKNOWN

    def visit(branch: Branch, parent: Solved) -> Solved:
        """Solve a branch's relaxation. If nothing was relaxed, its point is in the set."""
        nonlocal best
        if branch.key not in solved:
            solved[branch.key] = relax(branch)
        own = solved[branch.key]
        if branch.convex and own.value < best.value:
            best = own._replace(details=branch.path)
        return own._replace(floor=max(own.floor, parent.floor))

    def worth_splitting(branch: Branch) -> bool:
        own = leaves[branch]
        return own.floor < best.value - tol and own.theta is not None and not branch.convex

    leaves = {root: visit(root, UNKNOWN)}
    while live := list(filter(worth_splitting, leaves)):
        found = best.theta is not None
        if limits.reached(len(solved), found):
            break
        # Go deep until there is a point of the set, and then take the lowest floor first.
        branch = min(live, key=lambda each: leaves[each].floor if found else -len(each.path))
        parent = leaves.pop(branch)
        watcher.searched(len(solved), best.value - parent.floor)
        near, yes, no = branch.split(parent.theta)
        visit(near, parent)  # a guess at a good point, which lets us discard leaves early
        leaves |= {yes: visit(yes, parent), no: visit(no, parent)}
    return best._replace(floor=min(leaf.floor for leaf in leaves.values())), len(solved)
