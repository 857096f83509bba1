"""Writing tables as the sheets of an xlsx workbook."""

import copy
import datetime
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array
from frsvt.io._formats import Kind
from frsvt.io._tables.excel import WorkbookTemplate, is_xlsx, open_xlsx
from frsvt.io._tables.table import ParsedTable, has_changed

with needs_extra("io"):
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, MergedCell
    from openpyxl.styles import PatternFill

_MOST_ROWS, _MOST_COLUMNS = 1 << 20, 1 << 14
#: Light blue and light orange, which differ for the colour-blind too.
_FILLED, _CORRECTED = (PatternFill("solid", fgColor=rgb) for rgb in ("FFBDD7EE", "FFF8CBAD"))
#: What copy_worksheet leaves out.
_SETTINGS = ("views", "conditional_formatting", "data_validations", "auto_filter")


def write(path: Path, parts: Mapping[str, tuple[ParsedTable, Array]]) -> None:
    """One sheet for each part. A workbook that was read keeps its formats and its other sheets."""
    table, _ = next(iter(parts.values()))
    height = len(table.above) + len(table.widths)
    if height > _MOST_ROWS or len(table.columns) > _MOST_COLUMNS:
        raise ValueError(
            f"{height} x {len(table.columns)} cells do not fit on a sheet; write CSV or Parquet"
        )
    is_like_input = table.kind is Kind.EXCEL
    first = _sheet_like(table.template) if is_like_input else openpyxl.Workbook().active
    book = first.parent
    sheets = [first, *(_copied(first) for _ in range(len(parts) - 1))]
    for sheet, (name, (table, values)) in zip(sheets, parts.items(), strict=True):
        if len(parts) > 1 or not is_like_input:
            sheet.title = name
        if is_like_input and table.added:
            sheet.insert_rows(len(table.above) + table.added.start + 1, len(table.added))
        for row, column, value in _text_cells(table):
            if sheet.cell(row, column).value is None:
                _put(_own_cell(sheet, row, column), value)
        changed = has_changed(table.numbers, values)
        for position, index in np.argwhere(
            changed if is_like_input else ~np.isnan(values)
        ).tolist():
            row = len(table.above) + int(table.rows[position]) + 1
            _put(_own_cell(sheet, row, table.numeric[index] + 1), float(values[position, index]))
        if table.is_mended:
            _colour(sheet, table, changed)
    book.save(path)


def _copied(sheet: Any) -> Any:
    duplicate = sheet.parent.copy_worksheet(sheet)
    for name in _SETTINGS:
        setattr(duplicate, name, copy.deepcopy(getattr(sheet, name)))
    duplicate.sheet_view.tabSelected = False  # Or else an edit of one sheet would go to both.
    return duplicate


def _colour(sheet: Any, table: ParsedTable, changed: Array) -> None:
    """A gap that has no number format also gets that of its column."""
    rows, is_gap = len(table.above) + table.rows + 1, np.isnan(table.numbers)
    for place, index in enumerate(table.numeric):
        model = sheet.cell(int(rows[is_gap[:, place].argmin()]), index + 1).number_format
        for position in np.flatnonzero(changed[:, place]).tolist():
            cell = sheet.cell(int(rows[position]), index + 1)
            cell.fill = _FILLED if is_gap[position, place] else _CORRECTED
            if is_gap[position, place] and cell.number_format == "General":
                cell.number_format = model


def _sheet_like(template: WorkbookTemplate) -> Any:
    """The sheet that was read, in its workbook. Of xls and ods, only the values are kept."""
    if is_xlsx(template.content):
        return open_xlsx(template.content, data_only=True, rich_text=True)[template.sheet]
    from frsvt.io._tables.other_workbooks import read_sheets

    book, sheets = openpyxl.Workbook(), {}
    book.remove(book.active)
    for title, rows in read_sheets(template.content).items():
        sheet = sheets[title] = book.create_sheet(re.sub(r"[\\*?:/\[\]]", " ", title)[:31])
        for row, values in enumerate(rows, 1):
            for column, value in enumerate(values, 1):
                if value is not None:
                    _put(sheet.cell(row, column), value)
    return sheets[template.sheet]


def _own_cell(sheet: Any, row: int, column: int) -> Any:
    """A cell that can take a value: one that lies under a merged neighbour is split from it."""
    if isinstance(cell := sheet.cell(row, column), MergedCell):
        sheet.unmerge_cells(str(next(r for r in sheet.merged_cells.ranges if cell.coordinate in r)))
    return sheet.cell(row, column)


def _text_cells(table: ParsedTable) -> Iterator[tuple[int, int, Any]]:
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
    elif (
        isinstance(value, int | datetime.date | datetime.time)
        and getattr(value, "tzinfo", None) is None
    ):
        cell.value = value
    else:
        cell.value = ILLEGAL_CHARACTERS_RE.sub("", str(value))
        cell.data_type = "s"  # Or else text that starts with = would become a formula.
