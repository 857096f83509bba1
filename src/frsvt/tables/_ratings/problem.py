"""From a long table to a sparse matrix and the ids of its rows and columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from frsvt._base import checks
from frsvt._base.types import Array, Matrix


@dataclass(frozen=True)
class Ids:
    """Distinct, and in the order of the matrix."""

    names: Array
    _order: Array

    @classmethod
    def of(cls, names: Any) -> "Ids":
        names = _as_ids(names)
        return cls(names, np.argsort(names))

    def places(self, wanted: Any) -> Array:
        """-1 for an unknown id. A file's ids are text, so a number is also sought as its digits."""
        ids = _as_ids(wanted)
        if self.names.dtype.kind == "U":
            ids = ids.astype(str)
        elif ids.size and (ids.dtype.kind == "U" or ids.dtype.kind != self.names.dtype.kind == "M"):
            raise TypeError(
                f"the ids are like {self.names[0]}, and not like {ids.flat[0].item()!r}"
            )
        places = self._order.take(np.searchsorted(self.names, ids, sorter=self._order), mode="clip")
        return np.where(self.names[places] == ids, places, -1)


def _as_ids(given: Any) -> Array:
    """Whole numbers as integers, whatever type they came in."""
    ids = np.asarray(given)
    if ids.dtype.kind == "O":
        ids = np.array(ids.tolist())
    if ids.dtype.kind == "f" and np.all(np.abs(ids) < 2**53) and np.all(ids == np.rint(ids)):
        return ids.astype(np.int64)
    return ids if ids.dtype.kind in "iufMU" else ids.astype(str)


@dataclass(frozen=True)
class Listing:
    matrix: Matrix
    users: Ids
    items: Ids


def as_listing(table: Any, columns: Sequence[Any] | None) -> Listing:
    if hasattr(table, "row_labels") and hasattr(table, "toarray"):
        if table.layout != "long" or columns is not None:
            raise ValueError(
                "a file of ratings must be read as a long table, with its columns named"
            )
        ids = Ids.of(table.row_labels), Ids.of(table.column_labels)
        return _listing(table.values.row, table.values.col, table.values.data, *ids)
    users, items, values = _three_columns(table, columns)
    if not len(values):
        raise ValueError("table is empty")
    values = checks.as_array(values[:, None], "the column of values")
    checks.check_finite(values, "the column of values", allow_nan=True)
    (users, rows), (items, places) = (
        np.unique(_as_ids(k), return_inverse=True) for k in (users, items)
    )
    return _listing(rows, places, values[:, 0], Ids.of(users), Ids.of(items))


def _listing(rows: Array, columns: Array, values: Array, users: Ids, items: Ids) -> Listing:
    known, shape = ~np.isnan(values), (len(users.names), len(items.names))
    at = rows[known].astype(np.int32), columns[known].astype(np.int32)
    matrix = scipy.sparse.csr_array((values[known], at), shape)
    if matrix.nnz < len(at[0]):
        matrix.data /= scipy.sparse.csr_array((np.ones(len(at[0])), at), shape).data
    return Listing(matrix, users, items)


def _three_columns(table: Any, columns: Sequence[Any] | None) -> list[Array]:
    import narwhals.stable.v2 as nw

    if nw.dependencies.is_into_dataframe(table):
        frame = nw.from_native(table, eager_only=True)
        names: list[Any] = list(frame.columns)
    else:
        cells = table if isinstance(table, np.ndarray) else np.array(table, object)
        if cells.ndim != 2:
            raise ValueError("table must have a row for each rating: user, item and value")
        frame, names = None, list(range(cells.shape[1]))
    chosen = names[:3] if columns is None else list(columns)
    if len(chosen) != 3 or any(name not in names for name in chosen):
        raise ValueError(f"columns must name the user, the item and the value among {names}")
    if frame is None:
        parts = [np.ma.filled(cells[:, name], np.nan) for name in chosen]
        lacks = [(part != part) | np.equal(part, None) for part in parts[:2]]  # type: ignore[call-overload]
    else:
        series = [frame.get_column(name) for name in chosen]
        series[2] = series[2].cast(nw.Float64) if series[2].dtype.is_numeric() else series[2]
        parts = [each.to_numpy() for each in series]
        lacks = [each.is_null().to_numpy() for each in series[:2]]
    for name, is_lacking in zip(chosen, lacks, strict=False):
        if is_lacking.any():
            raise ValueError(f"row {np.argmax(is_lacking)} of table has no id in column {name!r}")
    return parts
