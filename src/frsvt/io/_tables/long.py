"""Long tables: one row for each (row id, column id, value)."""

import unicodedata
from dataclasses import replace

import numpy as np
import pyarrow as pa

from frsvt._base.checks import is_sparse
from frsvt._base.memory import require_memory
from frsvt._base.types import Array, Matrix
from frsvt.io._request import FileContentError, Request
from frsvt.io._tables import numbers
from frsvt.io._tables.cells import as_numpy, as_text
from frsvt.io._tables.roles import resolve
from frsvt.io._tables.table import Pivot, Table

#: The memory that one appended row takes until it is written.
_BYTES_PER_ROW = 150


def may_be_long(table: Table, request: Request) -> bool:
    """What can be told from the first rows alone."""
    used = sorted(table.numeric + table.carried)
    if request.long is not None:
        return bool(request.long)
    if len(used) < 3 or len(table.numeric) == 1:
        return len(used) >= 3
    is_narrow = len(used) <= 4 and used[2] in table.numeric
    return is_narrow and all(_holds_ids(table, index) for index in used[:2])


def find_triple(table: Table, request: Request) -> tuple[int, int, int] | None:
    """The columns of the two ids and of the value, if the table is long."""
    used = sorted(table.numeric + table.carried)
    if isinstance(request.long, tuple):
        named = resolve(table, request.long, "--long-columns")
        if len(named) != 3 or len(set(named)) != 3:
            raise FileContentError("--long-columns takes three columns: row id, column id, value")
        return named[0], named[1], named[2]
    if not may_be_long(table, request):
        return None
    if len(used) < 3:
        raise FileContentError("--long needs three columns: row id, column id and value")
    if len(table.numeric) == 1:
        first, second = table.carried[:2]
        if request.long or all(_repeats(table, index, 1.0) for index in (first, second)):
            return first, second, table.numeric[0]
    elif request.long:
        return used[0], used[1], next((i for i in table.numeric if i > used[1]), used[2])
    elif _could_be_keys(table, used[0], used[1]):
        raise FileContentError(
            f"{table.name(used[0])} and {table.name(used[1])} repeat, but hardly ever as a pair, "
            "so each row may be (row id, column id, value); pass --long if so, and --wide if not"
        )
    return None


def _codes(table: Table, index: int) -> Array:
    """The ids of a column, numbered in order of appearance; -1 where there is none.

    Spellings that look the same, and differ in their spaces or in how an accent is stored, are one.
    """
    cells = as_text(table.cells(index)).fill_null("").dictionary_encode().combine_chunks()
    spellings, known = cells.dictionary.to_pylist(), {"": -1}
    ids = (unicodedata.normalize("NFC", " ".join(cell.split())) for cell in spellings)
    codes = np.array([known.setdefault(each, len(known) - 1) for each in ids], np.int64)
    return codes[as_numpy(cells.indices)]


def _repeats(table: Table, index: int, share: float) -> bool:
    return bool(1 < _codes(table, index).max() + 1 < share * len(table.rows))


def _holds_ids(table: Table, index: int) -> bool:
    start = numbers.glance(as_text(table.cells(index)[:1000]))
    return index in table.carried or all(cell.strip().isdecimal() for cell in start)


def _could_be_keys(table: Table, *keys: int) -> bool:
    if not all(_repeats(table, index, 0.6) for index in keys):
        return False
    rows, columns = (_codes(table, index) for index in keys)
    return np.unique(rows * (columns.max() + 2) + columns).size >= 0.99 * len(rows)


def find_pivot(table: Table, keys: tuple[int, int]) -> Pivot:
    """Number the ids, and refuse a row without one or a pair that comes twice."""
    rows, columns = (_codes(table, index) for index in keys)
    for index, codes in zip(keys, (rows, columns), strict=True):
        if codes.min() < 0:
            number = table.row_number(int(codes.argmin()))
            raise FileContentError(f"row {number} has no id in {table.name(index)}")
    pairs = rows * (columns.max() + 1) + columns
    ordered = np.sort(pairs)
    if (repeats := np.flatnonzero(np.diff(ordered) == 0)).size:
        first, second = np.flatnonzero(pairs == ordered[repeats[0]])[:2].tolist()
        ids = ", ".join(str(table.cells(index)[first]) for index in keys)
        raise FileContentError(
            f"rows {table.row_number(first)} and {table.row_number(second)} are both for ({ids}); "
            "keep one, or pass --wide if the rows are not (row id, column id, value)"
        )
    # Ids are numbered as they appear, so each one's first row sets a new maximum.
    peaks = [np.maximum.accumulate(codes) for codes in (rows, columns)]
    firsts = [np.flatnonzero(np.diff(peak, prepend=-1)) for peak in peaks]
    return Pivot(keys, (rows, columns), (firsts[0], firsts[1]))


def unpivot(table: Table, pivot: Pivot, matrix: Matrix) -> tuple[Table, Array]:
    """The table with a new row for each entry that it did not list, and its column of values."""
    if is_sparse(matrix):
        entries = matrix.tocoo()
        coords, values = entries.coords, entries.data
    else:
        require_memory(
            matrix.size * _BYTES_PER_ROW,
            f"a long table of {matrix.size} rows",
            "pass --listed to fill only the rows that lack a value",
        )
        coords = np.nonzero(~np.isnan(matrix))
        values = matrix[coords]
    given, listed = (np.ravel_multi_index(at, pivot.shape) for at in (coords, pivot.coords))
    _, in_given, in_listed = np.intersect1d(given, listed, assume_unique=True, return_indices=True)
    column = np.full(len(listed), np.nan)
    column[in_listed] = values[in_given]
    new = np.delete(np.arange(len(given)), in_given)

    columns, end = [], int(table.rows[-1]) + 1  # A footer stays at the foot.
    for index, cells in enumerate(table.columns):
        added = pa.chunked_array([pa.nulls(len(new), cells.type)])
        if index in pivot.keys:
            axis = pivot.keys.index(index)
            added = table.cells(index).take(pivot.firsts[axis][coords[axis][new]])
        columns.append(
            pa.chunked_array([*cells[:end].chunks, *added.chunks, *cells[end:].chunks], cells.type)
        )
    longer = replace(
        table,
        columns=columns,
        widths=np.insert(table.widths, end, np.full(len(new), len(columns))),
        rows=np.concatenate([table.rows, end + np.arange(len(new))]),
        added=range(end, end + len(new)),
        numbers=np.vstack([table.numbers, np.full((len(new), 1), np.nan)]),
    )
    return longer, np.concatenate([column, values[new]])[:, None]
