"""Sweeps over the rows of a sparse matrix, whose arrays may be mapped from files."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from frsvt._base.types import Array, Matrix
from frsvt._linalg.threads import core_count, for_each
from frsvt._sweeps.blocks import Block, Step, Sums, Total

#: Fewer entries than this are not worth a thread.
_LEAST_ENTRIES = 20_000
_BATCH = 2**20


class Compressed(NamedTuple):
    """Rows in CSR form. `starts`, the row pointers, index the entries of the whole matrix."""

    starts: Array
    columns: Array
    values: Array


def compressed(rows: "Compressed | Array") -> Compressed:
    """Any block in CSR form. In a dense one, NaN is a missing value."""
    if isinstance(rows, Compressed):
        return rows
    (m, n), positions = rows.shape, np.flatnonzero(~np.isnan(rows))
    index_type = np.int32 if rows.size < 2**31 else np.int64
    starts = np.searchsorted(positions, np.arange(m + 1) * n).astype(index_type)
    return Compressed(starts, positions.astype(index_type) % n, rows.ravel()[positions])


def in_batches(block: Block) -> Iterator[tuple[Array, Array, Array]]:
    """The rows in the whole matrix, the columns and the values of its entries, some at a time."""
    assert block.rows is not None
    starts, columns, values = compressed(block.matrix)
    cuts = np.searchsorted(starts, np.arange(starts[0], starts[-1], _BATCH)).tolist()
    for first, last in itertools.pairwise(sorted({0, *cuts, len(starts) - 1})):
        own = slice(starts[first], starts[last])
        rows = np.repeat(
            block.rows.start + np.arange(first, last), np.diff(starts[first : last + 1])
        )
        known = ~is_missing if (is_missing := np.isnan(values[own])).any() else slice(None)
        yield rows[known], columns[own][known].astype(np.intp), values[own][known]


class SparseBlocks:
    """One block for each thread, with as many entries each. Nothing is copied."""

    def __init__(self, rows: Compressed, width: int) -> None:
        starts, columns, values = map(np.asarray, rows)
        self.shape, self.dtype = (len(starts) - 1, width), values.dtype
        count = max(min(core_count(), len(values) // _LEAST_ENTRIES), 1)
        inner = np.searchsorted(starts, np.arange(1, count) * (len(values) // count))
        self._blocks = [
            Block(Compressed(starts[start : stop + 1], columns, values), rows=slice(start, stop))
            for start, stop in itertools.pairwise(sorted({0, *inner.tolist(), self.shape[0]}))
        ]

    def sweep(self, step: Step) -> Sums:
        total = Total()
        self._map(step, total.add)
        return total.sums

    def for_gram(self) -> "SparseBlocks":
        return self

    def stack(self, rows_of: Callable[[Block], Matrix], width: int, dtype: np.dtype[Any]) -> Array:
        parts: list[Array] = []
        self._map(rows_of, parts.append)
        return np.concatenate(parts, dtype=dtype)

    def _map(self, task: Callable[[Block], Any], collect: Callable[[Any], object]) -> None:
        blocks = self._blocks
        for_each(lambda index: task(blocks[index]), len(blocks), len(blocks), collect)
