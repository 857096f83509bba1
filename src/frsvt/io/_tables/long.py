"""Long tables: one row for each (row id, column id, value)."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from frsvt._base.checks import is_sparse
from frsvt._base.memory import require_memory
from frsvt._base.types import Array, Matrix
from frsvt.io._request import FileContentError
from frsvt.io._tables.keys import KeyCodes, LongColumns
from frsvt.io._tables.table import ParsedTable, Pivot

#: The memory that one appended row takes until it is written.
_BYTES_PER_ROW = 150


def find_pivot(ids: KeyCodes, long_columns: LongColumns) -> Pivot:
    """Number the ids, and refuse a row without one or a pair that comes twice."""
    table, keys = ids.table, (*long_columns.rows, *long_columns.columns)
    for index in keys:
        if (codes := ids.of(index)).min() < 0:
            number = table.row_number(int(codes.argmin()))
            raise FileContentError(f"row {number} has no id in {table.name(index)}")
    rows, columns = ids.joint(long_columns.rows), ids.joint(long_columns.columns)
    pairs = rows * (columns.max() + 1) + columns
    ordered = np.sort(pairs)
    if (repeats := np.flatnonzero(np.diff(ordered) == 0)).size:
        first, second = np.flatnonzero(pairs == ordered[repeats[0]])[:2].tolist()
        names = ", ".join(str(table.cells(index)[first]) for index in keys)
        raise FileContentError(
            f"rows {table.row_number(first)} and {table.row_number(second)} are both for "
            f"({names}); keep one, name all the ids as in --long-columns a,b+c,value, or pass "
            "--wide if the rows are not (row id, column id, value)"
        )
    # Ids are numbered as they appear, so each one's first row sets a new maximum.
    peaks = [np.maximum.accumulate(codes) for codes in (rows, columns)]
    firsts = [np.flatnonzero(np.diff(peak, prepend=-1)) for peak in peaks]
    return Pivot((long_columns.rows, long_columns.columns), (rows, columns), (firsts[0], firsts[1]))


def unpivot(table: ParsedTable, pivot: Pivot, matrix: Matrix) -> tuple[ParsedTable, Array]:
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
        if (axis := _determining_axis(KeyCodes(table), pivot, index)) is not None:
            added = table.cells(index).take(pivot.firsts[axis][coords[axis][new]])
        columns.append(
            pa.chunked_array([*cells[:end].chunks, *added.chunks, *cells[end:].chunks], cells.type)
        )
    longer = replace(
        table,
        columns=columns,
        widths=np.insert(table.widths, end, np.full(len(new), table.widths[table.rows].max())),
        rows=np.concatenate([table.rows, end + np.arange(len(new))]),
        added=range(end, end + len(new)),
        numbers=np.vstack([table.numbers, np.full((len(new), 1), np.nan)]),
    )
    return longer, np.concatenate([column, values[new]])[:, None]


def _determining_axis(ids: KeyCodes, pivot: Pivot, index: int) -> int | None:
    """A new row gets its ids, and what always goes with one of them, such as a code or a unit."""
    for axis, keys in enumerate(pivot.keys):
        if index in keys:
            return axis
    if index not in ids.table.carried:
        return None
    is_shown = [
        len(codes) >= 2 * side for codes, side in zip(pivot.coords, pivot.shape, strict=True)
    ]
    return next(
        (a for a in (0, 1) if is_shown[a] and ids.follows_from(index, pivot.coords[a])), None
    )
