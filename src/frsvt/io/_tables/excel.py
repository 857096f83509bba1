"""Workbooks in xlsx."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array
from frsvt.io._formats import Kind
from frsvt.io._request import Entry, Request, choose, require_table
from frsvt.io._tables import spelling
from frsvt.io._tables.cells import Cells
from frsvt.io._tables.table import Table, has_changed

with needs_extra("io"):
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

_MOST_ROWS, _MOST_COLUMNS = 1 << 20, 1 << 14
_GLANCE = 200


class Template(NamedTuple):
    """The workbook that was read, and the name of the sheet."""

    content: bytes
    sheet: str


def _open(content: bytes, **options: bool) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # About styles and extensions that it lacks.
        return openpyxl.load_workbook(io.BytesIO(content), keep_links=False, **options)


def read(content: bytes, request: Request) -> tuple[Cells, Template]:
    """The cells of the sheet that was asked for, or of the only one with a table of numbers."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        require_table(sum(member.file_size for member in archive.infolist()))
    with closing(_open(content, read_only=True)) as book:
        sheet = choose([_entry(sheet) for sheet in book.worksheets], request, "sheet")
        rows = [[cell.value for cell in row] for row in sheet.iter_rows()]
        if any(_may_be_formula(value) for row in rows for value in row):
            _put_saved_values(rows, content, sheet.title)
    for row in rows:
        while row and row[-1] is None:
            row.pop()
    cells = Cells.of_rows([_as_text(value) for value in row] for row in rows)
    for number, row in enumerate(rows):
        for index, value in enumerate(row):
            if type(value) in (int, float):
                if index not in cells.stored:
                    cells.stored[index] = np.full(len(rows), np.nan)
                cells.stored[index][number] = value
    cells.widths[:] = len(cells.columns)
    return cells, Template(content, sheet.title)


def _entry(sheet: Any) -> Entry:
    """A sheet, with the extent of its rows that hold numbers as its shape."""
    declared_height = sheet.max_row or 0
    sheet.reset_dimensions()  # Some programs declare them wrongly, which would cut the table.
    widths = [
        sum(value is not None for value in row)
        for row in sheet.iter_rows(max_row=_GLANCE, values_only=True)
        if any(spelling.parse_either(_as_text(value)) for value in row)
    ]
    height = max(declared_height, len(widths)) if len(widths) > _GLANCE / 2 else len(widths)
    return Entry(sheet.title, (height, max(widths, default=0)), lambda: sheet)


def _may_be_formula(value: Any) -> bool:
    return hasattr(value, "ref") or (isinstance(value, str) and value.startswith("="))


def _put_saved_values(rows: list[list[Any]], content: bytes, title: str) -> None:
    """A formula that was never worked out stays as its text, and so is not taken for a gap."""
    with closing(_open(content, read_only=True, data_only=True)) as book:
        book[title].reset_dimensions()
        for row, saved in zip(rows, book[title].iter_rows(), strict=True):
            for index, cell in enumerate(saved):
                if cell.value is not None or cell.data_type == "str":
                    row[index] = cell.value


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return "" if value is None else str(value)


def write(path: Path, parts: Mapping[str, tuple[Table, Array]]) -> None:
    """One sheet for each part. A workbook that was read keeps its formats and its other sheets."""
    table, _ = next(iter(parts.values()))
    height = len(table.above) + len(table.widths)
    if height > _MOST_ROWS or len(table.columns) > _MOST_COLUMNS:
        raise ValueError(
            f"{height} x {len(table.columns)} cells do not fit on a sheet; write CSV or Parquet"
        )
    is_mirror = table.kind is Kind.EXCEL
    book = _open(table.template.content, data_only=True) if is_mirror else openpyxl.Workbook()
    first = book[table.template.sheet] if is_mirror else book.active
    sheets = [first, *(book.copy_worksheet(first) for _ in range(len(parts) - 1))]
    for sheet, (name, (table, values)) in zip(sheets, parts.items(), strict=True):
        if len(parts) > 1 or not is_mirror:
            sheet.title = name
        if is_mirror and table.added:
            sheet.insert_rows(len(table.above) + table.added.start + 1, len(table.added))
        for row, column, value in _text_cells(table):
            if sheet.cell(row, column).value is None:
                _put(sheet.cell(row, column), value)
        changed = has_changed(table.numbers, values)
        for position, index in np.argwhere(changed if is_mirror else ~np.isnan(values)).tolist():
            row = len(table.above) + int(table.rows[position]) + 1
            _put(sheet.cell(row, table.numeric[index] + 1), float(values[position, index]))
    book.save(path)


def _text_cells(table: Table) -> Iterator[tuple[int, int, Any]]:
    """Every cell outside the matrix, with its row and column from 1."""
    for row, cells in enumerate(table.above, 1):
        yield from ((row, column, cell) for column, cell in enumerate(cells, 1) if cell)
    is_data = np.isin(np.arange(len(table.widths)), table.rows)
    for index, column in enumerate(table.columns):
        wanted = np.flatnonzero(~is_data) if index in table.numeric else np.arange(len(is_data))
        for position, cell in zip(wanted.tolist(), column.take(wanted).to_pylist(), strict=True):
            if cell is not None:
                yield len(table.above) + position + 1, index + 1, cell


def _put(cell: Any, value: Any) -> None:
    if isinstance(value, float):
        cell.value = None if np.isnan(value) else repr(value)
        cell.data_type = "n"  # openpyxl would round a float to 16 digits, where it can need 17.
    elif isinstance(value, int | datetime.date) and getattr(value, "tzinfo", None) is None:
        cell.value = value
    else:
        cell.value = ILLEGAL_CHARACTERS_RE.sub("", str(value))
        cell.data_type = "s"  # Or else text that starts with = would become a formula.
