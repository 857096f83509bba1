"""Reading a sheet of a workbook."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from typing import Any, NamedTuple

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.stored.finder import released_names
from frsvt.io._formats import Kind, kind_of_content
from frsvt.io._request import ArrayEntry, Request, choose, require_table
from frsvt.io._tables import literals
from frsvt.io._tables.cells import Cells
from frsvt.io._tables.xlsx_repair import is_strict, repaired

with needs_extra("io"):
    import openpyxl

_HEAD_ROWS = 200


class WorkbookTemplate(NamedTuple):
    """The workbook that was read, and the name of the sheet."""

    content: bytes
    sheet: str


def open_xlsx(content: bytes, **options: bool) -> Any:
    """An openpyxl workbook."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # About styles and extensions that it lacks.
        if not is_strict(content):
            with suppress(LookupError, AttributeError, ValueError):  # A reference leads nowhere.
                return openpyxl.load_workbook(io.BytesIO(content), keep_links=False, **options)
        return openpyxl.load_workbook(io.BytesIO(repaired(content)), keep_links=False, **options)


def read(content: bytes, request: Request) -> tuple[Cells, WorkbookTemplate]:
    """The cells of the sheet that was asked for, or of the only one with a table of numbers."""
    if zipfile.is_zipfile(io.BytesIO(content)):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            require_table(sum(member.file_size for member in archive.infolist()))
    title, rows = (_read_xlsx if is_xlsx(content) else _read_other)(content, request)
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
    return cells, WorkbookTemplate(content, title)


def is_xlsx(content: bytes) -> bool:
    """Whether a workbook is one that openpyxl can open."""
    return kind_of_content(io.BytesIO(content), "") is Kind.EXCEL


def _read_xlsx(content: bytes, request: Request) -> tuple[str, list[list[Any]]]:
    """By openpyxl, since calamine gives an error or an unsaved formula as an empty cell."""
    with closing(open_xlsx(content, read_only=True)) as book:
        entries = []
        for sheet in book.worksheets:
            declared_height = sheet.max_row or 0
            sheet.reset_dimensions()  # Some programs declare them wrongly, which cuts the table.
            start = sheet.iter_rows(max_row=_HEAD_ROWS, values_only=True)
            entries.append(_entry(sheet.title, start, declared_height))
        title = choose(entries, request, "sheet")
        rows = [[cell.value for cell in row] for row in book[title].iter_rows()]
    if any(_may_be_formula(value) for row in rows for value in row):
        _put_saved_values(rows, content, title)
    return title, rows


def _read_other(content: bytes, request: Request) -> tuple[str, list[list[Any]]]:
    from frsvt.io._tables.other_workbooks import read_sheets

    sheets = read_sheets(content)
    entries = [_entry(title, rows[:_HEAD_ROWS], len(rows)) for title, rows in sheets.items()]
    title = choose(entries, request, "sheet")
    return title, sheets[title]


def _entry(title: str, start: Iterable[Sequence[Any]], declared_height: int) -> ArrayEntry:
    """A sheet, with the extent of its rows that hold numbers as its shape."""
    widths = [
        sum(value is not None for value in row)
        for row in start
        if any(literals.parse_either(_as_text(value)) for value in row)
    ]
    height = max(declared_height, len(widths)) if len(widths) > _HEAD_ROWS / 2 else len(widths)
    return ArrayEntry(title, (height, max(widths, default=0)), lambda: title)


def _may_be_formula(value: Any) -> bool:
    return hasattr(value, "ref") or (isinstance(value, str) and value.startswith("="))


def _put_saved_values(rows: list[list[Any]], content: bytes, title: str) -> None:
    """A formula that was never worked out stays as its text, and so is not taken for a gap."""
    with closing(open_xlsx(content, read_only=True, data_only=True)) as book:
        book[title].reset_dimensions()
        for row, saved in zip(rows, book[title].iter_rows(), strict=True):
            for index, cell in enumerate(saved):
                if cell.value is not None or cell.data_type == "str":
                    row[index] = cell.value


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return "" if value is None else str(value)


__getattr__ = released_names(__name__)
