"""A progress bar for long work, on a terminal only."""

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")

_DELAY = 2.0  # seconds of work before the progress bar appears


class Watcher:
    """Receives a solver's progress reports. A copy sent to another process ignores them."""

    def __init__(self, bar: Any = None) -> None:
        self._bar, self._passes, self.stopped = bar, 0, False

    def passed(self, certified: int) -> None:
        """Report a pass that certified some more nodes."""
        self._passes += 1
        self._report(f"pass {self._passes}", certified)

    def searched(self, solves: int, gap: float, finished: int = 0) -> None:
        """Report the state of branch and bound, which has finished some more nodes."""
        self._report(f"{solves:,} convex solves, gap {gap:.1e}", finished)

    def _report(self, state: str, more: int) -> None:
        """Update the bar. After Ctrl-C, raise to stop the thread."""
        if self.stopped:
            raise KeyboardInterrupt
        if self._bar is not None:
            self._bar.set_postfix_str(state, refresh=False)
            self.reach(self._bar.n + more)

    def reach(self, nodes: int) -> None:
        """Report that at least this many nodes are done in total."""
        if self._bar is not None:
            self._bar.update(max(min(nodes, self._bar.total) - self._bar.n, 0))

    def __reduce__(self) -> tuple[Any, ...]:
        return Watcher, ()


@contextmanager
def watching(label: str, total: int, unit: str = "nodes") -> Iterator[Watcher]:
    """A Watcher for `total` nodes, or other units. TQDM_DISABLE=1 turns its progress bar off."""
    bar = None
    if sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm

        layout = "{l_bar}{bar}| {n_fmt}/{total_fmt} {unit} [{elapsed}{postfix}]"
        bar = tqdm(
            desc=label,
            total=total,
            unit=unit,
            delay=_DELAY,
            leave=False,
            miniters=0,
            bar_format=layout,
        )
    watcher = Watcher(bar)
    try:
        yield watcher
    finally:
        watcher.stopped = True
        if bar is not None:
            bar.close()


def counting(label: str, items: Collection[T], unit: str = "nodes") -> Iterator[T]:
    """Iterate over some nodes, or other units, with a progress bar."""
    with watching(label, len(items), unit) as watcher:
        for done, item in enumerate(items, 1):
            yield item
            watcher.reach(done)
