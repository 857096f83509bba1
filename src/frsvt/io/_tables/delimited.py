"""Splitting CSV and its relatives.

A field is the raw text of a cell, with its quotes and its padding. Joined again, the fields
of a row are its line, which is how the writer leaves alone whatever has not changed.
"""

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from frsvt._base.types import Array
from frsvt.io._request import FileContentError
from frsvt.io._tables.cells import Cells, Column, as_numpy
from frsvt.io._tables.dialect import Dialect

#: Stands between the fields of a line once they are found. Unicode keeps it free for such uses.
SEPARATOR = "\uffff"
_QUOTED = r'"(?:[^"]|"")*"'
_ARFF_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_NEWLINE, _RETURN = b"\n\r"
_HEAD_BYTES = 1 << 18
_FEWEST_LINES = 12


def split(content: bytes, dialect: Dialect) -> Cells:
    """Every cell of a text in UTF-8."""
    return _split_regular(content, dialect) or unquoted(fields(content, dialect), dialect)


def fields(content: bytes, dialect: Dialect) -> Column:
    """A list of fields for each row."""
    lines, delimiter = records(content, dialect), re.escape(dialect.delimiter)
    if b'"' not in content and not dialect.is_arff:
        return pc.split_pattern(lines, dialect.delimiter)
    quoted = _ARFF_QUOTED if dialect.is_arff else _QUOTED
    ended = pc.binary_join_element_wise(lines, "", dialect.delimiter)
    cut = pc.replace_substring_regex(
        ended, rf"(?s)((?: *(?:{quoted}))?.*?){delimiter}", rf"\1{SEPARATOR}"
    )
    return pc.split_pattern(pc.utf8_slice_codeunits(cut, 0, -1), SEPARATOR)


def unquoted(lists: Column, dialect: Dialect) -> Cells:
    """The cells of lists of raw fields, without their quotes."""
    text = lists.values
    if dialect.delimiter == " " or dialect.is_arff:
        text = pc.utf8_trim_whitespace(text)
    quote = "[\"']" if dialect.is_arff else '"'
    is_quoted = pc.match_substring_regex(text, rf"(?s)^ *{quote}.*{quote}")
    if pc.any(is_quoted).as_py():
        inner = pc.replace_substring_regex(
            text.filter(is_quoted), rf"(?s)^ *{quote}(.*){quote}", r"\1"
        )
        escape = r"\\(.)" if dialect.is_arff else '"(")'
        inner = pc.replace_substring_regex(inner, escape, r"\1")
        text = pc.replace_with_mask(text, is_quoted, inner)
    text = pc.if_else(pc.equal(text, ""), pa.scalar(None, text.type), text)
    return Cells.of_lists(pa.ListArray.from_arrays(lists.offsets, text))


def records(content: bytes, dialect: Dialect) -> Column:
    """The lines without their endings. One that ends inside quotes goes on into the next."""
    if len(content) >= 2**31:
        raise MemoryError("text above 2 GB must be a plain table; split the file, or save Parquet")
    starts = _line_starts(content)
    lines = _between(content, starts)
    if b'"' not in content or dialect.delimiter == " " or dialect.is_arff:
        return lines
    return _between(content, np.delete(starts, _continuations(lines, dialect.delimiter)))


def _line_starts(content: bytes) -> Array:
    text = np.frombuffer(content, np.uint8)
    is_end = text == _NEWLINE
    if b"\r" in content:
        is_end[:-1] |= (text[:-1] == _RETURN) & ~is_end[1:]
    is_end[-1:] = True
    return np.concatenate([[0], np.flatnonzero(is_end) + 1]).astype(np.int32)


def _between(content: bytes, starts: Array) -> Column:
    lines = pa.StringArray.from_buffers(len(starts) - 1, *map(pa.py_buffer, (starts, content)))
    return pc.utf8_rtrim(lines, "\r\n")


def _continuations(lines: Column, delimiter: str) -> list[int]:
    """The lines that start inside a quoted field."""
    mark = re.escape(delimiter[0])
    rest = rf"[^{mark}]*"
    field = rf' *{_QUOTED}(?:[^"{mark}]{rest})?| *(?:[^ "{mark}]{rest})?'
    ends_open = rf'^(?:(?:{field}){mark})* *"(?:[^"]|"")*$'
    opens = as_numpy(pc.match_substring_regex(lines, ends_open))
    if not opens.any():
        return []
    reopened = pc.binary_join_element_wise('"', lines, "")
    closers = np.flatnonzero(~as_numpy(pc.match_substring_regex(reopened, ends_open)))
    inside: list[int] = []
    for start in np.flatnonzero(opens).tolist():
        if not inside or start > inside[-1]:
            closer = np.searchsorted(closers, start, "right")
            if closer == len(closers):
                number = start - len(inside) + 1
                raise FileContentError(f'row {number} opens a quote (") that is never closed')
            inside += range(start + 1, closers[closer] + 1)
    return inside


def _split_regular(content: bytes, dialect: Dialect) -> Cells | None:
    """Arrow's own reader, which is faster, for rows of one width below any titles."""
    delimiter, has_quotes = dialect.delimiter, b'"' in content
    if len(delimiter.encode()) > 1 or dialect.is_arff or len(content) < _HEAD_BYTES:
        return None
    if has_quotes and (content.count(b'"') % 2 or f'{delimiter} "'.encode() in content):
        return None
    head = content[: after_lines(content, _FEWEST_LINES, _HEAD_BYTES // 8)]
    try:
        widths = as_numpy(fields(head, dialect).value_lengths()).tolist()
    except FileContentError:  # The head ends inside a field.
        widths = as_numpy(fields(head + b'"', dialect).value_lengths()).tolist()
    width = Counter(widths).most_common(1)[0][0]
    titles = head[: _line_starts(head)[widths.index(width)]]
    if (
        width < 2
        or any(line.count(b'"') % 2 for line in titles.splitlines())
        or max(widths) > width
    ):
        return None
    names = [str(index) for index in range(width)]
    try:
        body = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[len(titles) :]),
            # Every block costs a little for each column, so wide tables get large blocks.
            pyarrow.csv.ReadOptions(column_names=names, block_size=min(max(width, 64), 4096) << 15),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=has_quotes, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return _below(unquoted(fields(titles, dialect), dialect), body, content)


def after_lines(content: bytes, count: int, least: int = 0) -> int:
    """Where a line starts, after `count` of them and no fewer than `least` bytes."""
    position = 0
    for _ in range(count):
        position = content.find(b"\n", position) + 1 or len(content)
    return position if position >= least else content.find(b"\n", least) + 1 or len(content)


def _below(titles: Cells, body: pa.Table, content: bytes) -> Cells:
    columns = body.columns
    if height := len(titles.widths):
        padding = [pa.chunked_array([pa.nulls(height, pa.string())])] * len(columns)
        columns = [
            pa.chunked_array([*top.chunks, *column.chunks])
            for top, column in zip(titles.columns + padding, columns, strict=False)
        ]
    cells = Cells(columns, np.concatenate([titles.widths, np.full(len(body), len(columns))]))
    # Arrow reads an empty line as a row of empty fields.
    if columns[0].null_count and any(gap in content for gap in (b"\n\n", b"\n\r", b"\r\r")):
        cells.widths[np.delete(np.arange(len(cells.widths)), cells.filled_rows())] = 1
    return cells
