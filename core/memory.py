"""Refusing work that cannot fit in memory, before it is allocated."""

import os
from contextlib import suppress
from decimal import Decimal
from functools import cache
from pathlib import Path

from grise.core.errors import InputError

_ASSUMED = 16 * 10**9  # where the system does not say
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def capacity() -> int:
    """The bytes of memory that this process may use."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=_ASSUMED)


def figure(count: int) -> str:
    """A count of any size, readably."""
    return f"{count:,}" if count < 10**18 else f"{Decimal(count):.2e}"


def require(size: int, what: str, advice: str) -> None:
    """Raise an InputError if `size` bytes are more than the machine has."""
    if size > capacity():
        raise InputError(
            f"{what} is too large for memory: it needs about {figure(-(-size // 10**9))} GB, "
            f"and this machine has {capacity() / 1e9:.1f} GB. {advice}"
        )
