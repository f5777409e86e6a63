"""A progress bar for long work, on a terminal only."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_DELAY = 2.0  # seconds of work before a bar appears


class Watcher:
    """What workers report to. A copy sent to another process watches nothing."""

    def __init__(self, bar: Any = None) -> None:
        self._bar, self._passes, self.stopped = bar, 0, False
        self.counted = 0  # nodes

    def report(self, nodes: int) -> None:
        """Another pass is done, and so many more nodes. A thread ends here after Ctrl-C."""
        if self.stopped:
            raise KeyboardInterrupt
        self._passes += 1
        self.counted += nodes
        if self._bar is not None:
            self._bar.update(min(nodes, self._bar.total - self._bar.n))

    def __reduce__(self) -> tuple[Any, ...]:
        return Watcher, ()


@contextmanager
def watching(label: str, nodes: int) -> Iterator[Watcher]:
    """A watcher for some nodes. TQDM_DISABLE=1 turns its bar off."""
    bar = None
    if sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm

        bar = tqdm(desc=label, total=nodes, unit="node", delay=_DELAY, leave=False, miniters=0)
    watcher = Watcher(bar)
    try:
        yield watcher
    finally:
        watcher.stopped = True
        if bar is not None:
            bar.close()
