"""The steps from a file to a table: cells, layout, roles of the columns, numbers."""

import io
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frsvt._base.alerts import list_some
from frsvt._base.types import Array
from frsvt.io._formats import Kind
from frsvt.io._request import FileContentError, Request, require_array, require_table
from frsvt.io._tables import bulk, delimited, long, numbers, parquet, spelling
from frsvt.io._tables.cells import Cells, Column, as_numpy, is_text
from frsvt.io._tables.encoding import to_utf8
from frsvt.io._tables.layout import find_layout
from frsvt.io._tables.roles import assign_roles, carry_tally
from frsvt.io._tables.table import Table


def load_table(file: BinaryIO, kind: Kind, request: Request) -> Table:
    """Read a table of any kind, and note each decision in `request`."""
    gaps = spelling.GAPS | {word.lower() for word in request.missing}
    if kind is Kind.PARQUET:
        table = parquet.read(file)
        request = replace(request, labels=(*request.labels, *parquet.index_columns(table)))
        return _interpret(table, {}, gaps, request)
    require_table(file.seek(0, io.SEEK_END))
    file.seek(0)
    if kind is Kind.TEXT:
        return _load_text(file.read(), gaps, request)
    from frsvt.io._tables import excel

    cells, template = excel.read(file.read(), request)
    return _from_cells(cells, gaps, request, kind=kind, template=template)


def _load_text(content: bytes, gaps: frozenset[str], request: Request) -> Table:
    content, encoding = to_utf8(content, request)
    dialect = delimited.sniff(content, encoding, request)

    def load(text: bytes, request: Request) -> Table:
        cells = delimited.split(text, dialect.delimiter)
        return _from_cells(cells, gaps, request, kind=Kind.TEXT, dialect=dialect)

    if len(content) >= bulk.SMALLEST and (ends := bulk.ends_of(content)):
        trial = replace(request, notes=[])
        with suppress(FileContentError):  # The whole file may settle it, and has the row numbers.
            if table := bulk.extend(load(ends, trial), ends, content, gaps, request):
                request.notes.extend(trial.notes)
                return table
    return load(content, request)


def _from_cells(cells: Cells, gaps: frozenset[str], request: Request, **source: Any) -> Table:
    header, rows = find_layout(cells, gaps, request)
    start = int(rows[0])
    above = zip(cells.rows(np.arange(start)), cells.widths, strict=False)
    table = Table(
        above=[row[:width] for row, width in above],
        header=header,
        columns=[column[start:] for column in cells.columns],
        widths=cells.widths[start:],
        rows=rows - start,
        **source,
    )
    _join_comment_sign(table)
    stored = {index: column[rows] for index, column in cells.stored.items()}
    return _interpret(table, stored, gaps, request)


def _join_comment_sign(table: Table) -> None:
    """The # with which NumPy and gnuplot start a header is not the name of a column."""
    names = table.names
    if names[:1] in (["#"], ["%"]) and len(names) > table.widths[table.rows].max():
        names[:2] = [" ".join(names[:2])]


def _interpret(
    table: Table, stored: dict[int, Array], gaps: frozenset[str], request: Request
) -> Table:
    """Find the matrix in a table. `stored` has the cells that are numbers already, by column."""
    numeric, carried = assign_roles(table, gaps, request)
    table = replace(table, numeric=numeric, carried=carried)
    _check_widths(table)
    if triple := long.find_triple(table, request):
        others = [index for index in sorted(numeric + carried) if index not in triple]
        pivot = long.find_pivot(table, triple[:2])
        table = replace(table, numeric=[triple[2]], carried=others, pivot=pivot)
        request.notes.append(
            "read as a long table of {} by {}, with {} as the value (--wide if it is not)".format(
                *map(table.name, triple)
            )
        )
    if not table.numeric:
        found = list_some([table.name(index) for index in carried])
        raise FileContentError(
            f"no column holds numbers to work on (found: {found}); see --delimiter, --skip-rows "
            "and --numeric"
        )
    return carry_tally(_with_numbers(table, stored, gaps, request), request)


def _check_widths(table: Table) -> None:
    """A row with a field too many or too few has its values under the wrong names."""
    used = table.numeric + table.carried
    if table.kind is not Kind.TEXT or not used:
        return
    widths = table.widths[table.rows]
    usual = int(np.bincount(widths).argmax())
    needed = max(used) + 1
    wrong = widths > usual if needed > usual else widths < needed
    if wrong.any() and needed == len(table.names) > usual:
        usual, wrong = needed, widths < needed
    if wrong.any():
        position = int(wrong.argmax())
        raise FileContentError(
            f"row {table.row_number(position)} has {widths[position]} fields where {usual} are "
            f"expected; check its quotes and its {table.dialect.delimiter!r}, or pass --delimiter"
        )
    # R leaves out the name above the row names. Anything else that is short is ambiguous.
    if table.header is not None and len(table.names) < needed:
        if len(table.names) + 1 != needed or 0 not in table.carried:
            raise FileContentError(
                f"the header in row {table.header + 1} has {len(table.names)} fields, but the rows "
                f"have {needed}; put numbers with commas in quotes, or pass --skip-rows "
                f"{table.header + 1} to do without the header"
            )
        table.names.insert(0, "")


def _with_numbers(
    table: Table, stored: dict[int, Array], gaps: frozenset[str], request: Request
) -> Table:
    columns = {index: table.cells(index) for index in table.numeric}
    for index in stored.keys() & columns.keys():
        columns[index] = pc.if_else(np.isnan(stored[index]), columns[index], None)
    texts = {index: column for index, column in columns.items() if is_text(column)}
    decimal = request.decimal or _find_decimal(table, texts)
    if decimal == "," and request.decimal is None:
        request.notes.append("read commas as decimal marks (--decimal . if they are not)")

    require_array((len(table.rows), len(columns)))
    values, units = np.empty((len(table.rows), len(columns)), order="F"), {}
    for target, (index, column) in zip(values.T, columns.items(), strict=True):
        if index in texts:
            target[:], units[index] = numbers.parse_column(column, decimal, gaps)
        else:
            target[:] = as_numpy(column.cast(pa.float64(), safe=False))
        if index in stored:
            np.copyto(target, stored[index], where=~np.isnan(stored[index]))
        if request.missing:
            target[request.is_sentinel(target, as_numpy(column[:0]).dtype)] = np.nan
        if np.isinf(target).any():
            raise _stray_error(table, index, np.flatnonzero(np.isinf(target)), decimal)
    return replace(table, numbers=values, units=units, decimal=decimal)


def _find_decimal(table: Table, texts: dict[int, Column]) -> str:
    # Where the decimal mark is a comma, spreadsheets separate fields by something else.
    prefers_point = table.kind is not Kind.EXCEL and table.dialect.delimiter in ", "
    try:
        return numbers.find_decimal(texts, prefers_point=prefers_point)
    except numbers.AmbiguousDecimalError as error:
        index, cell = error.args
        position = pc.index(texts[index], cell).as_py()
        raise FileContentError(
            f"{_place(table, index, position)}: {cell.strip()} may have decimals or thousands, "
            "and no other number tells; pass --decimal . or --decimal ,"
        ) from None


def _place(table: Table, index: int, position: int) -> str:
    name = f" ({table.name(index)})" if table.given_name(index) else ""
    return f"row {table.row_number(position)}, column {index + 1}{name}"


def _stray_error(table: Table, index: int, positions: Array, decimal: str) -> FileContentError:
    cell = str(table.cells(index)[int(positions[0])]).strip()
    problem, advice = "is not a finite number", f"pass --missing {cell[:40]!r} if it marks a gap"
    if spelling.parse(cell, decimal):
        problem = "is not a finite number in the unit of its column"
    elif spelling.parse_either(cell):
        problem, advice = f"is not a number with the decimal mark {decimal!r}", "pass --decimal"
    elif cell.startswith("=") and table.kind is Kind.EXCEL:
        problem, advice = "is a formula with no saved value", "save the file from a spreadsheet"
    elif table.header is None and positions[0] == 0:
        advice = "pass --header if this row names the columns"
    more = f" (the first of {len(positions)} in its column)" if len(positions) > 1 else ""
    return FileContentError(
        f"{_place(table, index, int(positions[0]))}: {cell[:40]!r} {problem}{more}; correct it, "
        f"or {advice}, or pass --labels {index + 1} to carry the column through"
    )
