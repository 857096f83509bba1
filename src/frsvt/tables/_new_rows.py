"""Models of a training table, for rows that come later. Stored estimators hold these."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, list_some, warn
from frsvt._base.progress import unreported
from frsvt._base.types import Array, Seed
from frsvt.tables._fill.problem import as_bounds
from frsvt.tables._fill.steps import Filler
from frsvt.tables._frames.reading import as_table
from frsvt.tables._order import Timeline
from frsvt.tables._outlier_detection import CUTOFF, Judge
from frsvt.tables._problem import View


@dataclass(frozen=True)
class RowFiller:
    filler: Filler
    #: For each column, the held-out errors of the model and of the baseline.
    errors: Array

    @classmethod
    def fit(cls, rows: Array, names: list[Any], bounds: Any, seed: Seed) -> "RowFiller":
        table, rng = replace(as_table(rows), column_labels=names), checks.as_generator(seed)
        view, limits = _view_of(table.values), as_bounds(bounds, table)
        filler, outcome = Filler.fit(table.values, view, limits, rng, unreported, is_whole=False)
        return cls(filler, outcome.errors.by_column)

    def fill(self, rows: Array) -> Array:
        _warn_of_empty_rows(rows)
        return self.filler.fill(rows)


@dataclass(frozen=True)
class RowCleaner:
    judge: Judge

    @classmethod
    def fit(cls, rows: Array, seed: Seed) -> "RowCleaner":
        values, rng = as_table(rows).values, checks.as_generator(seed)
        return cls(Judge.fit(values, _view_of(values), rng, unreported, is_whole=False)[0])

    def clean(self, rows: Array) -> Array:
        _warn_of_empty_rows(rows)
        expected, scores, _ = self.judge.judge(rows)
        return np.where((scores > CUTOFF) | np.isnan(rows), expected, rows).astype(rows.dtype)


def _view_of(values: Array) -> View:
    """The next step of a pipeline takes no NaN, so an empty column cannot be left empty."""
    view = View.of(values, Timeline())
    if empty := np.flatnonzero(np.isnan(view.constants)).tolist():
        fault = f"nothing is observed in these columns of X: {list_some(empty)}"
        warn(f"{fault}; their gaps are filled with 0", DegenerateWarning)
    return replace(view, constants=np.nan_to_num(view.constants))


def _warn_of_empty_rows(rows: Array) -> None:
    if empty := np.flatnonzero(np.isnan(rows).all(axis=1)).tolist():
        fault = f"nothing is observed in these rows of X: {list_some(empty)}"
        warn(f"{fault}; they are filled with averages", DegenerateWarning)
