"""A short cut for large, regular text files.

The layout is taken from the two ends of the file, and the rest is scanned straight into numbers.
At the first surprise the short cut is given up, so it decides nothing and words no error.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from frsvt._base.types import Array
from frsvt._linalg.threads import core_count, for_each
from frsvt.io._request import Request, require_array
from frsvt.io._tables import delimited, long, numbers, spelling
from frsvt.io._tables.cells import Cells, Column
from frsvt.io._tables.table import Table

#: A smaller file is read in less time than Numba takes to load.
SMALLEST = 1 << 25
_BLOCK_BYTES = 1 << 20
_HEAD_LINES, _HEAD_BYTES, _TAIL_LINES = 120, 1 << 15, 15
_NEWLINE, _QUOTE = b'\n"'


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
    edges = [start]
    while edges[-1] < stop:
        edges.append(content.find(b"\n", edges[-1] + _BLOCK_BYTES, stop) + 1 or stop)
    values = _parse(memoryview(content), edges, sample, gaps, request.sentinels)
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
    """Whether each line is a row, only blanks follow the data, and the middle decides nothing."""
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
        and f'{delimiter} "'.encode() not in ends
        and not any(map(any, sample.units.values()))
        and not long.may_be_long(sample, request)
        and (request.decimal is not None or delimiter == "," or sample.decimal in marks)
    )


def _parse(
    body: memoryview, edges: list[int], sample: Table, gaps: frozenset[str], sentinels: list[float]
) -> Array | None:
    from frsvt.io._tables import scanner

    places = np.full(len(sample.columns), scanner.EMPTY)
    places[sample.carried], places[sample.numeric] = scanner.CARRIED, range(len(sample.numeric))
    marks = ord(sample.dialect.delimiter), ord(sample.decimal)
    blocks = [_as_lines(body[start:stop]) for start, stop in itertools.pairwise(edges)]
    offsets, verdicts = [0], [True]

    def count_lines(index: int) -> int:
        return int(np.count_nonzero(blocks[index] == _NEWLINE))

    for_each(count_lines, len(blocks), core_count(), lambda n: offsets.append(offsets[-1] + n))
    require_array((offsets[-1], len(sample.numeric)))
    values = np.empty((offsets[-1], len(sample.numeric)))

    def fill(index: int) -> bool:
        target = values[offsets[index] : offsets[index + 1]]
        odd = np.empty((target.size, 3), np.int32)
        count = scanner.scan(blocks[index], *marks, places, target, odd)
        if count == scanner.IRREGULAR:
            return False
        if count:
            parsed = numbers.parse_column(_cells(blocks[index], odd[:count]), sample.decimal, gaps)
            if any(parsed.unit) or np.isinf(parsed.values).any():
                return False
            target.ravel()[odd[:count, 0]] = parsed.values
        if sentinels:
            target[np.isin(target, sentinels)] = np.nan
        return True

    for_each(lambda i: all(verdicts) and fill(i), len(blocks), core_count(), verdicts.append)
    return values if all(verdicts) else None


def _as_lines(block: memoryview) -> Array:
    """The bytes, with a newline at the end."""
    return np.frombuffer(block if block[-1] == _NEWLINE else bytes(block) + b"\n", np.uint8)


def _cells(text: Array, odd: Array) -> Column:
    """The odd cells, without their quotes, as every other string in a view of the whole text."""
    is_quoted = (text[odd[:, 1]] == _QUOTE) & (text[odd[:, 2] - 1] == _QUOTE)
    bounds = (odd[:, 1:] + np.outer(is_quoted, [1, -1])).astype(np.int32).ravel()
    pieces = pa.StringArray.from_buffers(len(bounds) - 1, pa.py_buffer(bounds), pa.py_buffer(text))
    return pieces.take(np.arange(0, len(pieces), 2))
