"""Refusing work that cannot fit in memory, before the system kills the process for it."""

import functools
import math
import numbers
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

if sys.platform != "win32":
    import resource

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """Bytes of physical memory, the container's share of it, or the process's own limit.

    Infinite on Windows, which does not overcommit, so that an allocation fails by itself.
    """
    return min(_machine_limit(), _process_limit())


def _process_limit() -> float:
    """As set by ulimit -v or -d. It can change while the process runs."""
    if sys.platform == "win32":
        return math.inf
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((one for one in limits if one != resource.RLIM_INFINITY), default=math.inf)


@functools.cache
def _machine_limit() -> float:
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


def as_bytes(size: int | float | str, name: str) -> int:
    """A number of bytes, or a size such as "512MB" or "1.5 GiB"."""
    count = math.nan
    if isinstance(size, str):
        if match := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i)?)?b?\s*", size.lower()):
            number, prefix, binary = match.groups()
            count = float(number) * (1024 if binary else 1000) ** " kmgt".index(prefix or " ")
    elif isinstance(size, numbers.Real) and not isinstance(size, bool):
        count = float(size)
    if not 1 <= count < math.inf:
        raise ValueError(f'{name} must be a number of bytes or a size like "512MB", not {size!r}')
    return int(count)


def require_memory(count: float, purpose: str, advice: str, budget: float | None = None) -> None:
    """Raise MemoryError if `count` bytes cannot fit in the user's `budget`, or in the machine."""
    if budget is not None and count > budget:
        raise MemoryError(
            f"{purpose} needs {format_bytes(count)}, and the memory budget is "
            f"{format_bytes(budget)}; raise memory, or {advice}"
        )
    if count > (limit := memory_limit()):
        holder = "this process may use" if limit == _process_limit() else "this machine has"
        raise MemoryError(
            f"{purpose} needs {format_bytes(count)}, and {holder} {format_bytes(limit)}; {advice}"
        )
