"""A progress bar for long work, on a terminal only."""

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

_DELAY = 2.0  # seconds of work before a bar appears


class Watcher:
    """What solvers report to. A copy sent to another process watches nothing."""

    def __init__(self, bar: Any = None) -> None:
        self._bar, self._passes, self.stopped = bar, 0, False

    def passed(self, certified: int) -> None:
        """A pass is done, and so many more nodes. After Ctrl-C, this ends a worker's thread."""
        if self.stopped:
            raise KeyboardInterrupt
        if self._bar is not None:
            self._passes += 1
            self._bar.set_postfix_str(f"pass {self._passes}", refresh=False)
            self.reach(self._bar.n + certified)

    def reach(self, nodes: int) -> None:
        """At least so many nodes are done in all."""
        if self._bar is not None:
            self._bar.update(max(min(nodes, self._bar.total) - self._bar.n, 0))

    def __reduce__(self) -> tuple[Any, ...]:
        return Watcher, ()


@contextmanager
def watching(label: str, total: int, unit: str = "nodes") -> Iterator[Watcher]:
    """A watcher for some nodes, or other units. TQDM_DISABLE=1 turns its bar off."""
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


def counting(label: str, nodes: Collection[str]) -> Iterator[str]:
    """The nodes one by one, under a bar."""
    with watching(label, len(nodes)) as watcher:
        for done, node in enumerate(nodes, 1):
            yield node
            watcher.reach(done)
