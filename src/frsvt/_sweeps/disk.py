"""Sweeps over files, within a memory budget.

The pages of a mapped file belong to the system's cache, which keeps what fits and gives way to any
other use. They do not count against the budget.
"""

import contextlib
import errno
import functools
import itertools
import math
import mmap
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from frsvt._base import checks
from frsvt._base.memory import format_bytes, require_memory
from frsvt._base.types import Array, Matrix
from frsvt._linalg.threads import core_count, for_each
from frsvt._sweeps.blocks import Block, Part, Step, Sums, Total, split_rows
from frsvt._sweeps.operand import Operand, SweptOperand

#: A step holds at most this many arrays of the size of its block, in double precision.
_TEMPORARIES = 10
_FEWEST_ROWS = 8


class DiskBlocks:
    """Views of mapped files, divided among threads. The image is kept in a file too."""

    def __init__(self, arrays: dict[str, Array], budget: int, scratch: Path, least: int = 256):
        #: The matrix and its companions, by their names in a `Block`.
        self.arrays = arrays
        self.budget = budget
        self.scratch = scratch
        matrix = arrays["matrix"]
        self.shape: tuple[int, int] = (matrix.shape[0], matrix.shape[1])
        self.dtype = matrix.dtype
        m, n = self.shape
        # A quarter of the budget is for the blocks in use, and the rest for small factors.
        row_bytes = 4 * _TEMPORARIES * n * (16 if self.dtype.kind == "c" else 8)
        require_memory(
            _FEWEST_ROWS * row_bytes, f"a sweep over {n} columns", "use fewer columns", budget
        )
        self._workers = min(core_count(), budget // (_FEWEST_ROWS * row_bytes))
        most = budget // (self._workers * row_bytes)
        self._rows = split_rows(m, n, self._workers, least)
        if self._rows[0].stop >= most:
            self._rows = [slice(start, min(start + most, m)) for start in range(0, m, most)]

    def sweep(self, step: Step) -> Sums:
        views = self._views()
        first = self._block(views, 0)
        old_image, outcome = first.image, step(first)
        images = None if first.image is old_image else self._image_like(first.image)

        def keep_image(block: Block) -> None:
            if images is not None:
                images[block.rows] = block.image

        def task(index: int) -> Sums:
            block = self._block(views, index)
            sums = step(block)
            keep_image(block)
            return sums

        total = Total()
        keep_image(first)
        total.add(outcome)
        # Results wait for those before them, so a batch has no more than there is room for.
        size = sum(getattr(term, "nbytes", 8) for term in outcome)
        self._run(task, total.add, start=1, batch=max(self.budget // 8 // max(size, 1), 1))
        return total.sums

    def for_gram(self) -> "DiskBlocks":
        arrays = {name: array for name, array in self.arrays.items() if name != "image"}
        return DiskBlocks(arrays, self.budget, self.scratch, least=2 * self.shape[1])

    def stack(self, rows_of: Callable[[Block], Matrix], width: int, dtype: np.dtype[Any]) -> Array:
        stacked = scratch_array(self.scratch, (self.shape[0], width), dtype)
        views = self._views()

        def fill(index: int) -> None:
            stacked[self._rows[index]] = rows_of(self._block(views, index))

        self._run(fill, lambda _: None, start=0, batch=len(self._rows))
        return stacked

    def finish(self, step: Step, parts: tuple[Part, ...]) -> tuple[Sums, dict[Part, Matrix]]:
        self.arrays.setdefault("sparse", self.arrays["matrix"])
        if "low_rank" in parts and "low_rank" not in self.arrays:
            self.arrays["low_rank"] = scratch_array(self.scratch, self.shape, self.dtype)
        return self.sweep(step), {part: self.arrays[part] for part in parts}

    def _views(self) -> dict[str, Array]:
        return {name: np.asarray(array) for name, array in self.arrays.items()}

    def _block(self, views: dict[str, Array], index: int) -> Block:
        rows = self._rows[index]
        return Block(**{name: view[rows] for name, view in views.items()}, rows=rows)

    def _image_like(self, rows: Array) -> Array:
        """The file for the next image. A block reads only its own rows, so the old one may do."""
        shape, image = (self.shape[0], rows.shape[1]), self.arrays.get("image")
        if image is None or (image.shape, image.dtype) != (shape, rows.dtype):
            image = self.arrays["image"] = scratch_array(self.scratch, shape, rows.dtype)
        return np.asarray(image)

    def _run(
        self, task: Callable[[int], Any], collect: Callable[[Any], object], start: int, batch: int
    ) -> None:
        def shifted(first: int, index: int) -> Any:
            return task(first + index)

        for first in range(start, len(self._rows), batch):
            count = min(batch, len(self._rows) - first)
            for_each(functools.partial(shifted, first), count, self._workers, collect)


class DiskMatrix:
    """A user's array on disk, as a tall, C-ordered file of a LAPACK type.

    A mapped file that is of this form already is read in place. Any other is copied once, since
    decoding or transposing it would otherwise be repeated in every sweep.
    """

    def __init__(self, source: Any, name: str, observed: Any, budget: int, scratch: Path) -> None:
        self.budget, self.scratch = budget, scratch
        m, n = source.shape
        self.transposed = m < n
        dtype = checks.working_dtype(source.dtype, name)
        if observed is not None:
            if not hasattr(observed, "chunks") and not isinstance(observed, np.memmap):
                observed = checks.as_mask(observed, (m, n), name)
            checks.check_mask(observed.shape, observed.dtype, (m, n), name)
        if observed is None and type(source) in (np.ndarray, np.memmap) and source.dtype == dtype:
            self.tall: Array = source.T if self.transposed else source
            if self.tall.flags.c_contiguous and self.tall.flags.aligned:
                return
        self.tall = scratch_array(scratch, (max(m, n), min(m, n)), dtype)
        copy = np.asarray(self.tall.T if self.transposed else self.tall)
        for tile in _tiles(source, budget // (8 * max(dtype.itemsize, source.dtype.itemsize))):
            values = checks.as_array(source[tile], name, allow_complex=True)
            if observed is not None:
                known = checks.as_mask(observed[tile], values.shape, name)
                values = np.where(known, values, np.nan)
            copy[tile] = values

    def blocks(self, unit: float, *, work: bool) -> DiskBlocks:
        data = self.tall
        if unit != 1:
            plain = self.blocks(1, work=False)
            data = plain.stack(lambda block: block.matrix * (1 / unit), data.shape[1], data.dtype)
        arrays = {"matrix": data}
        if work:
            arrays = {"matrix": scratch_array(self.scratch, data.shape, data.dtype), "data": data}
        return DiskBlocks(arrays, self.budget, self.scratch)

    def operand(self, blocks: DiskBlocks, norm: float) -> Operand:
        return SweptOperand(blocks, norm, self.budget)


def _tiles(source: Any, entries: int) -> Iterator[tuple[slice, slice]]:
    """Pieces of about this many entries that are made of whole chunks, so each is decoded once."""
    shape = source.shape
    # Dask lists every chunk along an axis, and Zarr and h5py give one size.
    chunk = [int(np.max(sizes)) for sizes in getattr(source, "chunks", None) or (1, 1)]
    # Reading runs along one axis and writing along the short one, so neither side should be thin.
    short = int(np.argmin(shape))
    sides = [0, 0]
    wanted = min(entries // chunk[1 - short], max(math.isqrt(entries), entries // max(shape)))
    sides[short] = min(shape[short], max(wanted // chunk[short], 1) * chunk[short])
    sides[1 - short] = max(entries // sides[short] // chunk[1 - short], 1) * chunk[1 - short]
    starts = (range(0, length, side) for length, side in zip(shape, sides, strict=True))
    for row, column in itertools.product(*starts):
        yield slice(row, row + sides[0]), slice(column, column + sides[1])


def scratch_array(folder: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Zeros in a temporary file, which is removed with the array, even if the process is killed."""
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
