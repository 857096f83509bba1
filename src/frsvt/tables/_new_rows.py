"""Models of a training table, for rows that come later. Stored estimators hold these."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, list_some, warn
from frsvt._base.progress import unreported
from frsvt._base.types import Array, Seed
from frsvt.tables._fill.bounds import as_bounds
from frsvt.tables._fill.imputer import Imputer
from frsvt.tables._frames.reading import as_table
from frsvt.tables._order import Timeline
from frsvt.tables._outlier_detection import CUTOFF, OutlierDetector
from frsvt.tables._preprocessing import Preprocessor


@dataclass(frozen=True)
class RowFiller:
    imputer: Imputer
    #: For each column, the held-out errors of the model and of the baseline.
    errors: Array

    @classmethod
    def fit(cls, rows: Array, names: list[Any], bounds: Any, seed: Seed) -> "RowFiller":
        table, rng = replace(as_table(rows), column_labels=names), checks.as_generator(seed)
        preprocessor, limits = _preprocessor_for(table.values), as_bounds(bounds, table)
        imputer, outcome = Imputer.fit(
            table.values, preprocessor, limits, rng, unreported, is_whole=False
        )
        return cls(imputer, outcome.errors.by_column)

    def fill(self, rows: Array) -> Array:
        _warn_of_empty_rows(rows)
        return self.imputer.fill(rows)


@dataclass(frozen=True)
class RowCleaner:
    detector: OutlierDetector

    @classmethod
    def fit(cls, rows: Array, seed: Seed) -> "RowCleaner":
        values, rng = as_table(rows).values, checks.as_generator(seed)
        return cls(
            OutlierDetector.fit(values, _preprocessor_for(values), rng, unreported, is_whole=False)[
                0
            ]
        )

    def clean(self, rows: Array) -> Array:
        _warn_of_empty_rows(rows)
        expected, scores, _ = self.detector.score(rows)
        return np.where((scores > CUTOFF) | np.isnan(rows), expected, rows).astype(rows.dtype)


def _preprocessor_for(values: Array) -> Preprocessor:
    """The next step of a pipeline takes no NaN, so an empty column cannot be left empty."""
    preprocessor = Preprocessor.of(values, Timeline())
    if empty := np.flatnonzero(np.isnan(preprocessor.constants)).tolist():
        fault = f"nothing is observed in these columns of X: {list_some(empty)}"
        warn(f"{fault}; their gaps are filled with 0", DegenerateWarning)
    return replace(preprocessor, constants=np.nan_to_num(preprocessor.constants))


def _warn_of_empty_rows(rows: Array) -> None:
    if empty := np.flatnonzero(np.isnan(rows).all(axis=1)).tolist():
        fault = f"nothing is observed in these rows of X: {list_some(empty)}"
        warn(f"{fault}; they are filled with averages", DegenerateWarning)
