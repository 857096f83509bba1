"""The stages from a file to a table.

1. Cells: `delimited`, `aligned`, `excel` or `parquet`.
2. Rows: `layout` finds the block of data and its header, and `legend` reads the text around it.
3. Columns: `roles` tells measurements from labels and axes, and `keys` a long table from a wide.
4. Numbers: `values`, by the grammar in `literals`.
"""

import io
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from frsvt._base.alerts import list_some
from frsvt._base.types import Array
from frsvt.io._formats import Kind
from frsvt.io._request import FileContentError, Request, require_table
from frsvt.io._tables import aligned, arff, bulk, delimited, keys, literals, long, parquet
from frsvt.io._tables.cells import Cells
from frsvt.io._tables.dialect import Dialect, newline_of, sniff
from frsvt.io._tables.encoding import to_utf8
from frsvt.io._tables.layout import TableLayout, describe, find_layout
from frsvt.io._tables.legend import declared_gaps
from frsvt.io._tables.roles import assign_roles, carry_count_column
from frsvt.io._tables.table import ParsedTable
from frsvt.io._tables.values import with_numbers

#: A key to the codes is near one end of the text around a table.
_LEGEND_ROWS = 300


def load_table(file: BinaryIO, kind: Kind, request: Request) -> ParsedTable:
    """Read a table of any kind, and note each decision in `request`."""
    if kind is Kind.PARQUET:
        table = _interpret(parquet.read(file), {}, request)
    else:
        require_table(file.seek(0, io.SEEK_END))
        file.seek(0)
        load = {Kind.TEXT: _load_text, Kind.ARFF: _load_arff}.get(kind, _load_workbook)
        table = load(file.read(), request)
    found = {"gaps are marked {}": table.marks, "the flags {} were set aside": table.flags}
    if said := [form.format(list_some(sorted(signs), 6)) for form, signs in found.items() if signs]:
        request.notes.append("; ".join(said))
    return table


def _load_workbook(content: bytes, request: Request) -> ParsedTable:
    from frsvt.io._tables import excel

    cells, template = excel.read(content, request)
    return _from_cells(cells, request, kind=Kind.EXCEL, template=template)


def _load_text(content: bytes, request: Request) -> ParsedTable:
    content, encoding = to_utf8(content, request)
    dialect = sniff(content, encoding, request)
    if dialect.delimiter == " ":
        cells, fields, dialect = aligned.split(content, dialect, literals.gaps(request), request)
        return _from_cells(cells, request, kind=Kind.TEXT, dialect=dialect, template=fields)

    def load(text: bytes, request: Request) -> ParsedTable:
        cells = delimited.split(text, dialect)
        return _from_cells(cells, request, kind=Kind.TEXT, dialect=dialect, template=text)

    if len(content) >= bulk.SMALLEST and (ends := bulk.ends_of(content)):
        trial = replace(request, notes=[])
        with suppress(FileContentError):  # The whole file may settle it, and has the row numbers.
            if table := bulk.extend(load(ends, trial), ends, content, request):
                request.notes.extend(trial.notes)
                return table
    return load(content, request)


def _load_arff(content: bytes, request: Request) -> ParsedTable:
    content, encoding = to_utf8(content, request)
    declaration, content = arff.declared(content)
    dialect = Dialect(request.delimiter or ",", encoding, newline_of(content), is_arff=True)
    fields = delimited.fields(content, dialect)
    cells = delimited.unquoted(fields, dialect)
    layout = TableLayout(
        None, declaration.names, arff.data_rows(cells, fields, declaration), np.arange(0)
    )
    numeric = [index for index in range(len(declaration.names)) if index not in declaration.labels]
    table = _table(cells, layout, kind=Kind.TEXT, dialect=dialect, template=content)
    table = replace(table, numeric=numeric, carried=declaration.labels)
    return _interpret(table, {}, replace(request, decimal=".", long=request.long or False))


def _from_cells(cells: Cells, request: Request, **source: Any) -> ParsedTable:
    layout = find_layout(cells, literals.gaps(request), request)
    describe(layout, request)
    ends = np.union1d(layout.text[:_LEGEND_ROWS], layout.text[-_LEGEND_ROWS:])
    codes = declared_gaps(" ".join(filter(None, row)) for row in cells.rows(ends, 100))
    request = replace(request, missing=(*request.missing, *codes))
    table = _table(cells, layout, declared=tuple(codes), **source)
    return _interpret(
        table, {i: column[layout.rows] for i, column in cells.stored.items()}, request
    )


def _table(cells: Cells, layout: TableLayout, **source: Any) -> ParsedTable:
    start = int(layout.rows[0])
    above = zip(cells.rows(np.arange(start)), cells.widths, strict=False)
    return ParsedTable(
        above=[row[:width] for row, width in above],
        header=layout.header,
        names=layout.names,
        columns=[column[start:] for column in cells.columns],
        widths=cells.widths[start:],
        rows=layout.rows - start,
        **source,
    )


def _interpret(table: ParsedTable, stored: dict[int, Array], request: Request) -> ParsedTable:
    """Find the matrix in a table. `stored` has the cells that are numbers already, by column."""
    gaps = literals.gaps(request)
    table = assign_roles(table, gaps, request)
    ids = keys.KeyCodes(table)
    if long_columns := keys.find_long_columns(ids, request):
        others = set(table.numeric + table.carried) - {
            *long_columns.rows,
            *long_columns.columns,
            long_columns.value,
        }
        pivot = long.find_pivot(ids, long_columns)
        table = replace(table, numeric=[long_columns.value], carried=sorted(others), pivot=pivot)
        rows, columns = (" and ".join(map(table.name, side)) for side in pivot.keys)
        request.notes.append(
            f"read as a long table of {rows} by {columns}, with "
            f"{table.name(long_columns.value)} as the value (--wide if it is not)"
        )
    if not table.numeric:
        found = list_some([table.name(index) for index in table.carried])
        raise FileContentError(
            f"no column holds numbers to work on (found: {found}); see --delimiter, --skip-rows "
            "and --numeric"
        )
    return carry_count_column(with_numbers(table, stored, gaps, request), request)
