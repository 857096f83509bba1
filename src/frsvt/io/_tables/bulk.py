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
from frsvt.io._tables import delimited, keys, numbers, prose, spelling
from frsvt.io._tables.cells import Cells, Column
from frsvt.io._tables.table import Table
from frsvt.io._tables.values import blank_sentinels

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
    head = delimited.after_lines(content, _HEAD_LINES, _HEAD_BYTES)
    tail = _before_lines(content, _TAIL_LINES)
    return content[:head] + content[tail:] if 0 < 2 * head < tail else None


def _before_lines(content: bytes, count: int) -> int:
    position = len(content)
    for _ in range(count):
        position = content.rfind(b"\n", 0, max(position - 1, 0)) + 1
    return position


def extend(sample: Table, ends: bytes, content: bytes, request: Request) -> Table | None:
    """The table of all `content`, given that of its `ends`, if the middle is like them."""
    if not _is_regular(sample, ends, request):
        return None
    top, trailing = len(sample.above), sample.widths[len(sample.rows) :]
    start, stop = delimited.after_lines(content, top), _before_lines(content, len(trailing))
    edges = [start]
    while edges[-1] < stop:
        edges.append(content.find(b"\n", edges[-1] + _BLOCK_BYTES, stop) + 1 or stop)
    request = replace(request, missing=(*request.missing, *sample.declared))
    parsed = _parse(memoryview(content), edges, sample, request)
    if parsed is None or _has_header_again(content, sample, start):
        return None
    values = parsed.values
    width = len(sample.columns)
    return replace(
        sample,
        columns=_LazyColumns(width, functools.partial(_text, content, sample, top)),
        widths=np.concatenate([np.full(len(values), width), trailing]),
        rows=np.arange(len(values)),
        numbers=values,
        marks=parsed.marks,
        flags=parsed.flags,
    )


def _text(content: bytes, sample: Table, top: int) -> list[Column]:
    return [column[top:] for column in delimited.split(content, sample.dialect).columns]


def _has_header_again(content: bytes, sample: Table, start: int) -> bool:
    """A header of words stops the scanner if it comes again, but one of numbers does not."""
    if sample.header is None or not spelling.parse_either(sample.given_name(sample.numeric[-1])):
        return False
    return content.find(content[:start].splitlines()[sample.header], start) >= 0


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
        len(delimiter.encode()) == 1
        and len(ends.splitlines()) == len(sample.above) + len(sample.widths)
        and b"\r" not in ends.replace(b"\r\n", b"")
        and len(filled) == len(sample.rows) == filled[-1] + 1
        and len(sample.widths) - len(filled) < _TAIL_LINES
        and f'{delimiter} "'.encode() not in ends
        and not any(map(any, sample.units.values()))
        and not keys.may_be_long(sample, request)
        and (request.decimal is not None or delimiter == "," or sample.decimal in marks)
    )


def _parse(
    body: memoryview, edges: list[int], sample: Table, request: Request
) -> numbers.Parsed | None:
    from frsvt.io._tables import scanner

    places = np.full(len(sample.columns), scanner.EMPTY)
    places[sample.carried], places[sample.numeric] = scanner.CARRIED, range(len(sample.numeric))
    signs = ord(sample.dialect.delimiter), ord(sample.decimal)
    gaps = spelling.gaps(request) | spelling.GAPS_AMONG_NUMBERS
    marks, flags = set[str](), set[str]()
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
        count = scanner.scan(blocks[index], *signs, places, target, odd)
        if count == scanner.IRREGULAR:
            return False
        if count:
            parsed = numbers.parse_column(_cells(blocks[index], odd[:count]), sample.decimal, gaps)
            if any(parsed.unit) or np.isinf(parsed.values).any():
                return False
            target.ravel()[odd[:count, 0]] = parsed.values
            marks.update(parsed.marks)
            flags.update(parsed.flags)
        if _may_have_heading(blocks[index], target, sample):
            return False
        if request.sentinels:
            marks.update(blank_sentinels(target, target.dtype, request))
        return True

    for_each(lambda i: all(verdicts) and fill(i), len(blocks), core_count(), verdicts.append)
    found = numbers.Parsed(values, marks=frozenset(marks), flags=frozenset(flags))
    return found if all(verdicts) else None


def _may_have_heading(text: Array, values: Array, sample: Table) -> bool:
    """Whether a row has no numbers, and a label that is unlike those at the ends."""
    empty = np.flatnonzero(np.isnan(values[:, 0]))
    empty = empty[np.isnan(values[empty, -1])]
    empty = empty[np.isnan(values[empty]).all(axis=1)]
    if not empty.size or not sample.carried:
        return False
    lines, lead = text.tobytes().split(b"\n"), sample.carried[0]
    labels = prose.Labels(sample.glance(lead))
    starts = (lines[row].decode().split(sample.dialect.delimiter)[lead] for row in empty.tolist())
    return not all(labels.could_include(start.strip('" ')) for start in starts)


def _as_lines(block: memoryview) -> Array:
    """The bytes, with a newline at the end."""
    return np.frombuffer(block if block[-1] == _NEWLINE else bytes(block) + b"\n", np.uint8)


def _cells(text: Array, odd: Array) -> Column:
    """The odd cells, without their quotes, as every other string in a view of the whole text."""
    is_quoted = (text[odd[:, 1]] == _QUOTE) & (text[odd[:, 2] - 1] == _QUOTE)
    bounds = (odd[:, 1:] + np.outer(is_quoted, [1, -1])).astype(np.int32).ravel()
    pieces = pa.StringArray.from_buffers(len(bounds) - 1, pa.py_buffer(bounds), pa.py_buffer(text))
    return pieces.take(np.arange(0, len(pieces), 2))
