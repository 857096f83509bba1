"""Reading CSV and its relatives into cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv

from frsvt.io._request import FileContentError, Request
from frsvt.io._tables import spelling
from frsvt.io._tables.cells import Cells
from frsvt.io._tables.encoding import UTF_8, Encoding

#: In order of precedence: a comma may be a decimal mark, and a space a part of a name.
_DELIMITERS = "\t;|, "
_SAMPLE_LINES = 100
_SAMPLE_CHARACTERS = 1 << 16
_END = "\x03"


@dataclass(frozen=True)
class Dialect:
    """How a text file is written."""

    delimiter: str = ","
    encoding: Encoding = UTF_8
    newline: str = "\n"
    #: Which fields are in quotes: "all", "text", or those where it is "needed".
    quoting: str = "needed"
    #: Whether a first line such as ``sep=;`` tells Excel the delimiter.
    is_declared: bool = False


def sniff(content: bytes, encoding: Encoding, request: Request) -> Dialect:
    """The dialect of a text that has been turned into UTF-8."""
    head = _head(content)
    first = "".join(head[:1])
    declared = re.fullmatch(r'"?sep=(.)"?\s*', first, re.IGNORECASE)
    delimiter = request.delimiter or (declared[1] if declared else _sniff_delimiter(head))
    newline = first[len(first.rstrip("\r\n")) :] or "\n"
    return Dialect(delimiter, encoding, newline, _sniff_quoting(head, delimiter), bool(declared))


def split(content: bytes, delimiter: str) -> Cells:
    """Every field of a text in UTF-8."""
    return _split_with_arrow(content, _head(content), delimiter) or _split(content, delimiter)


def _lines(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")


def _head(content: bytes) -> list[str]:
    head, size = [], 0
    for line in itertools.islice(_lines(content), _SAMPLE_LINES):
        head.append(line)
        size += len(line)
        if size > _SAMPLE_CHARACTERS and len(head) >= 12:
            break
    return head


def _records(lines: Iterable[str], delimiter: str, *, trims: bool = True) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=trims)


def _sniff_delimiter(head: list[str]) -> str:
    """The delimiter that gives the most rows of one width, with numbers in them."""

    def score(delimiter: str) -> tuple[bool, int]:
        try:
            rows = [row for row in _records(head, delimiter) if len(row) > 1]
        except csv.Error:
            rows = []
        if not rows:
            return False, 0
        width, count = Counter(map(len, rows)).most_common(1)[0]
        numbered = sum(
            any(map(spelling.parse_either, row[:50])) for row in rows if len(row) == width
        )
        is_table = 3 * numbered >= count and 4 * count >= sum(bool(line.strip()) for line in head)
        return is_table, count if delimiter == " " else 2 * count  # Titles have spaces too.

    best = max(_DELIMITERS, key=score)
    return best if score(best)[1] else ","


def _sniff_quoting(head: list[str], delimiter: str) -> str:
    field = rf'"(?:[^"]|"")*"|[^"{re.escape(delimiter)}\r\n]+'
    fields = re.findall(field, "".join(head[-20:])[:_SAMPLE_CHARACTERS])[:-1]
    bare = [field for field in fields if not field.startswith('"') and field.strip()]
    if not any(re.fullmatch(rf'"[^"{re.escape(delimiter)}\r\n]+"', field) for field in fields):
        return "needed"
    if not bare:
        return "all"
    is_text_bare = any(
        not spelling.parse_either(f) and f.lower() not in spelling.GAPS for f in bare
    )
    return "needed" if is_text_bare else "text"


def _split(content: bytes, delimiter: str) -> Cells:
    """Any file, at the speed of Python."""
    # Spaces are kept for the output, unless they separate fields or would hide a quote.
    trims = delimiter == " " or bool(re.search(re.escape(delimiter).encode() + b' +"', content))

    def rows() -> Iterator[list[str]]:
        # One more line comes back as a row of its own unless an open quote swallows it.
        lines, number = itertools.chain(_lines(content), [_END]), 0
        try:
            for row in _records(lines, delimiter, trims=trims):
                if row == [_END]:
                    return
                number += 1
                yield row
        except csv.Error:  # A field has grown beyond all reason.
            number += 1
        raise FileContentError(f'row {number} opens a quote (") that is never closed')

    return Cells.of_rows(rows())


def _split_with_arrow(content: bytes, head: list[str], delimiter: str) -> Cells | None:
    """A file whose rows have one width below its titles; None for any other."""
    has_quotes = b'"' in content
    if delimiter == " " or not delimiter.isascii() or len(head) < 12:
        return None
    if has_quotes and (content.count(b'"') % 2 or f'{delimiter} "'.encode() in content):
        return None
    try:
        widths = [len(next(_records([line], delimiter))) for line in head]
    except csv.Error:
        return None
    width = Counter(widths).most_common(1)[0][0]
    titles = "".join(head[: widths.index(width)]).encode()
    if width < 2 or titles.count(b'"') % 2 or max(widths) > width:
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
    return _below(_split(titles, delimiter), body, content)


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
        cells.widths[np.delete(np.arange(len(cells.widths)), cells.filled_rows())] = 0
    return cells
