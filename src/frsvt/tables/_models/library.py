"""The models that are worth trying on a table, by key. Each is fitted when first asked for."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt.tables._models.asinh import AsinhTransform
from frsvt.tables._models.base import (
    Committee,
    CrossFitted,
    Prediction,
    TableModel,
    Transposed,
    folds_of,
)
from frsvt.tables._models.baselines import LinearInterpolation, Means
from frsvt.tables._models.factors import Factors
from frsvt.tables._models.mixture import Mixture, row_cost
from frsvt.tables._models.ratings import SparseFactors
from frsvt.tables._models.seasons import find_periods
from frsvt.tables._models.series import Autoregression, AutoregressiveErrors

MEANS, LINES, FACTORS, SPARSE_FACTORS = "means", "lines", "factors", "sparse_factors"
REGRESSION, ROW_REGRESSION, MIXTURE = "regression", "row_regression", "mixture"
AUTOREGRESSION, _TREND, _VAR, _LONG_VAR = "autoregression", "trend", "var", "long_var"
_RIDGE_REGRESSION, _AUTOREGRESSIVE_ERRORS = "ridge_regression", "autoregressive_errors"
IN_TIME = (LINES, AUTOREGRESSION, _TREND, _VAR, _LONG_VAR, _AUTOREGRESSIVE_ERRORS)
#: What a result calls each model. Pickles hold the keys, so these alone may be reworded.
_LABELS = {
    MEANS: "column means",
    LINES: "straight lines in time",
    FACTORS: "a few factors",
    SPARSE_FACTORS: "offsets and a few factors",
    REGRESSION: "regression on the other columns",
    ROW_REGRESSION: "regression on the other rows",
    _RIDGE_REGRESSION: "ridge regression",
    MIXTURE: "local regression",
    AUTOREGRESSION: "an autoregression of each series",
    _TREND: "each series' trend",
    _VAR: "all series together",
    _LONG_VAR: "all series together, with a longer memory",
    _AUTOREGRESSIVE_ERRORS: "regression with autoregressive errors",
}

#: The most multiplications for a row of a regression and of a mixture.
_REGRESSION_COST, _MIXTURE_COST = 6e5, 5e4
#: The ridge of the plain regression, and the least of the ridge regression, in rows.
_RIDGE, _STRONG_RIDGE = 0.1, 3.0
#: A coarse mixture and a fine one are averaged.
_COMPONENTS = 4, 16
#: The most cells in the window of an autoregression of all columns together.
_WIDEST_WINDOW = 200
#: Above so many rows, a model has seen too little of any one to be partial to it.
CROSS_FITTED_ROWS = 10_000


class Choice(NamedTuple):
    """A model, and whether it works on a scale that undoes the skew of the columns."""

    key: str
    is_unskewed: bool = False

    def __str__(self) -> str:
        return _LABELS[self.key] + " (on a scale that undoes skew)" * self.is_unskewed


def is_by_row(choice: Choice) -> bool:
    """Whether the model predicts each row from itself alone."""
    return choice.key not in (*IN_TIME, ROW_REGRESSION, SPARSE_FACTORS)


@dataclass(frozen=True)
class TableTraits:
    """What is known of a table before any model is fitted."""

    is_ordered: bool
    #: Whether the rows may be predicted from each other. Rows that come later cannot be.
    is_whole: bool
    #: The longest season and the cycle within it, or zeros.
    periods: tuple[int, int]
    unskew: AsinhTransform | None

    @classmethod
    def of(
        cls, table: Array, zeros: Array | None, *, is_ordered: bool, is_whole: bool
    ) -> "TableTraits":
        """`zeros` is where each column's 0 lies. Without it, all columns keep one scale."""
        periods = find_periods(table) if is_ordered else (0, 0)
        unskew = None if zeros is None else AsinhTransform.against_skew(table, zeros)
        return cls(is_ordered and len(table) >= 5, is_whole, periods, unskew)

    def choices(self, table: Array) -> list[Choice]:
        """From the simplest to the most costly."""
        (m, n), cost = table.shape, row_cost(table)
        is_narrow = 1 < n <= 3 * m and cost <= _REGRESSION_COST
        is_wide = self.is_whole and m <= min(2 * n, 550) and n >= 10
        lags = _most_lags(table) if self.is_ordered else 0
        offers = {
            MEANS: True,
            LINES: self.is_ordered,
            REGRESSION: is_narrow,
            _RIDGE_REGRESSION: is_narrow and m < 100 * n,
            AUTOREGRESSION: self.is_ordered,
            _TREND: self.is_ordered and m <= 1000,
            FACTORS: n >= 6 and m >= 4 and (m < 200 * n or not is_narrow),
            ROW_REGRESSION: is_wide and m > 1 and row_cost(table.T) <= _REGRESSION_COST,
            _VAR: lags > 0,
            MIXTURE: n > 1 and m >= max(30, 2 * n) and cost <= _MIXTURE_COST,
            _LONG_VAR: lags > 2,
            _AUTOREGRESSIVE_ERRORS: self.is_ordered and n > 1 and m >= 30,
        }
        keys = [key for key, is_offered in offers.items() if is_offered]
        unskewed = (
            (_VAR, _AUTOREGRESSIVE_ERRORS)
            if lags
            else (REGRESSION if is_narrow else FACTORS, MIXTURE)
        )
        again = [Choice(key, True) for key in unskewed if self.unskew and key in keys]
        return [*map(Choice, keys), *again]


def _most_lags(table: Array) -> int:
    """The most rows back that all columns together can be fitted to."""
    m, n = table.shape
    return min(max(_WIDEST_WINDOW // n - 1, 0), m // (5 * n) + (m > 2 * n + 8), 5) if n > 1 else 0


class ModelLibrary:
    """The models of one table.

    With `cross_fit`, those of single rows score no row that they have seen. `restarts` is the
    number of times that a mixture is fitted from another start, to be averaged.
    """

    def __init__(
        self,
        table: Array,
        traits: TableTraits,
        seed: int,
        *,
        restarts: int = 1,
        cross_fit: bool = False,
    ) -> None:
        self._table, self._traits, self._seed = table, traits, seed
        self._restarts, self._cross_fit = restarts, cross_fit
        self._fitted: dict[str, TableModel] = {}

    def __getitem__(self, choice: Choice) -> TableModel:
        if choice.is_unskewed:
            assert self._traits.unskew is not None
            return Unskewed(self._unskewed._get(choice.key), self._traits.unskew, self._limits)
        return self._get(choice.key)

    def _get(self, key: str) -> TableModel:
        if key not in self._fitted:
            self._fitted[key] = self._fit(key)
        return self._fitted[key]

    def _fit(self, key: str) -> TableModel:
        table = self._table
        if key == MEANS:
            return Means.fit(table)
        if key == SPARSE_FACTORS:
            return SparseFactors(self._seed)
        if key == ROW_REGRESSION:
            return Transposed(self._like(np.ascontiguousarray(table.T))._get(REGRESSION))
        if key in IN_TIME:
            return self._in_time(key)
        if self._cross_fit and 2 < len(table) <= CROSS_FITTED_ROWS:
            return CrossFitted([fold._get(key) for fold in self._folds])
        if key == FACTORS:
            return Factors.fit(table)
        if key == _RIDGE_REGRESSION:
            return Mixture.single(table, ridge=_STRONG_RIDGE + table.shape[1] / 4)
        single = self._get(_RIDGE_REGRESSION if key == REGRESSION else REGRESSION)
        assert isinstance(single, Mixture)
        if key == REGRESSION:
            return Mixture.single(table, ridge=_RIDGE, start=single)
        rng = np.random.default_rng(self._seed)
        counts = [min(count, len(table) // 10) for count in _COMPONENTS] * self._restarts
        return Committee([single.split(table, max(count, 2), rng) for count in counts])

    def _in_time(self, key: str) -> TableModel:
        table, (period, cycle), lags = self._table, self._traits.periods, _most_lags(self._table)
        # Where the cycle is short, the same hour of yesterday is within a series' own lags.
        own = cycle + 2 if 0 < cycle <= 30 and len(table) >= 8 * cycle else 6
        own = max(min(own, len(table) // 8), 1)
        if key == LINES:
            return LinearInterpolation.fit(table)
        if key in (AUTOREGRESSION, _TREND):
            trend = key == _TREND
            return Autoregression.fit(table, order=own, jointly=False, period=period, trend=trend)
        if key == _AUTOREGRESSIVE_ERRORS:
            offered = {choice.key for choice in self._traits.choices(table)}
            rows = next((each for each in (MIXTURE, FACTORS, REGRESSION) if each in offered), MEANS)
            pilot = self._get(_VAR) if lags else None
            return AutoregressiveErrors.fit(self._get(rows), pilot, table, order=own, period=period)
        order, ridge_strength = (min(lags, 2), 30.0) if key == _VAR else (lags, 300.0)
        return Autoregression.fit(
            table, order=order, jointly=True, ridge_strength=ridge_strength, period=period
        )

    def _like(self, table: Array, *, cross_fit: bool = True) -> "ModelLibrary":
        cross_fit &= self._cross_fit
        return ModelLibrary(
            table, self._traits, self._seed + 1, restarts=self._restarts, cross_fit=cross_fit
        )

    @functools.cached_property
    def _folds(self) -> list["ModelLibrary"]:
        m = len(self._table)
        count = min(m, 10 if m < 100 else 5 if m < 1000 else 3)
        folds = folds_of(m, count)
        return [self._like(self._table[folds != fold], cross_fit=False) for fold in range(count)]

    @functools.cached_property
    def _unskewed(self) -> "ModelLibrary":
        assert self._traits.unskew is not None
        return self._like(self._traits.unskew.apply(self._table))

    @functools.cached_property
    def _limits(self) -> tuple[Array, Array]:
        table = self._unskewed._table
        low, high = (each.reduce(table, axis=0, initial=0) for each in (np.fmin, np.fmax))
        is_nonlinear = self._traits.unskew.is_nonlinear  # type: ignore[union-attr]
        margin = np.where(is_nonlinear, 0.5, np.inf)
        return low - margin, high + margin


def for_new_rows(model: TableModel) -> TableModel:
    """No member of a cross-fitted model has seen a new row, so all have a say in it."""
    if isinstance(model, Unskewed):
        return replace(model, model=for_new_rows(model.model))
    return Committee(model.members) if isinstance(model, CrossFitted) else model


@dataclass(frozen=True)
class Unskewed:
    model: TableModel
    transform: AsinhTransform
    #: A little beyond the known values. Further out, undoing the transform would blow up any error.
    limits: tuple[Array, Array]

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        prediction = self.model.predict(self.transform.apply(table), leave_out=leave_out)
        return self.transform.restore_prediction(prediction, self.limits)
