"""A model of ratings."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.showing import Picture, Shown
from frsvt._base.types import Array
from frsvt._solvers.completion.result import CompletionResult
from frsvt.tables._ratings.problem import Listing


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RatingsResult(Shown):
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

    def _facts(self) -> str:
        (m, n), count = self._given.matrix.shape, self._given.matrix.nnz
        return f"{m} users, {n} items, {count} ratings, rank={self.rank}"
