"""The result of looking for outliers in a table."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from frsvt._base import checks
from frsvt._base.showing import Picture, Shown
from frsvt._base.types import Array
from frsvt.tables._frames.table import Table
from frsvt.tables._order import Timeline
from frsvt.tables._outliers.ranking import strongest
from frsvt.tables._outliers.steps import CUTOFF, Findings
from frsvt.tables._warp import quantiles


class Outlier(NamedTuple):
    """A strange cell. For a row that is strange as a whole, `column` is None and the values NaN."""

    row: Any
    column: Any
    seen: float
    expected: float
    score: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OutlierResult(Shown):
    """The cells of a table that do not fit the rest. Tables have the input's type and labels.

    Attributes:
        model: The models that were chosen, with their shares.
        ordered: "rows" or "columns" if these were taken as a sequence, and else None.
        notes: What was found out about the table.
    """

    model: str
    ordered: str | None
    notes: tuple[str, ...]
    _table: Table
    _timeline: Timeline
    _findings: Findings

    @functools.cached_property
    def scores(self) -> Any:
        """How far each cell is from what was expected, in deviations. 0 in the gaps."""
        return self._table.form.marking(self._findings.scores)

    @functools.cached_property
    def flagged(self) -> Any:
        """True where the score is above 4."""
        return self._table.form.marking(self._findings.scores > CUTOFF)

    @functools.cached_property
    def expected(self) -> Any:
        """What the sound cells around each cell predict for it, in the gaps too."""
        expected = self._findings.expected
        return self._table.form.holding(expected, np.ones(expected.shape, bool))

    @functools.cached_property
    def cleaned(self) -> Any:
        """The table with `expected` in its flagged cells and its gaps."""
        is_changed = (self._findings.scores > CUTOFF) | np.isnan(self._table.values)
        return self._table.form.holding(self._findings.expected, is_changed)

    @property
    def strange_rows(self) -> list[Any]:
        """The labels of the rows that are strange as a whole, the strangest first."""
        scores = self._findings.row_scores
        return self._table.rows(strongest(scores[:, None], None)[0])

    def top(self, n: int | None = 10) -> list[Outlier]:
        """The `n` strangest of the flagged cells, or all. A strange row stands for its cells."""
        table, (expected, scores, row_scores) = self._table, self._findings
        is_listed = (scores > CUTOFF) & (row_scores == 0)[:, None]
        both = np.column_stack([np.where(is_listed, scores, 0), row_scores])
        rows, columns = strongest(both, None if n is None else checks.as_count(n, "n"))
        return [
            Outlier(label, None, np.nan, np.nan, float(both[row, column]))
            if column == scores.shape[1]
            else Outlier(
                label,
                table.columns(np.array([column]))[0],
                *(float(each[row, column]) for each in (table.values, expected, scores)),
            )
            for label, row, column in zip(table.rows(rows), rows, columns, strict=True)
        ]

    def _usual_misses(self) -> Array:
        """For each column, how far its cells are from what was expected: one robust deviation."""
        misses = np.abs(self._table.values - self._findings.expected)
        return np.where(np.isnan(misses).all(axis=0), np.nan, quantiles(misses, [0.683])[0])

    def _picture(self) -> Picture:
        table, (expected, scores, _) = self._table, self._findings
        signed = np.where(scores > CUTOFF, np.sign(table.values - expected) * scores, 0)
        return Picture("Flagged cells", signed, "signed", table.row_labels, table.column_labels)

    def _listing(self) -> list[Sequence[Any]]:
        return [Outlier._fields, *self.top()]

    def _facts(self) -> str:
        (m, n), count = self._table.values.shape, np.sum(self._findings.scores > CUTOFF)
        rows = np.count_nonzero(self._findings.row_scores)
        return f"{m} x {n}, {count} cells flagged, {rows} strange rows"
