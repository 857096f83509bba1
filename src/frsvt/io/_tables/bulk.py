"""The fast path for large, regular text files.

The layout is inferred from the two ends of the file, and Arrow converts the rest to numbers block
by block. Anything irregular is left to the general reader, which makes all decisions and messages.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from frsvt._base.stored.finder import released_names
from frsvt._base.types import Array
from frsvt._linalg.threads import core_count, for_each
from frsvt.io._request import Request, require_array
from frsvt.io._tables import delimited, keys, literals, numbers, prose
from frsvt.io._tables.cells import Cells, Column, as_numpy
from frsvt.io._tables.dialect import Dialect
from frsvt.io._tables.table import ParsedTable
from frsvt.io._tables.values import blank_sentinels

#: A smaller file takes the general reader little time and memory.
SMALLEST = 1 << 25
_BLOCK_BYTES = 1 << 20
_HEAD_LINES, _HEAD_BYTES, _TAIL_LINES = 120, 1 << 15, 15
_NUMERAL = r"^-?([0-9]+\{0}?[0-9]*|\{0}[0-9]+)([eE][+-]?[0-9]+)?$"
_BLANKS = bytes(range(33))


@dataclass(frozen=True, eq=False, repr=False)
class LazyColumns(Sequence[Column]):
    """The columns of a text from row `top` on. It is split only if their cells are asked for."""

    content: bytes
    dialect: Dialect
    top: int
    width: int

    @functools.cached_property
    def _columns(self) -> list[Column]:
        cells = delimited.split(self.content, self.dialect)
        return [column[self.top :] for column in cells.columns]

    def __len__(self) -> int:
        return self.width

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


def extend(
    sample: ParsedTable, ends: bytes, content: bytes, request: Request
) -> ParsedTable | None:
    """The table of all `content`, given that of its `ends`, if the middle is like them."""
    if not _is_regular(sample, ends, request):
        return None
    top, trailing = len(sample.above), sample.widths[len(sample.rows) :]
    start, stop = delimited.after_lines(content, top), _before_lines(content, len(trailing))
    edges = [start]
    while edges[-1] < stop:
        edges.append(content.find(b"\n", edges[-1] + _BLOCK_BYTES, stop) + 1 or stop)
    request = replace(request, missing=(*request.missing, *sample.declared))
    parsed = _parse(content, edges, sample, request)
    if parsed is None or _has_header_again(content, sample, start):
        return None
    values = parsed.values
    width = len(sample.columns)
    return replace(
        sample,
        columns=LazyColumns(content, sample.dialect, top, width),
        widths=np.concatenate([np.full(len(values), width), trailing]),
        rows=np.arange(len(values)),
        numbers=values,
        marks=parsed.marks,
        flags=parsed.flags,
        template=content,
    )


def _has_header_again(content: bytes, sample: ParsedTable, start: int) -> bool:
    """A header of words fails to parse if it comes again, but one of numbers does not."""
    if sample.header is None or not literals.parse_either(sample.given_name(sample.numeric[-1])):
        return False
    return content.find(content[:start].splitlines()[sample.header], start) >= 0


def _is_regular(sample: ParsedTable, ends: bytes, request: Request) -> bool:
    """Whether each line is a row, only blanks follow the data, and the middle decides nothing."""
    filled = Cells(list(sample.columns), sample.widths).filled_rows()
    marks = (
        literals.decimal_mark(cell)
        for index in sample.numeric
        for cell in numbers.first_cells(sample.cells(index))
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
    content: bytes, edges: list[int], sample: ParsedTable, request: Request
) -> numbers.ParsedColumn | None:
    """The numbers of the blocks of lines between `edges`, or None if any block is irregular."""
    parser, count = _BlockParser(sample, request), len(edges) - 1
    marks, flags = set(parser.markers), set[str]()
    offsets, are_regular = [0], [True]

    def count_lines(index: int) -> int:
        # The last byte ends a line, whether or not it is a newline.
        text = np.frombuffer(content, np.uint8)[edges[index] : edges[index + 1] - 1]
        return int(np.count_nonzero(text == ord("\n"))) + 1

    for_each(count_lines, count, core_count(), lambda n: offsets.append(offsets[-1] + n))
    require_array((offsets[-1], len(sample.numeric)))
    values = np.empty((offsets[-1], len(sample.numeric)))

    def fill(index: int) -> bool:
        block = content[edges[index] : edges[index + 1]]
        target = values[offsets[index] : offsets[index + 1]]
        parsed = parser.parse(block, len(target))
        if parsed is None or any(parsed.unit) or np.isinf(parsed.values).any():
            return False
        target[:] = parsed.values
        if _may_have_text_row(block, target, sample):
            return False
        marks.update(parsed.marks)
        flags.update(parsed.flags)
        if request.sentinels:
            marks.update(blank_sentinels(target, target.dtype, request))
        return True

    for_each(lambda i: all(are_regular) and fill(i), count, core_count(), are_regular.append)
    found = numbers.ParsedColumn(values, marks=frozenset(marks), flags=frozenset(flags))
    return found if all(are_regular) else None


class _BlockParser:
    """Parses blocks of lines that are laid out as `sample` is."""

    def __init__(self, sample: ParsedTable, request: Request) -> None:
        self._sample = sample
        self._gaps = literals.gaps(request) | literals.GAPS_AMONG_NUMBERS
        #: The words for a missing value that are known to occur. Arrow would not report others.
        self.markers = [mark for mark in sample.marks if not literals.parse_either(mark)]
        self._names = [str(index) for index in range(len(sample.columns))]
        self._numeric = [self._names[index] for index in sample.numeric]
        used = {*sample.numeric, *sample.carried}
        self._unused = [name for index, name in enumerate(self._names) if index not in used]
        included = self._numeric + self._unused
        strings = dict.fromkeys(included, pa.string())
        self._as_floats = pyarrow.csv.ConvertOptions(
            column_types=strings | dict.fromkeys(self._numeric, pa.float64()),
            include_columns=included,
            null_values=["", *self.markers],
            decimal_point=sample.decimal,
        )
        self._as_strings = pyarrow.csv.ConvertOptions(
            column_types=strings,
            include_columns=included,
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        )

    def parse(self, block: bytes, height: int) -> numbers.ParsedColumn | None:
        """The numbers of `height` lines, or None unless each line is a row like the sample's."""
        if (batch := self._read(block, height, self._as_floats)) is not None:
            values = batch.to_tensor(null_to_nan=True).to_numpy()
            has_nan = np.isnan(values).sum() > sum(column.null_count for column in batch)
            # Arrow takes "nan" for a number. Beside other markers or padding, the notes list it.
            if not (has_nan and (self.markers or self._has_padding(block))):
                return numbers.ParsedColumn(values)
        batch = self._read(block, height, self._as_strings)
        if batch is None:
            return None
        text, decimal = pa.concat_arrays(batch.columns), self._sample.decimal
        is_plain = as_numpy(
            pc.match_substring_regex(text, _NUMERAL.format(decimal)).fill_null(False)
        )
        is_other = ~is_plain & as_numpy(text.is_valid())
        plain, others = (
            numbers.parse_column(text.filter(mask), decimal, self._gaps)
            for mask in (is_plain, is_other)
        )
        values = np.full(len(text), np.nan)
        values[is_plain], values[is_other] = plain.values, others.values
        return others._replace(values=values.reshape(-1, height).T)

    def _has_padding(self, block: bytes) -> bool:
        """Whether any cell may have blanks at an end, or be empty within quotes."""
        delimiter = self._sample.dialect.delimiter
        blanks = [blank for blank in " \t" if blank != delimiter and blank.encode() in block]
        pairs = [(blank + edge).encode() for blank in blanks for edge in f"{delimiter}\r\n"]
        return b'""' in block or any(pair in block or pair[::-1] in block for pair in pairs)

    def _read(self, block: bytes, height: int, conversion: Any) -> Any:
        """The numeric columns as a record batch, or None."""
        delimiter = self._sample.dialect.delimiter
        # Between two more rows, a byte-order mark is not skipped, and an open quote loses a row.
        guard = delimiter.join("0" * len(self._names)).encode()
        text = b"\n".join([guard, block.removesuffix(b"\n"), guard])
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text),
                pyarrow.csv.ReadOptions(
                    column_names=self._names, block_size=len(text) + 1, use_threads=False
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
                ),
                conversion,
            )
        except pa.ArrowInvalid:
            return None
        rows = table.slice(1, height)
        if len(table) != height + 2 or any(
            pc.any(pc.not_equal(rows[name], "")).as_py() for name in self._unused
        ):
            return None
        return rows.select(self._numeric).combine_chunks().to_batches()[0]


def _may_have_text_row(block: bytes, values: Array, sample: ParsedTable) -> bool:
    """Whether a row without numbers is blank, or has a label that is unlike those at the ends."""
    empty = np.flatnonzero(np.isnan(values[:, 0]))
    empty = empty[np.isnan(values[empty, -1])]
    empty = empty[np.isnan(values[empty]).all(axis=1)]
    if not empty.size:
        return False
    lines, delimiter = block.split(b"\n"), sample.dialect.delimiter.encode()
    if not all(lines[row].strip(_BLANKS + delimiter + b'"') for row in empty):
        return True
    if not sample.carried:
        return False
    first = sample.carried[0]
    labels = prose.LabelStyle(sample.first_cells(first))
    starts = (lines[row].split(delimiter)[first].decode() for row in empty)
    return not all(labels.could_include(start.strip('" ')) for start in starts)


__getattr__ = released_names(__name__)
