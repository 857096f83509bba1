"""Writing a table as delimited text."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frsvt._base.types import Array
from frsvt.io._formats import Kind
from frsvt.io._tables.cells import Column, as_text
from frsvt.io._tables.delimited import Dialect
from frsvt.io._tables.table import Table, has_changed

_CELLS_PER_BATCH = 1 << 21
_FORMULA = r"^\s*[=+@-]"
_SIGNED_NUMBER = r"^\s*(-+|[+-][\d.,' ]*([eE][+-]?\d+)?%?)\s*$"


def write(path: Path, table: Table, values: Array, dialect: Dialect) -> None:
    """Write `values` in the place of the table's numbers. An unchanged cell keeps its text."""
    encoder = codecs.getincrementalencoder(dialect.encoding.name)()
    with path.open("wb") as file:
        file.write(dialect.encoding.mark)
        for lines in _batches(table, values, dialect):
            file.write(encoder.encode("".join(line + dialect.newline for line in lines)))


def _batches(table: Table, values: Array, dialect: Dialect) -> Iterator[list[str]]:
    above = [
        dialect.delimiter.join(_text_fields(pa.array(row, pa.string()), dialect).to_pylist())
        for row in table.above
    ]
    if dialect.delimiter == " ":  # In quotes, a comment would no longer be one.
        above = [re.sub(r'^"([#%] [^" ]+)"', r"\1", line) for line in above]
    yield [f"sep={dialect.delimiter}", *above[1:]] if dialect.is_declared else above

    places = {index: place for place, index in enumerate(table.numeric)}
    height = max(_CELLS_PER_BATCH // len(table.columns), 1)
    for start in range(0, len(table.widths), height):
        data = slice(*np.searchsorted(table.rows, [start, start + height]))
        fields = []
        for index, column in enumerate(table.columns):
            cells = column[start : start + height]
            if index in places:
                old, new = table.numbers[data, places[index]], values[data, places[index]]
                rows = table.rows[data] - start
                fields.append(_number_fields(table, index, cells, rows, old, new, dialect))
            elif pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
                fields.append(_quoted(_spell(table, index, cells), dialect, is_text=False))
            else:
                fields.append(_text_fields(as_text(cells), dialect))
        yield _lines(fields, table.widths[start : start + height], dialect)


def _lines(fields: list[Column], widths: Array, dialect: Dialect) -> list[str]:
    lines = pc.binary_join_element_wise(*fields, dialect.delimiter).to_pylist()
    for row in np.flatnonzero(widths < len(fields)).tolist():
        lines[row] = dialect.delimiter.join(field[row].as_py() for field in fields[: widths[row]])
    return lines


def _number_fields(
    table: Table, index: int, cells: Column, rows: Array, old: Array, new: Array, dialect: Dialect
) -> Column:
    changed = has_changed(old, new)
    if table.kind is not Kind.TEXT:
        changed[:] = True
    spread, is_new = np.full(len(cells), np.nan, new.dtype), np.zeros(len(cells), bool)
    spread[rows[changed]], is_new[rows[changed]] = new[changed], True
    kept = as_text(cells)
    if len(rows) < len(cells):  # A footer may hold anything.
        kept = pc.if_else(np.isin(np.arange(len(cells)), rows), kept, _defused(kept))
    text = pc.if_else(is_new, _spell(table, index, pa.array(spread, from_pandas=True)), kept)
    return _quoted(text, dialect, is_text=False)


def _spell(table: Table, index: int, numbers: Column) -> Column:
    """The shortest text that reads back as the same number, in the style of the column."""
    text = numbers.cast(pa.string())
    if table.decimal == "," and table.kind is not Kind.EXCEL:
        text = pc.replace_substring(text, ".", ",")
    before, after = table.units.get(index, ("", ""))
    return pc.binary_join_element_wise(before, text, after, "") if before or after else text


def _text_fields(text: Column, dialect: Dialect) -> Column:
    return _quoted(_defused(text), dialect, is_text=True)


def _defused(text: Column) -> Column:
    """An apostrophe before whatever a spreadsheet would run."""
    runs = pc.and_not(
        pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _SIGNED_NUMBER)
    )
    return pc.if_else(runs, pc.binary_join_element_wise("'", text, ""), text)


def _quoted(text: Column, dialect: Dialect, *, is_text: bool) -> Column:
    if dialect.delimiter == " " and not is_text:
        text = text.fill_null("NA")
    text = text.fill_null("")
    if dialect.quoting == "all" or (is_text and dialect.quoting == "text"):
        pattern = ""
    else:
        pattern = rf'["\r\n{re.escape(dialect.delimiter)}]' + "|^$" * (dialect.delimiter == " ")
    is_needed = pc.match_substring_regex(text, pattern)
    if not pc.any(is_needed).as_py():
        return text
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(is_needed, quoted, text)
