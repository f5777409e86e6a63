"""Branch and bound as a generator, so that its caller can solve many searches' branches at once.

`grise.reference.certified.branching` is the same idea, written to be read.
"""

import math
import time
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from grise.constraints.conic.branches import Branch
from grise.constraints.conic.form import ConicSet
from grise.constraints.conic.optimise import witness
from grise.problem.posing import Problem
from grise.utils.arrays import Floats

ADVICE = "Branch and bound stopped at its limit: raise max_solves or time_limit"
_EXTRA_SOLVES = 1000  # allowed past max_solves, to find a first feasible point
_LEAST_SOLVES = 100  # allowed for that whatever the time limit
_NEAREST_SOLVES = 2000  # the limit in a search for the nearest point of a set


class Solved(NamedTuple):
    """What is known of a branch's relaxation."""

    theta: Floats | None  # its best point, if one was found
    value: float
    floor: float  # a proven lower bound
    details: Any = None


EMPTY = Solved(None, math.inf, math.inf)
UNKNOWN = Solved(None, math.inf, -math.inf)


class Limits(NamedTuple):
    """When a search stops short."""

    solves: int
    deadline: float = math.inf

    @classmethod
    def of(cls, problem: Problem) -> "Limits":
        return cls(problem.options.max_solves, problem.began + problem.options.time_limit)

    def reached(self, solves: int, found: bool) -> bool:
        """Whether to stop after this many solves, having found a feasible point or not."""
        late = time.time() >= self.deadline
        if not found:
            return solves >= self.solves + _EXTRA_SOLVES or (late and solves >= _LEAST_SOLVES)
        return solves >= self.solves or late


class Leaf(NamedTuple):
    """A branch that has not been split."""

    branch: Branch
    theta: Floats | None
    bound: Solved  # the solve that gave its floor: its own, or an ancestor's


class Request(NamedTuple):
    """Branches to solve, each from a start. A solve may stop once its floor passes the cutoff."""

    branches: list[tuple[Branch, Floats | None]]
    cutoff: float


class Search:
    """The state of one search. Its leaves always cover the set."""

    def __init__(self, root: Branch, tol: float, limits: Limits, cutoff: float = math.inf) -> None:
        """No branch is split once its floor is above the `cutoff`."""
        self._tol, self._limits = tol, limits
        self.leaves = [Leaf(root, None, UNKNOWN)]
        self.best, self.best_branch = UNKNOWN._replace(value=cutoff + tol), root
        self.solved: dict[bytes, Solved] = {}  # by the branches' keys
        self.cut_short = False
        self.breadth = 1  # the most leaves that are split at once. The caller may change it

    @property
    def floor(self) -> float:
        """A lower bound on the minimum over the whole set."""
        return min(leaf.bound.floor for leaf in self.leaves)

    def requests(self, start: Floats | None = None) -> Generator[Request, Sequence[Solved], None]:
        """Split the most promising leaf until none can improve on the best point."""
        root = self.leaves[0]
        yield from self._solve([(root.branch, start)])
        self.leaves = [self._leaf(root.branch, root)]
        while live := [k for k, leaf in enumerate(self.leaves) if self._is_live(leaf)]:
            found = self.best.theta is not None
            # With a cutoff, no point is owed to the caller.
            if self._limits.reached(len(self.solved), self.best.value < math.inf):
                self.cut_short = True
                return
            # Go deep until there is a feasible point, and then take the lowest floor first.
            depths = {k: 0 if found else len(self.leaves[k].branch.path) for k in live}
            room = (
                (self._limits.solves - len(self.solved)) // 3 if self.best.value < math.inf else 1
            )
            live.sort(key=lambda k: (-depths[k], self.leaves[k].bound.floor))
            parents = {k: self.leaves[k] for k in live[: max(1, min(self.breadth, room))]}
            splits = {k: leaf.branch.split(leaf.theta) for k, leaf in parents.items()}
            yield from self._solve([(b, parents[k].theta) for k in splits for b in splits[k]])
            for k in sorted(parents, reverse=True):
                self.leaves[k : k + 1] = [self._leaf(half, parents[k]) for half in splits[k][1:]]

    def run(self, solve: Callable[[Branch], Solved]) -> "Search":
        """Finish the search, solving one branch at a time."""
        requests, answers = self.requests(), None
        while request := answered(requests, answers):
            answers = [solve(branch) for branch, _ in request.branches]
        return self

    def _is_live(self, leaf: Leaf) -> bool:
        promising = leaf.bound.floor < self.best.value - self._tol
        return promising and leaf.theta is not None and not leaf.branch.convex

    def _solve(
        self, branches: list[tuple[Branch, Floats | None]]
    ) -> Generator[Request, Sequence[Solved], None]:
        new = {b.key: (b, start) for b, start in branches if b.key not in self.solved}
        if new:
            answers = yield Request(list(new.values()), self.best.value)
            self.solved.update(zip(new, answers, strict=True))
        for branch, _ in branches:
            if self.solved[branch.key].value < self.best.value and branch.convex:
                self.best, self.best_branch = self.solved[branch.key], branch

    def _leaf(self, branch: Branch, parent: Leaf) -> Leaf:
        own = self.solved[branch.key]
        bound = max(own, parent.bound, key=lambda each: each.floor)
        return Leaf(branch, parent.theta if own.theta is None else own.theta, bound)


def answered(requests: Generator[Request, Any, None], answers: Any) -> Request | None:
    """Give a search the answers to its last request, and return its next, if it has one."""
    try:
        return requests.send(answers)
    except StopIteration:
        return None


def nearest_branch(root: Branch, point: Floats, form: Callable[[Branch], ConicSet]) -> Search:
    """Minimise the ℓ∞ distance from a point. A solved branch's details are its nearest x."""

    def solve(branch: Branch) -> Solved:
        x = witness(form(branch), point)
        if x is None:
            return EMPTY
        miss = float(np.abs(x[: len(point)] - point).max(initial=0))
        return Solved(x[: len(point)], miss, miss, x)

    return Search(root, 1e-12, Limits(_NEAREST_SOLVES)).run(solve)
