"""What a benchmark returns, and how it is timed."""

from __future__ import annotations

import os
import platform
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import version
from importlib.util import find_spec
from typing import TYPE_CHECKING, TypeVar

from threadpoolctl import threadpool_info

from grise.utils.text import markdown_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")


@dataclass
class Table:
    """Rows of text under a header."""

    title: str
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    figure: Figure | None = None
    wrong: bool = False  # whether a check of an answer failed

    def check(self, right: bool) -> str:
        """A cell for a check of an answer."""
        self.wrong |= not right
        return "yes" if right else "NO"

    def has(self, *modules: str) -> bool:
        """Whether some modules are installed. A note names any that is not."""
        lacking = [module for module in modules if find_spec(module) is None]
        self.notes += [f"Skipped: {module} is not installed." for module in lacking]
        return not lacking

    def markdown(self, name: str) -> str:
        table = markdown_table([self.header, *self.rows])
        return "\n\n".join([f"### {self.title} (`{name}`)", table, *self.notes])


def timed(work: Callable[[], T], repeats: int = 5, budget: float = 6.0) -> tuple[float, T]:
    """The best time of some runs, of as many as fit the budget in seconds, and a result."""
    times: list[float] = []
    while True:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        if len(times) >= repeats or sum(times) > budget:
            return min(times), result


def machine(quick: bool) -> str:
    """What the figures were measured on."""
    blas = {
        f"{pool['internal_api']} ({pool.get('architecture')} kernels)" for pool in threadpool_info()
    }
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "cvxpy"))
    caveat = " With --quick the cases are tiny, and the figures mean nothing." if quick else ""
    return (
        f"{os.cpu_count()} cores, {platform.machine()}; Python {platform.python_version()}, "
        f"{libraries}; {', '.join(sorted(blas))}.{caveat}"
    )
