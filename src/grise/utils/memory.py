"""Refusing work that cannot fit in memory, before it is allocated."""

import os
from contextlib import suppress
from decimal import Decimal
from functools import cache
from pathlib import Path

from grise.utils.errors import InputError, positive

_ASSUMED = 16 * 10**9  # bytes of memory, if the system reports no limit
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def capacity() -> float:
    """The bytes that grise may use: GRISE_MAX_GB if it is set, or else the system's limit."""
    given = os.environ.get("GRISE_MAX_GB")
    if not given:
        return _machine()
    try:
        return 1e9 * positive("GRISE_MAX_GB", float(given))
    except ValueError:
        raise InputError(f"GRISE_MAX_GB must be a positive number, not {given!r}") from None


@cache
def _machine() -> int:
    """The smallest of the physical memory, the container's limit and the process's limit."""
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
    """A count with thousands separators, or in scientific notation if it is huge."""
    return f"{count:,}" if count < 10**18 else f"{Decimal(count):.2e}"


def require(size: int, what: str, advice: str) -> None:
    """Raise an InputError if `size` bytes are more than `capacity()`."""
    if size > capacity():
        need = f"{size / 1e9:.2g}" if size < 10**10 else figure(size // 10**9)
        raise InputError(
            f"{what} is too large for memory: it needs about {need} GB, "
            f"and the limit is {capacity() / 1e9:.3g} GB. {advice}"
        )
