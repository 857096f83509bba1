"""The models that are worth trying on a table, by name. Each is fitted when first asked for."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt.tables._models.base import (
    Committee,
    CrossFitted,
    Model,
    Prediction,
    Transposed,
    folds_of,
)
from frsvt.tables._models.baselines import Lines, Means
from frsvt.tables._models.factors import Factors
from frsvt.tables._models.mixture import Mixture, row_cost
from frsvt.tables._models.ratings import SparseFactors
from frsvt.tables._models.seasons import find_periods
from frsvt.tables._models.series import Autoregression, Persistent
from frsvt.tables._warp import Warp

MEANS, LINES = "column means", "straight lines in time"
REGRESSION, FACTORS, CLUSTERS = (
    "regression on the other columns",
    "a few factors",
    "local regression",
)
ACROSS, OWN_PAST = "regression on the other rows", "each series' own course"
_DAMPED, _TREND = "damped regression", "each series' trend"
_JOINT, _LONG_JOINT = "all series together", "all series together, with a longer memory"
SPARSE_FACTORS = "offsets and a few factors"
_LASTING = "regression with errors that last"
IN_TIME = (LINES, OWN_PAST, _TREND, _JOINT, _LONG_JOINT, _LASTING)

#: The most multiplications for a row of a regression and of a mixture.
_REGRESSION_COST, _CLUSTER_COST = 6e5, 5e4
#: The ridge of the plain regression, and the least of the damped one, in rows.
_RIDGE, _DAMPING = 0.1, 3.0
#: A coarse mixture and a fine one are averaged.
_COMPONENTS = 4, 16
#: The most cells in the window of an autoregression of all columns together.
_WIDEST_WINDOW = 200
#: Above so many rows, a model has seen too little of any one to be partial to it.
CROSS_FITTED_ROWS = 10_000


class Choice(NamedTuple):
    """A model, and whether it works on a scale that undoes the skew of the columns."""

    name: str
    is_unskewed: bool = False

    def __str__(self) -> str:
        return f"{self.name} (on a scale that undoes skew)" if self.is_unskewed else self.name


def is_by_row(choice: Choice) -> bool:
    """Whether the model predicts each row from itself alone."""
    return choice.name not in (*IN_TIME, ACROSS, SPARSE_FACTORS)


@dataclass(frozen=True)
class Setting:
    """What is known of a table before any model is fitted."""

    is_ordered: bool
    #: Whether the rows may be predicted from each other. Rows that come later cannot be.
    is_whole: bool
    #: The longest season and the cycle within it, or zeros.
    periods: tuple[int, int]
    unskew: Warp | None

    @classmethod
    def of(
        cls, table: Array, zeros: Array | None, *, is_ordered: bool, is_whole: bool
    ) -> "Setting":
        """`zeros` is where each column's 0 lies. Without it, all columns keep one scale."""
        periods = find_periods(table) if is_ordered else (0, 0)
        unskew = None if zeros is None else Warp.against_skew(table, zeros)
        return cls(is_ordered and len(table) >= 5, is_whole, periods, unskew)

    def choices(self, table: Array) -> list[Choice]:
        """From the simplest to the most costly."""
        (m, n), cost = table.shape, row_cost(table)
        is_narrow = 1 < n <= 3 * m and cost <= _REGRESSION_COST
        is_wide = self.is_whole and m <= min(2 * n, 550) and n >= 10
        memory = _memory(table) if self.is_ordered else 0
        offers = {
            MEANS: True,
            LINES: self.is_ordered,
            REGRESSION: is_narrow,
            _DAMPED: is_narrow and m < 100 * n,
            OWN_PAST: self.is_ordered,
            _TREND: self.is_ordered and m <= 1000,
            FACTORS: n >= 6 and m >= 4 and (m < 200 * n or not is_narrow),
            ACROSS: is_wide and m > 1 and row_cost(table.T) <= _REGRESSION_COST,
            _JOINT: memory > 0,
            CLUSTERS: n > 1 and m >= max(30, 2 * n) and cost <= _CLUSTER_COST,
            _LONG_JOINT: memory > 2,
            _LASTING: self.is_ordered and n > 1 and m >= 30,
        }
        names = [name for name, is_offered in offers.items() if is_offered]
        unskewed = (
            (_JOINT, _LASTING) if memory else (REGRESSION if is_narrow else FACTORS, CLUSTERS)
        )
        again = [Choice(name, True) for name in unskewed if self.unskew and name in names]
        return [*map(Choice, names), *again]


def _memory(table: Array) -> int:
    """The most rows back that all columns together can be fitted to."""
    m, n = table.shape
    return min(max(_WIDEST_WINDOW // n - 1, 0), m // (5 * n) + (m > 2 * n + 8), 5) if n > 1 else 0


class Catalogue:
    """The models of one table.

    With `cross_fit`, those of single rows judge no row that they have seen. `effort` is the number
    of times that a mixture is fitted from another start, to be averaged.
    """

    def __init__(
        self, table: Array, setting: Setting, seed: int, *, effort: int = 1, cross_fit: bool = False
    ) -> None:
        self._table, self._setting, self._seed = table, setting, seed
        self._effort, self._cross_fit = effort, cross_fit
        self._fitted: dict[str, Model] = {}

    def __getitem__(self, choice: Choice) -> Model:
        if choice.is_unskewed:
            assert self._setting.unskew is not None
            return Unskewed(self._unskewed._get(choice.name), self._setting.unskew, self._reach)
        return self._get(choice.name)

    def _get(self, name: str) -> Model:
        if name not in self._fitted:
            self._fitted[name] = self._fit(name)
        return self._fitted[name]

    def _fit(self, name: str) -> Model:
        table = self._table
        if name == MEANS:
            return Means.fit(table)
        if name == SPARSE_FACTORS:
            return SparseFactors(self._seed)
        if name == ACROSS:
            return Transposed(self._like(np.ascontiguousarray(table.T))._get(REGRESSION))
        if name in IN_TIME:
            return self._in_time(name)
        if self._cross_fit and 2 < len(table) <= CROSS_FITTED_ROWS:
            return CrossFitted([fold._get(name) for fold in self._folds])
        if name == FACTORS:
            return Factors.fit(table)
        if name == _DAMPED:
            return Mixture.single(table, ridge=_DAMPING + table.shape[1] / 4)
        single = self._get(_DAMPED if name == REGRESSION else REGRESSION)
        assert isinstance(single, Mixture)
        if name == REGRESSION:
            return Mixture.single(table, ridge=_RIDGE, start=single)
        rng = np.random.default_rng(self._seed)
        counts = [min(count, len(table) // 10) for count in _COMPONENTS] * self._effort
        return Committee([single.split(table, max(count, 2), rng) for count in counts])

    def _in_time(self, name: str) -> Model:
        table, (period, cycle), memory = self._table, self._setting.periods, _memory(self._table)
        # Where the cycle is short, the same hour of yesterday is within a series' own memory.
        own = cycle + 2 if 0 < cycle <= 30 and len(table) >= 8 * cycle else 6
        own = max(min(own, len(table) // 8), 1)
        if name == LINES:
            return Lines.fit(table)
        if name in (OWN_PAST, _TREND):
            trend = name == _TREND
            return Autoregression.fit(table, order=own, jointly=False, period=period, trend=trend)
        if name == _LASTING:
            offered = {choice.name for choice in self._setting.choices(table)}
            rows = next(
                (each for each in (CLUSTERS, FACTORS, REGRESSION) if each in offered), MEANS
            )
            guide = self._get(_JOINT) if memory else None
            return Persistent.fit(self._get(rows), guide, table, order=own, period=period)
        order, stiffness = (min(memory, 2), 30.0) if name == _JOINT else (memory, 300.0)
        return Autoregression.fit(
            table, order=order, jointly=True, stiffness=stiffness, period=period
        )

    def _like(self, table: Array, *, cross_fit: bool = True) -> "Catalogue":
        cross_fit &= self._cross_fit
        return Catalogue(
            table, self._setting, self._seed + 1, effort=self._effort, cross_fit=cross_fit
        )

    @functools.cached_property
    def _folds(self) -> list["Catalogue"]:
        m = len(self._table)
        count = min(m, 10 if m < 100 else 5 if m < 1000 else 3)
        folds = folds_of(m, count)
        return [self._like(self._table[folds != fold], cross_fit=False) for fold in range(count)]

    @functools.cached_property
    def _unskewed(self) -> "Catalogue":
        assert self._setting.unskew is not None
        return self._like(self._setting.unskew.apply(self._table))

    @functools.cached_property
    def _reach(self) -> tuple[Array, Array]:
        table = self._unskewed._table
        low, high = (each.reduce(table, axis=0, initial=0) for each in (np.fmin, np.fmax))
        is_bent = self._setting.unskew.is_bent  # type: ignore[union-attr]
        return np.where(is_bent, low - 0.5, -np.inf), np.where(is_bent, high + 0.5, np.inf)


def for_new_rows(model: Model) -> Model:
    """No member of a cross-fitted model has seen a new row, so all have a say in it."""
    if isinstance(model, Unskewed):
        return replace(model, model=for_new_rows(model.model))
    return Committee(model.members) if isinstance(model, CrossFitted) else model


@dataclass(frozen=True)
class Unskewed:
    model: Model
    warp: Warp
    #: A little beyond the known values. Further out, undoing the warp would blow up any error.
    reach: tuple[Array, Array]

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        prediction = self.model.predict(self.warp.apply(table), leave_out=leave_out)
        return self.warp.restore_prediction(prediction, self.reach)
