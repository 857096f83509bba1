"""The result of filling a table."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from frsvt._base import checks
from frsvt._base.picture import Picture
from frsvt._base.showing import Displayable
from frsvt._base.stored.codec import reduced
from frsvt._base.types import Array
from frsvt.tables._fill.gaps import Gaps
from frsvt.tables._frames.table import Table
from frsvt.tables._order import Timeline
from frsvt.tables._scaling import Scaling


class ColumnError(NamedTuple):
    """Root mean square errors on held-out cells, in the column's units. NaN if it had too few.

    Attributes:
        error: That of the fills.
        baseline: That of the column's mean or, in a sequence, of straight lines if they do better.
    """

    error: float
    baseline: float

    @property
    def beats_baseline(self) -> bool:
        """Whether the model was better by more than 2%."""
        return bool(self.error < 0.98 * self.baseline)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self, *self)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FillResult(Displayable):
    """A table without its gaps, and how far to trust it. Tables have the input's type and labels.

    Attributes:
        model: The models that were chosen, with their shares.
        ordered: "rows" or "columns" if these were taken as a sequence, and else None.
        notes: What was found out about the table, and where simple fills are as good.
    """

    model: str
    ordered: str | None
    notes: tuple[str, ...]
    _table: Table
    _timeline: Timeline
    _gaps: Gaps
    _errors: list[ColumnError]

    @functools.cached_property
    def column_errors(self) -> dict[Any, ColumnError]:
        """For the label of each column of numbers, its error beside a simple fill's."""
        labels = self._table.columns(np.arange(len(self._errors)))
        return dict(zip(labels, self._errors, strict=True))

    @functools.cached_property
    def filled(self) -> Any:
        """The table with its gaps filled. Known cells are as they were, to the last bit."""
        return self._holding(self._gaps.values())

    @functools.cached_property
    def was_missing(self) -> Any:
        """True in the gaps of the columns of numbers."""
        return self._table.form.marking(np.isnan(self._table.values))

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """Two tables, between which a share `level` of the missing values should lie.

        Both hold the known cells as they are.
        """
        if not checks.as_number(level, "level", strict=True) < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.9, not {level}")
        lower, upper = self._gaps.interval(level)
        return self._holding(lower), self._holding(upper)

    def _holding(self, fills: Array) -> Any:
        is_gap, values = np.isnan(self._table.values), np.zeros(self._table.values.shape)
        values[is_gap] = fills
        return self._table.form.holding(values, is_gap)

    def _picture(self) -> Picture:
        values = self._table.values.copy()
        values[np.isnan(values)] = self._gaps.values()
        labels = self._table.row_labels, self._table.column_labels
        return Picture("Filled, scaled", Scaling.robust(values).apply(values), "matrix", *labels)

    def _listing(self) -> list[Sequence[Any]]:
        errors = itertools.islice(self.column_errors.items(), 20)
        return [("column", "error", "baseline"), *((name, *error) for name, error in errors)]

    def _summary(self) -> str:
        (m, n), along = self._table.values.shape, f", ordered={self.ordered!r}"
        return f"{m} x {n}, {len(self._gaps.columns)} gaps{along if self.ordered else ''}"
