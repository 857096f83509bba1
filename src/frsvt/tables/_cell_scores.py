"""Scoring cells by their leave-one-out residuals, with the outliers masked from the model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from frsvt._base.types import Array
from frsvt.tables._models.asinh import quantiles
from frsvt.tables._models.base import Prediction, TableModel, some_rows
from frsvt.tables._models.library import (
    FACTORS,
    MEANS,
    REGRESSION,
    ROW_REGRESSION,
    Choice,
)

_MOST_ROUNDS = 8
#: In spreads of its column, an error is never measured against less than this.
FLOOR = 0.02
#: The quantile that measures a tail: far out, but not yet among the outliers.
_TAIL = 0.05


@dataclass(frozen=True)
class ScaleEstimator:
    """From residuals to scores, which are in standard deviations whatever the column."""

    #: For each column, factors on the model's deviation for errors below and above.
    below: Array
    above: Array
    floors: Array

    @classmethod
    def plain(cls, table: Array) -> "ScaleEstimator":
        """It trusts the model, but for the rounding of each column."""
        steps = np.diff(np.sort(some_rows(table, 4000), axis=0), axis=0, append=np.nan)
        (step,) = quantiles(np.where(steps > 1e-9, steps, np.nan), [0.1])
        ones = np.ones(table.shape[1])
        return cls(ones, ones, np.hypot(FLOOR, np.minimum(step, 20) / np.sqrt(12)))

    def fitted(self, table: Array, prediction: Prediction) -> "ScaleEstimator":
        """So that the tail of each side of each column is as long as a normal one."""
        clean = (table - prediction.mean) / np.sqrt(prediction.variance)
        counts = np.sum(~np.isnan(clean), axis=0)
        sides = np.abs(quantiles(clean, [_TAIL, 1 - _TAIL])) / -scipy.special.ndtri(_TAIL)
        sides = np.log(np.maximum(sides, 0.05))
        own, shared = sides.mean(axis=0), np.average(sides.mean(axis=0), weights=counts + 1e-9)
        shared *= counts.sum() / (counts.sum() + 30)
        level = shared + (own - shared) * counts / (counts + 60)
        level += np.log1p(4 / np.maximum(counts, 1))  # A scale from few cells is itself in doubt.
        below, above = np.exp(level + (sides - own) * counts / (counts + 150))
        return ScaleEstimator(below, above, self.floors)

    def scores(self, table: Array, prediction: Prediction) -> Array:
        """0 in the gaps."""
        errors = table - prediction.mean
        variances = prediction.variance * np.where(errors > 0, self.above**2, self.below**2)
        variances += self.floors**2
        errors /= np.sqrt(variances, out=variances)
        return np.fmax(np.abs(errors, out=errors), 0, out=errors)


class Screening(NamedTuple):
    """The bad cells; and for each cell what the clean ones predict, and how far off it is."""

    is_bad: Array
    prediction: Prediction
    scores: Array


def screen(
    model: TableModel,
    table: Array,
    scale: ScaleEstimator,
    is_outlier: Callable[[Array, Array], Array],
    suspects: Array | None,
    *,
    is_ordered: bool,
    is_by_row: bool,
) -> Screening:
    """Hide the worst cells and score again, until all with `is_outlier(scores, errors)` are hidden.

    One bad cell makes its whole row look wrong, and its neighbours in time (swamping). So a round
    hides only the worst of each, and shows again what has come to fit. It begins with the
    `suspects` hidden. With `is_by_row`, the model predicts each row on its own, and only those that
    have changed are scored again.
    """
    hidden = np.zeros(table.shape, bool) if suspects is None else suspects.copy()
    mean, variance = model.predict(np.where(hidden, np.nan, table), leave_out=True)
    scores = scale.scores(table, Prediction(mean, variance))
    rows: Array | slice = slice(None)
    for _ in range(_MOST_ROUNDS):
        is_bad = is_outlier(scores[rows], table[rows] - mean[rows])
        worst = _worst(np.where(is_bad & ~hidden[rows], scores[rows], 0), is_ordered)
        before, following = hidden[rows].copy(), (hidden[rows] & is_bad) | worst
        hidden[rows] = following
        changed = np.any(following != before, axis=1)
        if not changed.any():
            break
        rows = np.arange(len(table))[rows][changed] if is_by_row else rows
        found = model.predict(np.where(hidden[rows], np.nan, table[rows]), leave_out=True)
        mean[rows], variance[rows] = found
        scores[rows] = scale.scores(table[rows], found)
    return Screening(is_outlier(scores, table - mean), Prediction(mean, variance), scores)


def _worst(scores: Array, is_ordered: bool) -> Array:
    """Those above 0 that lead their row, one in 25 of a long one, and their stretch of time."""
    worst, rows = np.zeros(scores.shape, bool), np.flatnonzero(scores.any(axis=1))
    place = scores.shape[1] - 1 - scores.shape[1] // 25
    bar = np.partition(scores[rows], place, axis=1)[:, place, None]
    worst[rows] = (scores[rows] >= bar) & (scores[rows] > 0)
    if is_ordered:
        worst &= scores >= scipy.ndimage.maximum_filter1d(scores, 5, axis=0)
    return worst


def pilot_model(choices: list[Choice], table: Array) -> Choice:
    """A model of single rows that is quick to fit."""
    is_tall = len(table) >= 5 * table.shape[1]
    liked = (REGRESSION, FACTORS) if is_tall else (FACTORS, REGRESSION, ROW_REGRESSION)
    return next(Choice(key) for key in (*liked, MEANS) if Choice(key) in choices)
