"""What a learner may ask of a backend. Learners pose problems, and backends solve them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from grise.constraints.local import LocalSet
from grise.model.basis.families import Family
from grise.parallel.workers import Workers
from grise.problem.posing import Problem
from grise.problem.solution import Solution
from grise.utils.arrays import Floats

Starts = Mapping[str | None, Floats]  # by node. None is the joint problem


class Backend(ABC):
    """A way to solve problems, with a proven gap."""

    def check(self, problem: Problem, workers: int) -> None:  # noqa: B027
        """Refuse, before any work starts, a problem that cannot be solved in this way."""

    def in_threads(self, problem: Problem) -> bool:
        """Whether numpy does most of the work, so that workers can be threads."""
        return False

    @abstractmethod
    def solve(
        self,
        problem: Problem,
        family: Family,
        sets: Sequence[LocalSet],
        starts: Starts,
        workers: Workers,
        label: str,
    ) -> list[Solution]:
        """Solve the problem that each set belongs to: some nodes' own, or the joint one.

        `family` has the factors that are left, and `label` names the work in a progress bar.
        """
