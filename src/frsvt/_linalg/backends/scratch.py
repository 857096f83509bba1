"""Arrays in files, mapped into memory.

Their pages belong to the system's cache, which keeps what fits and gives way to any other use. They
do not count against the memory budget.
"""

import contextlib
import errno
import math
import mmap
import os
import shutil
import tempfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from frsvt._base.memory import format_bytes
from frsvt._base.types import Array


def scratch_array(folder: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Zeros in a nameless file, which goes with the array, even if the process is killed."""
    size = math.prod(shape) * dtype.itemsize
    if size == 0:
        return np.zeros(shape, dtype)
    with tempfile.TemporaryFile(dir=folder, prefix="frsvt-") as file:
        _reserve(file, size, folder)
        mapped = np.memmap(file, dtype, "r+", shape=shape)
    _ask_for_huge_pages(mapped)
    return mapped


def new_npy(path: Path, shape: tuple[int, int], dtype: np.dtype[Any], *, transposed: bool) -> Array:
    """A C-ordered array of zeros in a new .npy file, which holds it or its transpose."""
    stored = np.lib.format.open_memmap(
        path, "w+", dtype, shape[::-1] if transposed else shape, fortran_order=transposed
    )
    with path.open("r+b") as file:
        _reserve(file, path.stat().st_size, path.parent)
    _ask_for_huge_pages(stored)
    return stored.T if transposed else stored


def require_disk(size: float, folder: Path) -> None:
    """Raise the error of a full disk if `size` bytes cannot be written to `folder`."""
    if size > shutil.disk_usage(folder).free:
        raise _full_disk(size, folder)


def _reserve(file: IO[bytes], size: int, folder: Path) -> None:
    """Claim the space now: a mapped page that finds the disk full kills the process."""
    require_disk(size, folder)
    try:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise _full_disk(size, folder) from None
        if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
            raise
    file.truncate(size)


def _ask_for_huge_pages(mapped: Array) -> None:
    """Linux write-protects each page that it has flushed, so the next sweep faults on it again.

    With pages of 4 KB those faults can cost several times the arithmetic. The advice is only a
    hint: not every system or file system takes it.
    """
    advice = getattr(mmap, "MADV_HUGEPAGE", None)
    if advice is not None and isinstance(mapped.base, mmap.mmap):
        with contextlib.suppress(OSError):
            mapped.base.madvise(advice)


def _full_disk(size: float, folder: Path) -> OSError:
    return OSError(
        errno.ENOSPC,
        f"no room for another {format_bytes(size)} on the disk that holds {folder}; "
        "free some space, or put the scratch files or the output elsewhere",
    )
