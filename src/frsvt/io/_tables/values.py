"""The numbers of a table, or an error that names the first cell that is not one."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frsvt._base.types import Array
from frsvt.io._formats import Kind
from frsvt.io._request import FileContentError, Request, require_array
from frsvt.io._tables import literals, numbers, prose
from frsvt.io._tables.cells import Column, as_numpy, is_text
from frsvt.io._tables.table import ParsedTable


def with_numbers(
    table: ParsedTable, stored: dict[int, Array], gaps: frozenset[str], request: Request
) -> ParsedTable:
    """Parse the numeric columns. `stored` has the cells that are numbers already, by column."""
    columns = {index: table.cells(index) for index in table.numeric}
    for index in stored.keys() & columns.keys():
        columns[index] = pc.if_else(np.isnan(stored[index]), columns[index], None)
    texts = {index: column for index, column in columns.items() if is_text(column)}
    decimal = request.decimal or _find_decimal(table, texts)
    if decimal == "," and request.decimal is None:
        request.notes.append("read commas as decimal marks (--decimal . if they are not)")

    require_array((len(table.rows), len(columns)))
    values, units = np.empty((len(table.rows), len(columns)), order="F"), {}
    marks, flags = set[str](), set[str]()
    gaps |= literals.GAPS_AMONG_NUMBERS
    for target, (index, column) in zip(values.T, columns.items(), strict=True):
        if index in texts:
            parsed = numbers.parse_column(column, decimal, gaps)
            target[:], units[index] = parsed.values, parsed.unit
            marks |= parsed.marks
            flags |= parsed.flags
        else:
            target[:] = as_numpy(column.cast(pa.float64(), safe=False))
        if index in stored:
            np.copyto(target, stored[index], where=~np.isnan(stored[index]))
        if request.missing:
            marks |= blank_sentinels(target, as_numpy(column[:0]).dtype, request)
        if np.isinf(target).any():
            raise _non_numeric_error(table, index, np.flatnonzero(np.isinf(target)), decimal)
    return replace(
        table,
        numbers=values,
        units=units,
        decimal=decimal,
        marks=frozenset(marks),
        flags=frozenset(flags),
    )


def blank_sentinels(values: Array, stored: np.dtype[Any], request: Request) -> set[str]:
    """Put NaN for the numbers that mark gaps, and say which of them occur."""
    is_sentinel = request.is_sentinel(values, stored)
    found = {f"{number:g}" for number in np.unique(values[is_sentinel])}
    values[is_sentinel] = np.nan
    return found


def _find_decimal(table: ParsedTable, texts: dict[int, Column]) -> str:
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


def _place(table: ParsedTable, index: int, position: int) -> str:
    name = f" ({table.name(index)})" if table.given_name(index) else ""
    return f"row {table.row_number(position)}, column {index + 1}{name}"


def _non_numeric_error(
    table: ParsedTable, index: int, positions: Array, decimal: str
) -> FileContentError:
    cell = str(table.cells(index)[int(positions[0])]).strip()
    problem, advice = "is not a finite number", ""
    if literals.parse(cell, decimal):
        problem = "is not a finite number in the unit of its column"
    elif literals.parse_either(cell):
        problem, advice = f"is not a number with the decimal mark {decimal!r}", "pass --decimal"
    elif cell.startswith("=") and table.kind is Kind.EXCEL:
        problem, advice = "is a formula with no saved value", "save the file from a spreadsheet"
    elif table.header is None and positions[0] == 0:
        advice = "pass --header if this row names the columns"
    elif not prose.has_digit(cell) or cell.startswith("#"):  # Or else it may hold a value.
        advice = f"pass --missing {cell[:40]!r} if it marks a gap"
    more = f" (the first of {len(positions)} in its column)" if len(positions) > 1 else ""
    return FileContentError(
        f"{_place(table, index, int(positions[0]))}: {cell[:40]!r} {problem}{more}; correct it, "
        f"{advice and f'or {advice}, '}or pass --labels {index + 1} to carry the column through"
    )
