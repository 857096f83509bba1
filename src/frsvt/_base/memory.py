"""Refusing work that cannot fit in memory, before the system kills the process for it."""

import functools
import math
import os
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@functools.cache
def memory_limit() -> float:
    """Bytes of physical memory, or the container's share of it.

    Infinite on Windows, which does not overcommit, so that an allocation fails by itself.
    """
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def format_bytes(count: float) -> str:
    """Write a size in the decimal unit that suits it."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def require_memory(count: float, purpose: str, advice: str) -> None:
    """Raise MemoryError if `count` bytes cannot fit."""
    if count > memory_limit():
        raise MemoryError(
            f"{purpose} needs {format_bytes(count)}, and this machine has "
            f"{format_bytes(memory_limit())}; {advice}"
        )
