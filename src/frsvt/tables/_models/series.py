"""Rows as a sequence: a level, a season, and an autoregression about them, fitted by EM.

The columns fall into groups, and each group is one vector autoregression. A group is all columns
or a single one. Coefficients are drawn towards the scalar ones that suit all columns best. That
holds up on short series, and keeps a column that is the sum of others their sum.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.threads import core_count, for_each
from frsvt._sweeps.blocks import Sums, Total
from frsvt.tables._models.base import Prediction, TableModel
from frsvt.tables._models.baselines import interpolate
from frsvt.tables._models.seasons import TrendAndSeason

#: A long table is smoothed in stretches of so many cells, each with a margin of rows.
_STRETCH, _MARGIN = 2**17, 100
#: The coefficients are fitted to this many stretches.
_FITTED_STRETCHES = 4
_MOST_ITERATIONS, _TOLERANCE = 15, 1e-2
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True)
class Autoregression:
    """A fitted model, for the table that it was fitted to."""

    baseline: TrendAndSeason
    order: int
    #: For each group, the precision matrix of 2 order + 1 rows.
    stencils: Array

    @classmethod
    def fit(
        cls,
        table: Array,
        *,
        order: int,
        jointly: bool,
        ridge_strength: float = 30.0,
        period: int = 0,
        trend: bool = False,
    ) -> "Autoregression":
        """A coefficient strays from the shared one by about 1 / sqrt(`ridge_strength`)."""
        from frsvt.tables._models.series_kernels import window_moments

        count = 1 if jointly else table.shape[1]
        spans = _stretches(table, 2 * order + 1)
        spans = spans[:: -(-len(spans) // _FITTED_STRETCHES)]
        windows = sum(rows.stop - rows.start - order for rows in spans)

        def pieces(values: Array, baseline: TrendAndSeason) -> list[Array]:
            return [_grouped(baseline.remove(values[rows], rows), count) for rows in spans]

        def run_em(baseline: TrendAndSeason, moments: Array) -> Autoregression:
            given, before = pieces(table, baseline), np.inf
            for _ in range(_MOST_ITERATIONS):
                stencils, level = _maximise(moments, windows, order, ridge_strength)
                if abs(level - before) < _TOLERANCE:
                    break
                before, moments = level, _expect(given, stencils, order)
            return cls(baseline, order, stencils)

        baseline = TrendAndSeason.fit(table, 0, trend=trend)
        moments = sum(window_moments(each, order) for each in pieces(interpolate(table), baseline))
        # Lines are smoother than the truth, and EM is slow to leave a variance near zero.
        model = run_em(
            baseline, moments + np.eye((order + 1) * table.shape[1] // count) * windows / 1e4
        )
        if not period:
            return model
        seasonal = TrendAndSeason.fit(filled_by(model, table), period, trend=trend)
        baseline = replace(seasonal, spreads=baseline.spreads)
        return run_em(baseline, _expect(pieces(table, baseline), model.stencils, order))

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        from frsvt.tables._models.series_kernels import predict

        mean, variance = np.empty((2, *table.shape))
        spans, count = _stretches(table, 2 * self.order + 1), len(self.stencils)

        def smooth(index: int) -> None:
            own = spans[index]
            rows = slice(max(own.start - _MARGIN, 0), min(own.stop + _MARGIN, len(table)))
            groups = _grouped(self.baseline.remove(table[rows], rows), count)
            found = np.array(predict(groups, self.stencils, self.order, leave_out=leave_out))
            found = found.swapaxes(1, 2).reshape(2, -1, table.shape[1])
            found = found[:, own.start - rows.start : own.stop - rows.start]
            mean[own] = self.baseline.at(own) + found[0] * self.baseline.spreads
            variance[own] = np.maximum(found[1], _LEAST_VARIANCE) * self.baseline.spreads**2

        for_each(smooth, len(spans), core_count(), lambda _: None)
        return Prediction(mean, variance)


@dataclass(frozen=True)
class AutoregressiveErrors:
    """A model of single rows, with autoregressive errors, which carry from known cells into gaps.

    A `pilot` first fills the other gaps of each row, so that all rows err alike.
    """

    rows: TableModel
    pilot: TableModel | None
    errors: Autoregression

    @classmethod
    def fit(
        cls, rows: TableModel, pilot: TableModel | None, table: Array, **options: Any
    ) -> "AutoregressiveErrors":
        errors = table - rows.predict(filled_by(pilot, table), leave_out=True).mean
        return cls(rows, pilot, Autoregression.fit(errors, jointly=False, **options))

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        given, least = table, np.zeros(())
        if self.pilot is not None:
            first, least = self.pilot.predict(table, leave_out=False)
            given, least = np.where(np.isnan(table), first, table), np.isnan(table) * least / 2
        mean, variance = self.rows.predict(given, leave_out=True)
        errors = self.errors.predict(table - mean, leave_out=leave_out)
        # Where a row knows less than usual, the errors nearby do not show it.
        usual = np.median(variance[:: -(-len(table) // 5000)], axis=0)
        variance = np.maximum(errors.variance * np.sqrt(variance / usual), least)
        return Prediction(mean + errors.mean, variance)


def filled_by(model: TableModel | None, table: Array) -> Array:
    """`table`, with its gaps filled if there is a model."""
    if model is None:
        return table
    return np.where(np.isnan(table), model.predict(table, leave_out=False).mean, table)


def _stretches(table: Array, least: int) -> list[slice]:
    count = max(len(table) // max(_STRETCH // table.shape[1], 10 * _MARGIN, least), 1)
    return [slice(len(table) * k // count, len(table) * (k + 1) // count) for k in range(count)]


def _grouped(table: Array, count: int) -> Array:
    """A copy, as (groups, rows, columns of a group)."""
    return table.reshape(len(table), count, -1).swapaxes(0, 1).copy()


def _expect(pieces: list[Array], stencils: Array, order: int) -> Array:
    from frsvt.tables._models.series_kernels import expect

    def measure(index: int) -> Sums:
        return (expect(pieces[index], stencils, order),)

    total = Total()
    for_each(measure, len(pieces), core_count(), total.add)
    return total.sums[0]


def _maximise(
    moments: Array, windows: int, order: int, ridge_strength: float
) -> tuple[Array, float]:
    """The stencils that suit these moments, and the mean log variance of the innovations."""
    groups, n = len(moments), moments.shape[1] // (order + 1)
    past, identity = order * n, np.eye(n)
    moments = moments + np.eye(past + n) * _LEAST_VARIANCE * windows
    pooled = np.einsum("gaibi->ab", moments.reshape(groups, order + 1, n, order + 1, n))
    shared = np.linalg.solve(pooled[:-1, :-1], pooled[:-1, -1])
    ridge = ridge_strength * (pooled[-1, -1] - pooled[-1, :-1] @ shared) / (groups * n * windows)
    normal = moments[:, :past, :past] + ridge * np.eye(past)
    target = moments[:, :past, past:] + ridge * np.kron(shared[:, None], identity)
    whitener = np.hstack([-np.linalg.solve(normal, target), np.tile(identity, (groups, 1, 1))])
    innovations = _shrunk(whitener.mT @ moments @ whitener / windows, 0.1 * n / windows)
    step = whitener @ np.linalg.solve(innovations, whitener.mT)

    stencils = np.zeros((groups, 2 * past + n, 2 * past + n))
    for start in range(0, past + 1, n):
        stencils[:, start : start + past + n, start : start + past + n] += step
    # The first rows have no past. They are like any others, give or take what few windows miss.
    typical = moments[:, :past, :past] / windows
    slack = np.kron(np.ones((order, order)), identity) * (10 * n / windows)
    stencils[:, :past, :past] += np.linalg.inv(typical + slack + np.eye(past) * ridge / windows)
    level = float(np.mean(np.linalg.slogdet(innovations).logabsdet)) / n
    return (stencils + stencils.mT) / 2, level


def _shrunk(covariances: Array, share: float) -> Array:
    identity = np.eye(covariances.shape[1])
    return (covariances * (1 + share * identity)) / (1 + share) + identity * _LEAST_VARIANCE
