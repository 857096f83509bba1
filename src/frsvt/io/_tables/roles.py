"""Telling the columns of measurements from those of dates, ids and text."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from frsvt._base.alerts import list_some
from frsvt.io._request import FileContentError, Request
from frsvt.io._tables import numbers, spelling
from frsvt.io._tables.cells import Column, as_text, is_text
from frsvt.io._tables.table import Table

_ID = re.compile(
    r"(?i:(.*[\W_])?(id|zip|zipcode|postcode|phone)|id[\W_].*|index|idx|key|code|row|nr\.?|no\.|#"
    r"|(user|item|movie|product|customer|patient|subject)(id)?|unnamed: 0|__index_level_\d+__"
    r"|year|month|week|day|hour|jahr)|.*[a-z](Id|ID)"
)
_DATE = re.compile(r"(.*[\W_])?(date|datum|datetime|timestamp)", re.IGNORECASE)
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")
#: Fewer rows than this may count up by chance.
_SHORTEST_COUNT = 8
_TALLY_SAMPLE = 1000


def resolve(table: Table, names: Iterable[str], flag: str) -> list[int]:
    """The columns that are named, or numbered from 1. Commas may separate several."""
    known = [table.given_name(index).casefold() for index in range(len(table.columns))]
    found = []
    for given in names:
        for name in [given] if given.casefold() in known else map(str.strip, given.split(",")):
            if name and name.casefold() in known:
                found.append(known.index(name.casefold()))
            elif name.isdecimal() and 1 <= int(name) <= len(known):
                found.append(int(name) - 1)
            else:
                listing = list_some([table.name(index) for index in range(len(known))], 20)
                raise FileContentError(f"{flag} {name}: the columns are {listing}")
    return found


def assign_roles(
    table: Table, gaps: frozenset[str], request: Request
) -> tuple[list[int], list[int]]:
    """The columns of numbers and the carried ones. An empty column is neither."""
    labels = resolve(table, request.labels, "--labels")
    forced = resolve(table, request.numeric, "--numeric")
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
        elif _is_identifier(table, index, cells):
            ids.append(index)
        else:
            numeric.append(index)
    for columns, note in (
        (ids, "took for ids or dates: {} (--numeric makes them data)"),
        (mixed, "took for text, though some cells are numbers: {} (--numeric finds the others)"),
        (empty, "left out, as empty: {}"),
    ):
        if columns:
            request.notes.append(note.format(list_some([table.name(index) for index in columns])))
    return numeric, sorted(carried + ids)


def carry_tally(table: Table, request: Request) -> Table:
    """Carry a first column that counts the values in each row, as tables of ratings may have."""
    first, (height, width) = table.numeric[0], table.numbers.shape
    if width < 3 or height < _SHORTEST_COUNT:
        return table
    sample = table.numbers[:: -(-height // _TALLY_SAMPLE)]
    counts = np.sum(~np.isnan(sample[:, 1:]), axis=1)
    # A count that equals the mark of a gap has been taken for one.
    expected = np.where(np.isin(counts, request.sentinels), np.nan, counts)
    is_tally = np.ptp(counts) > 0 and np.array_equal(sample[:, 0], expected, equal_nan=True)
    if not is_tally or first in resolve(table, request.numeric, "--numeric"):
        return table
    request.notes.append(
        f"{table.name(first)} counts the values in each row (--numeric makes it data)"
    )
    carried = sorted([first, *table.carried])
    return replace(table, numeric=table.numeric[1:], numbers=table.numbers[:, 1:], carried=carried)


def _share_of_numbers(cells: Column, gaps: frozenset[str]) -> float | None:
    if is_text(cells):
        return numbers.share_of_numbers(cells, gaps)
    if cells.null_count == len(cells):
        return None
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
    return float(any(test(cells.type) for test in tests))


def _is_identifier(table: Table, index: int, cells: Column) -> bool:
    """Whether a column of numbers names its rows, and measures nothing."""
    name = table.given_name(index)
    if _DATE.fullmatch(name):
        return True
    start = [cell.strip() for cell in numbers.glance(as_text(cells[:1000]))]
    if index == 0 and name.casefold() in ("t", "time") and start == sorted(start, key=_magnitude):
        return len(set(start)) == len(start) >= _SHORTEST_COUNT
    if not start or any(re.search(r"[.,]\d*[1-9]", cell) for cell in start):
        return False
    if _ID.fullmatch(name) or any(re.fullmatch(r"0\d+", cell) for cell in start):
        return True
    if all(map(_COMPACT_DATE.fullmatch, start)):
        return True
    if index == 0 and table.header is not None and all(map(str.isdecimal, start)):
        counts_up = np.all(np.diff([int(cell) for cell in start]) == 1)
        return not name or (bool(counts_up) and len(start) >= _SHORTEST_COUNT)
    return False


def _magnitude(cell: str) -> float:
    number = spelling.parse_either(cell)
    return number.value if number else np.inf
