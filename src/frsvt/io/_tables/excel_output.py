"""Writing tables as the sheets of an xlsx workbook."""

import copy
import datetime
import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.losses import record_losses
from frsvt._base.types import Array
from frsvt.io._exact import warn_of_rounding
from frsvt.io._formats import Kind
from frsvt.io._tables.excel import WorkbookTemplate, is_xlsx, open_xlsx
from frsvt.io._tables.table import ParsedTable, has_changed

with needs_extra("io"):
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, MergedCell
    from openpyxl.drawing.spreadsheet_drawing import SpreadsheetDrawing
    from openpyxl.styles import PatternFill
    from openpyxl.worksheet._writer import WorksheetWriter
    from openpyxl.writer.excel import ExcelWriter

_MOST_ROWS, _MOST_COLUMNS = 1 << 20, 1 << 14
#: Light blue and light orange, which differ for the colour-blind too.
_FILLED, _CORRECTED = (PatternFill("solid", fgColor=rgb) for rgb in ("FFBDD7EE", "FFF8CBAD"))
#: What copy_worksheet leaves out.
_SETTINGS = ("views", "conditional_formatting", "data_validations", "auto_filter")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
#: The parts of a workbook that openpyxl drops, or writes only in part.
_LOST = {
    "xl/charts/": "the styles of charts",
    "xl/externalLinks/": "links to other workbooks",
    "xl/slicers/": "slicers",
    "xl/threadedComments/": "threads of comments",
    "xl/embeddings/": "embedded objects",
}


def write(path: Path, parts: Mapping[str, tuple[ParsedTable, Array]]) -> None:
    """One sheet for each part. A workbook that was read keeps its formats and its other sheets."""
    table, _ = next(iter(parts.values()))
    check_size(len(table.above) + len(table.widths), len(table.columns))
    is_like_input = table.kind is Kind.EXCEL
    first = (
        _sheet_like(table.template, path.suffix) if is_like_input else openpyxl.Workbook().active
    )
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
            _put(_own_cell(sheet, row, table.numeric[index] + 1), values[position, index].item())
        if table.is_mended:
            _colour(sheet, table, changed)
    book.template = path.suffix in (".xltx", ".xltm")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        _ExactWriter(book, archive).write_data()


def check_size(height: int, width: int) -> None:
    """Refuse a table that is larger than a sheet."""
    if height > _MOST_ROWS or width > _MOST_COLUMNS:
        raise ValueError(f"{height} x {width} cells do not fit on a sheet; write CSV or Parquet")


class _ExactWriter(ExcelWriter):
    """openpyxl's own rounds numbers to 16 digits, and leaves temporary files if it is stopped."""

    def write_worksheet(self, sheet: Any) -> None:
        is_rounded = False
        for cell in sheet._cells.values():
            if type(value := cell._value) in (int, float):
                cell._value = repr(value) if math.isfinite(value) else None
                is_rounded |= type(value) is int and float(value) != value
        if is_rounded:
            warn_of_rounding("by a spreadsheet, though the file has them all")
        sheet._drawing = SpreadsheetDrawing()
        sheet._drawing.charts, sheet._drawing.images = sheet._charts, sheet._images
        writer = WorksheetWriter(sheet, io.BytesIO())
        writer.write()
        sheet._rels = writer._rels
        self._archive.writestr(sheet.path[1:], writer.read())
        self.manifest.append(sheet)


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


def _sheet_like(template: WorkbookTemplate, suffix: str) -> Any:
    """The sheet that was read, in its workbook. Of xls and ods, only the values are kept."""
    if is_xlsx(template.content):
        has_macros = suffix in (".xlsm", ".xltm")
        with suppress(Exception):  # Of a chart or a pivot table, which reading did not parse.
            book = open_xlsx(template.content, data_only=True, rich_text=True, keep_vba=has_macros)
            record_losses(suffix, _losses(template.content, has_macros=has_macros))
            if (
                has_macros
            ):  # openpyxl leaves it open for writing, and it fails when it is collected.
                content = book.vba_archive.fp
                book.vba_archive.close()
                book.vba_archive = zipfile.ZipFile(content)
            return book[template.sheet]
        if has_macros:
            raise ValueError(
                f"only the values of this workbook can be kept; write .xlsx, not {suffix}"
            )
        with closing(open_xlsx(template.content, data_only=True, read_only=True)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()
            contents = {sheet.title: list(sheet.values) for sheet in book.worksheets}
    else:
        from frsvt.io._tables.other_workbooks import read_sheets

        contents = read_sheets(template.content)
    record_losses(suffix, ["all of the workbook but its values"])
    book, sheets = openpyxl.Workbook(), {}
    book.remove(book.active)
    for title, rows in contents.items():
        sheet = sheets[title] = book.create_sheet(re.sub(r"[\\*?:/\[\]]", " ", title)[:31])
        for row, values in enumerate(rows, 1):
            for column, value in enumerate(values, 1):
                if value is not None:
                    _put(sheet.cell(row, column), value)
    return sheets[template.sheet]


def _losses(content: bytes, *, has_macros: bool) -> list[str]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        sheets = (archive.read(name) for name in names if name.startswith("xl/worksheets/"))
        lost = ["formulas, which became their values"] * any(map(_FORMULA.search, sheets))
    found = [what for start, what in _LOST.items() if any(n.startswith(start) for n in names)]
    return lost + found + ["macros"] * ("xl/vbaProject.bin" in names and not has_macros)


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
        cell.value = None if math.isnan(value) else value
    elif (
        isinstance(value, int | datetime.date | datetime.time)
        and getattr(value, "tzinfo", None) is None
    ):
        cell.value = value
    else:
        cell.value = ILLEGAL_CHARACTERS_RE.sub("", str(value))
        cell.data_type = "s"  # Or else text that starts with = would become a formula.
