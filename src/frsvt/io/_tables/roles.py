"""Telling the columns of measurements from those of dates, ids and text."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from frsvt._base.alerts import list_some
from frsvt.io._request import FileContentError, Request
from frsvt.io._tables import axes, literals, numbers
from frsvt.io._tables.cells import Column, is_text
from frsvt.io._tables.table import ParsedTable
from frsvt.io._tables.widths import check_widths, with_whole_header

_COUNT_SAMPLE = 1000


def resolve(table: ParsedTable, names: Iterable[str], flag: str) -> list[int]:
    """The columns that are named, or numbered from 1. Commas may separate several."""
    exact = [table.given_name(index) for index in range(len(table.columns))]
    known = [name.casefold() for name in exact]
    found = []
    for given in names:
        for name in [given] if given.casefold() in known else map(str.strip, given.split(",")):
            if name and name.casefold() in known:
                found.append(exact.index(name) if name in exact else known.index(name.casefold()))
            elif name.isdecimal() and 1 <= int(name) <= len(known):
                found.append(int(name) - 1)
            else:
                listing = list_some([table.name(index) for index in range(len(known))], 20)
                raise FileContentError(f"{flag} {name}: the columns are {listing}")
    return found


def assign_roles(table: ParsedTable, gaps: frozenset[str], request: Request) -> ParsedTable:
    """The table with its columns of numbers and its carried ones. An empty column is neither.

    The table comes with the roles that its format declares, if any, and those are believed.
    """
    forced = resolve(table, request.numeric, "--numeric")
    labels = {*resolve(table, request.labels, "--labels"), *set(table.carried) - set(forced)}
    forced += table.numeric
    numeric, carried, ids, empty, mixed = [], [], [], [], []
    for index in range(len(table.columns)):
        cells = table.cells(index)
        share = _share_of_numbers(cells, gaps)
        if index in labels:
            carried.append(index)
        elif index in forced:
            numeric.append(index)
        elif share is None:
            empty += [index] if table.given_name(index) else []
        elif share < 0.5:
            carried.append(index)
            mixed += [index] if share else []
        elif not numeric and _is_all_flagged(table, index):
            carried.append(index)
        elif axes.is_identifier(table, index) or _is_trailing_constant(table, index):
            ids.append(index)
        else:
            numeric.append(index)
    leading = {
        *axes.leading_axes(table, numeric, carried + ids),
        *axes.before_series(table, numeric),
    }
    leading -= set(forced)
    ids, numeric = sorted([*ids, *leading]), [index for index in numeric if index not in leading]
    for columns, note in (
        (ids, "took for ids, dates or axes: {} (--numeric makes them data)"),
        (mixed, "took for text, though some cells are numbers: {} (--numeric finds the others)"),
        (empty, "left out, as empty: {}"),
    ):
        if columns:
            request.notes.append(note.format(list_some([*dict.fromkeys(map(table.name, columns))])))
    table = replace(table, numeric=numeric, carried=sorted(carried + ids))
    check_widths(table)
    return with_whole_header(table, request)


def carry_count_column(table: ParsedTable, request: Request) -> ParsedTable:
    """Carry a first column that counts the values in each row, as tables of ratings may have."""
    first, (height, width) = table.numeric[0], table.numbers.shape
    if width < 3 or height < axes.SHORTEST_COUNT:
        return table
    sample = table.numbers[:: -(-height // _COUNT_SAMPLE)]
    counts = np.sum(~np.isnan(sample[:, 1:]), axis=1)
    # A count that equals the mark of a gap has been taken for one.
    expected = np.where(np.isin(counts, request.sentinels), np.nan, counts)
    is_count = np.ptp(counts) > 0 and np.array_equal(sample[:, 0], expected, equal_nan=True)
    if not is_count or first in resolve(table, request.numeric, "--numeric"):
        return table
    request.notes.append(
        f"{table.name(first)} counts the values in each row (--numeric makes it data)"
    )
    carried = sorted([first, *table.carried])
    return replace(table, numeric=table.numeric[1:], numbers=table.numbers[:, 1:], carried=carried)


def _share_of_numbers(cells: Column, gaps: frozenset[str]) -> float | None:
    if is_text(cells):
        share = numbers.share_of_numbers(cells, gaps)
        if share and share < 0.5:
            return numbers.share_of_numbers(cells, gaps | literals.GAPS_AMONG_NUMBERS)
        return share
    if cells.null_count == len(cells):
        return None
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
    return float(any(test(cells.type) for test in tests))


def _is_trailing_constant(table: ParsedTable, index: int) -> bool:
    """Whether one number ends every row, beyond a header that has a blank above the labels."""
    is_beyond = index >= len(table.names) > 0 and not table.given_name(0)
    return is_beyond and axes.is_constant(table, index)


def _is_all_flagged(table: ParsedTable, index: int) -> bool:
    """Ahead of the measurements, 5 d and 10 d are labels, unless a year heads them."""
    if literals.parse_either(table.given_name(index)):
        return False
    return all(n.flags for n in map(literals.parse_either, table.first_cells(index)) if n) and any(
        map(literals.parse_either, table.first_cells(index)[:5])
    )
