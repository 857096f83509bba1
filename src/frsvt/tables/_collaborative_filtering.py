"""Ratings as people hold them: a long table of user, item and value, completed by factors."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy

from frsvt._base import checks
from frsvt._base.picture import Picture
from frsvt._base.showing import Displayable
from frsvt._base.types import Array, Matrix, Seed
from frsvt._solvers.completion.entry import complete
from frsvt._solvers.completion.result import CompletionResult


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


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RatingsResult(Displayable):
    """Predictions stay within the range of the known values. An unknown id gets the offsets."""

    _given: Listing
    _solution: CompletionResult

    @property
    def rank(self) -> int:
        """The number of factors, beside the offsets."""
        return self._solution.rank

    @property
    def held_out_error(self) -> float | None:
        """The root mean square error on values that were held out, as for `frsvt.complete`."""
        return self._solution.held_out_error

    def predict(self, users: Any, items: Any) -> Array:
        """The values of the pairs (users[k], items[k]). The two broadcast."""
        places = self._given.users.places(users), self._given.items.places(items)
        return np.clip(self._at(*np.broadcast_arrays(*places)), *self._range)

    def best(self, user: Any, n: int = 10) -> list[tuple[Any, float]]:
        """The `n` items with the highest predictions among those that `user` has not rated."""
        if np.ndim(user):
            raise TypeError("user must be one id")
        listing, n = self._given, checks.as_count(n, "n")
        row, is_unseen = int(listing.users.places(user)), np.ones(listing.matrix.shape[1], bool)
        if row >= 0:
            is_unseen[listing.matrix[[row]].indices] = False
        unseen = np.flatnonzero(is_unseen)
        values = self._at(np.full(len(unseen), row), unseen)
        top = np.argsort(-values, kind="stable")[:n]
        items, values = listing.items.names[unseen[top]], np.clip(values[top], *self._range)
        return list(zip(items.tolist(), values.tolist(), strict=True))

    def _at(self, rows: Array, columns: Array) -> Array:
        """At -1 there is a line with no factors, and the mean offset of its side."""
        model, units = self._solution._model, self._solution._units
        by_row, by_column = self._offsets
        values, is_pair = np.array(by_row[rows] + by_column[columns]), (rows >= 0) & (columns >= 0)
        values[is_pair] = model.at(rows[is_pair], columns[is_pair])
        return units.restore(values, 0)

    @functools.cached_property
    def _offsets(self) -> tuple[Array, Array]:
        """With the mean of the low-rank part over the other side, which is as good as an offset."""
        X, offsets = self._solution._model.factors, self._solution._model.offsets
        U, s, Vt = X.U, X.s, X.Vt
        rows, columns = (
            offsets.rows + U * s @ Vt.mean(axis=1),
            offsets.columns + U.mean(axis=0) * s @ Vt,
        )
        twice = U.mean(axis=0) * s @ Vt.mean(axis=1)
        return np.append(rows, rows.mean()) - twice, np.append(columns, columns.mean())

    @functools.cached_property
    def _range(self) -> tuple[float, float]:
        return self._given.matrix.data.min(), self._given.matrix.data.max()

    def _picture(self) -> Picture:
        users, items = (ids.names.tolist() for ids in (self._given.users, self._given.items))
        return Picture("Predictions", self._solution.factors, "matrix", users, items)

    def _summary(self) -> str:
        (m, n), count = self._given.matrix.shape, self._given.matrix.nnz
        return f"{m} users, {n} items, {count} ratings, rank={self.rank}"


def fit_ratings(
    table: Any,
    *,
    columns: Sequence[Any] | None = None,
    rank: int | Literal["auto"] = "auto",
    random_state: Seed = None,
    progress: bool = False,
) -> RatingsResult:
    """Learn from a long table of user, item and value, to predict the pairs that it lacks.

    Args:
        table: A table of pandas, polars or pyarrow; an array of three columns; or a long table from
            `frsvt.io.read`. Ids may be text or numbers. A pair that is listed twice gets its mean.
        columns: The names of the user, the item and the value. By default the first three columns.
        rank, random_state, progress: As for `frsvt.complete`.

    Returns:
        A `RatingsResult`, with `predict` for pairs and the `best` items for a user.

    Raises:
        ValueError: `table` is empty, lacks the three columns or an id, or holds inf.
        TypeError: The values are not real numbers.

    Warns:
        DegenerateWarning: As for `frsvt.complete`.

    Examples:
        >>> from frsvt import tables
        >>> listed = [(u, i, u + i) for u in range(9) for i in range(9) if (u, i) != (2, 3)]
        >>> [(item, round(value)) for item, value in tables.fit_ratings(listed).best(2)]
        [(3, 5)]

    References:
        Lim and Teh, "Variational Bayesian approach to movie rating prediction", KDD Cup and
            Workshop, 2007.
    """
    listing = as_listing(table, columns)
    solution = complete(
        listing.matrix, rank=rank, scale=False, random_state=random_state, progress=progress
    )
    return RatingsResult(_given=listing, _solution=solution)
