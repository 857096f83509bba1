"""Any kind of table, checked."""

import math
import sys
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.memory import require_memory
from frsvt._base.types import Matrix
from frsvt.tables._frames.table import ArrayForm, Table
from frsvt.tables._frames.timestamps import timestamps_of

#: The arrays of the table's size that a task holds at its peak.
_COPIES = 10
_DENSE = 0.25


def suits_tasks(values: Matrix) -> bool:
    """Whether these are real numbers, and if they are listed entries, enough to make a table."""
    is_dense = not checks.is_sparse(values) or values.nnz >= _DENSE * math.prod(values.shape)
    return is_dense and values.dtype.kind != "c"


def as_table(given: Any) -> Table:
    """Refuse what is no table, holds inf or nothing, or is too large for memory."""
    table = _read(given)
    values = table.values
    if (infinite := np.argwhere(np.isinf(values))[:1]).size:
        (row,), (column,) = table.rows(infinite[:, 0]), table.columns(infinite[:, 1])
        value = values[tuple(infinite[0])]
        raise ValueError(f"table[{row!r}, {column!r}] is {value}; all values must be finite")
    if np.isnan(values).all():
        raise ValueError("table has no observed entry")
    m, n = values.shape
    require_memory(_COPIES * values.nbytes, f"a table of {m} x {n}", "take some rows at a time")
    return table


def _read(given: Any) -> Table:
    if checks.is_sparse(given):
        raise TypeError('table is sparse; frsvt.complete(table, rank="auto") fills a sparse matrix')
    if hasattr(given, "row_labels") and hasattr(given, "toarray"):
        return _read_dataset(given)
    xarray = sys.modules.get("xarray")
    if xarray is not None and isinstance(given, xarray.DataArray | xarray.Dataset):
        from frsvt.tables._frames.labelled import read_labelled

        return read_labelled(given)
    if not isinstance(given, np.ndarray | list | tuple):
        from frsvt.tables._frames.dataframes import is_frame, read_frame

        if is_frame(given):
            return read_frame(given)
    array = checks.as_array(given, "table")
    form = ArrayForm(array, is_masked=isinstance(given, np.ma.MaskedArray))
    return Table(array.astype(float, copy=False), form, range(len(array)), range(array.shape[1]))


def _read_dataset(data: Any) -> Table:
    """What `frsvt.io.read` gives. The answers are arrays, for `frsvt.io.write`."""
    array = checks.as_array(data.toarray(), "table")
    rows, columns = data.row_labels, data.column_labels
    times, across = rows and timestamps_of(rows), columns and timestamps_of(columns)
    return Table(
        array.astype(float, copy=False),
        ArrayForm(array),
        rows or range(len(array)),
        columns or range(array.shape[1]),
        times and times.times,
        across and across.times,
        [] if not times or times.groups is None else [times.groups],
    )
