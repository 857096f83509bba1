"""A short cut for large, regular text files.

The layout is taken from the two ends of the file, and Arrow parses the rest straight into numbers.
At the first surprise the short cut is given up, so it decides nothing and words no error.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from frsvt._base.types import Array
from frsvt._linalg.threads import core_count, for_each
from frsvt.io._request import Request, require_array
from frsvt.io._tables import delimited, long, numbers, spelling
from frsvt.io._tables.cells import Cells, Column
from frsvt.io._tables.table import Table

#: Smaller files gain nothing.
SMALLEST = 1 << 20
_HEAD_LINES, _HEAD_BYTES, _TAIL_LINES = 120, 1 << 16, 15
_NEWLINE = ord("\n")


class _LazyColumns(Sequence[Column]):
    """The text of the columns, which is split only if labels or spellings are asked for."""

    def __init__(self, count: int, split: Callable[[], list[Column]]) -> None:
        self._count, self._split = count, split

    @functools.cached_property
    def _columns(self) -> list[Column]:
        return self._split()

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Column:
        return self._columns[index]


def ends_of(content: bytes) -> bytes | None:
    """The first lines and the last, as a small file; None if that would be most of it."""
    head = content.find(b"\n", max(_after_lines(content, _HEAD_LINES), _HEAD_BYTES)) + 1
    tail = _before_lines(content, _TAIL_LINES)
    return content[:head] + content[tail:] if 0 < 2 * head < tail else None


def _after_lines(content: bytes, count: int) -> int:
    position = 0
    for _ in range(count):
        position = content.find(b"\n", position) + 1 or len(content)
    return position


def _before_lines(content: bytes, count: int) -> int:
    position = len(content)
    for _ in range(count):
        position = content.rfind(b"\n", 0, max(position - 1, 0)) + 1
    return position


def extend(
    sample: Table, ends: bytes, content: bytes, gaps: frozenset[str], request: Request
) -> Table | None:
    """The table of all `content`, given that of its `ends`, if the middle is like them."""
    if not _is_regular(sample, ends, request):
        return None
    top, trailing = len(sample.above), sample.widths[len(sample.rows) :]
    start, stop = _after_lines(content, top), _before_lines(content, len(trailing))
    values = _parse(content, start, stop, sample, gaps, request.sentinels)
    if values is None:
        return None
    width = len(sample.columns)
    return replace(
        sample,
        columns=_LazyColumns(width, functools.partial(_text, content, sample, top)),
        widths=np.concatenate([np.full(len(values), width), trailing]),
        rows=np.arange(len(values)),
        numbers=values,
    )


def _text(content: bytes, sample: Table, top: int) -> list[Column]:
    return [column[top:] for column in delimited.split(content, sample.dialect.delimiter).columns]


def _is_regular(sample: Table, ends: bytes, request: Request) -> bool:
    """Whether each line is a row, only blanks follow the data, and the middle can change nothing."""
    filled = Cells(list(sample.columns), sample.widths).filled_rows()
    marks = (
        spelling.decimal_mark(cell)
        for index in sample.numeric
        for cell in numbers.glance(sample.cells(index))
    )
    delimiter = sample.dialect.delimiter
    return (
        delimiter.isascii()
        and delimiter != " "
        and len(ends.splitlines()) == len(sample.above) + len(sample.widths)
        and b"\r" not in ends.replace(b"\r\n", b"")
        and len(filled) == len(sample.rows) == filled[-1] + 1
        and len(sample.widths) - len(filled) < _TAIL_LINES
        and not any(map(any, sample.units.values()))
        and not long.may_be_long(sample, request)
        and (request.decimal is not None or delimiter == "," or sample.decimal in marks)
    )


def _parse(
    content: bytes,
    start: int,
    stop: int,
    sample: Table,
    gaps: frozenset[str],
    sentinels: list[float],
) -> Array | None:
    # A block costs a little for each column, and should otherwise fit in the cache.
    size = min(max(len(sample.columns), 256), 8192) << 12
    edges = [start]
    while edges[-1] < stop:
        edges.append(content.find(b"\n", edges[-1] + size, stop) + 1 or stop)
    blocks = [memoryview(content)[a:b] for a, b in itertools.pairwise(edges)]
    offsets = np.cumsum([0, *(np.count_nonzero(_is_newline(block)[:-1]) + 1 for block in blocks)])
    require_array((offsets[-1], len(sample.numeric)))
    values = np.empty((offsets[-1], len(sample.numeric)))
    read_block = _block_reader(sample, gaps, 2 * size)
    verdicts: list[bool] = []

    def fill(index: int) -> bool:
        target = values[offsets[index] : offsets[index + 1]]
        if not all(verdicts) or not read_block(blocks[index], target):
            return False
        if sentinels:
            target[np.isin(target, sentinels)] = np.nan
        return bool(np.isfinite(target).all()) or _has_only_gaps(target, blocks[index], sample)

    for_each(fill, len(blocks), core_count(), verdicts.append)
    return values if all(verdicts) else None


def _is_newline(block: memoryview) -> Array:
    return np.frombuffer(block, np.uint8) == _NEWLINE


def _block_reader(
    sample: Table, gaps: frozenset[str], size: int
) -> Callable[[memoryview, Array], bool]:
    names = [str(index) for index in range(len(sample.columns))]
    # A column that is empty at both ends has to be empty throughout.
    empty = sorted(set(range(len(names))) - {*sample.numeric, *sample.carried})
    types = {names[i]: pa.float64() for i in sample.numeric} | {names[i]: pa.null() for i in empty}
    options = (
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=size),
        pyarrow.csv.ParseOptions(delimiter=sample.dialect.delimiter, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            null_values=sorted({case for gap in gaps for case in (gap, gap.upper(), gap.title())}),
            decimal_point=sample.decimal,
        ),
    )

    def read(block: memoryview, target: Array) -> bool:
        if np.count_nonzero(np.frombuffer(block, np.uint8) == ord('"')) % 2:
            return False
        try:
            parsed = pyarrow.csv.read_csv(pa.BufferReader(block), *options)
        except pa.ArrowInvalid:
            return False
        if len(parsed) != len(target):
            return False
        (batch,) = parsed.select(range(target.shape[1])).combine_chunks().to_batches()
        target[:] = batch.to_tensor(null_to_nan=True, row_major=False).to_numpy()
        return True

    return read


def _has_only_gaps(values: Array, block: memoryview, sample: Table) -> bool:
    """Whether what is not finite is missing values, as opposed to inf or blank rows."""
    if np.isinf(values).any():
        return False
    suspects = np.flatnonzero(np.isnan(values).all(axis=1))
    if not suspects.size:
        return True
    starts = np.concatenate([[0], np.flatnonzero(_is_newline(block)) + 1, [len(block)]])
    filler = f'{sample.dialect.delimiter}" \t\r\n'.encode()
    return all(bytes(block[starts[row] : starts[row + 1]]).strip(filler) for row in suspects)
