"""What an experiment is given, and what it returns."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import joblib
import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")

# What our own code must do, in sentences, each with whether it did. Write each condition so that a
# NaN makes it false.
Checks = dict[str, bool | np.bool_]

HOLDS, FAILED = "holds", "FAILED"
SUPPORTED, CONTRADICTED, INCONCLUSIVE = "supported", "contradicted", "inconclusive"

ALARM = 1e-4  # the chance that we accept of right code failing a statistical check


@dataclass(frozen=True)
class Lab:
    """How much to do, from which seed, and on how many workers."""

    quick: bool = False
    seed: int = 0
    n_jobs: int | None = None
    name: str = ""
    data: str | None = None  # a folder of public data

    def named(self, name: str) -> Lab:
        return replace(self, name=name)

    def rng(self) -> np.random.Generator:
        """The experiment's own stream, which does not depend on what else is run."""
        return np.random.default_rng([self.seed, zlib.crc32(self.name.encode())])

    def size(self, quick: T, full: T) -> T:
        return quick if self.quick else full

    def map(self, work: Callable[..., T], cases: Iterable[tuple[Any, ...]]) -> list[T]:
        """`work(*case, rng)` for each case, with a stream each, so that workers change nothing."""
        cases = list(cases)
        calls = zip(cases, self.rng().spawn(len(cases)), strict=True)
        return list(joblib.Parallel(self.n_jobs)(joblib.delayed(work)(*c, rng) for c, rng in calls))


class Outcome(NamedTuple):
    """What an experiment found. If one of the `checks` fails, the experiment has FAILED."""

    checks: Checks
    finding: str
    rows: list[list[str]]  # a table, with its header
    figure: Figure
    verdict: str = HOLDS  # on the claim, provided that every check passes


class Experiment(NamedTuple):
    """A `proved` claim holds; any other is supported, contradicted or inconclusive.

    Either kind has FAILED if it fails a check, or raises.
    """

    claim: str
    proved: bool
    run: Callable[[Lab], Outcome]


def proved(claim: str) -> Callable[[Callable[[Lab], Outcome]], Experiment]:
    """Mark a module's `experiment` as the test of a theorem, or of our own code."""
    return lambda run: Experiment(claim, True, run)


def empirical(claim: str) -> Callable[[Callable[[Lab], Outcome]], Experiment]:
    """Mark a module's `experiment` as a measurement, which may come out either way."""
    return lambda run: Experiment(claim, False, run)


def overall(verdicts: Iterable[str]) -> str:
    """A claim about several cases is contradicted by one, and supported only by all."""
    found = set(verdicts)
    if CONTRADICTED in found:
        return CONTRADICTED
    return SUPPORTED if found == {SUPPORTED} else INCONCLUSIVE
