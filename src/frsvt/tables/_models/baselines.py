"""What a person would do by hand. Every other model has to beat one of these."""

from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt.tables._models.base import Prediction, column_moments


@dataclass(frozen=True)
class Means:
    """Each column's mean."""

    means: Array
    variances: Array

    @classmethod
    def fit(cls, table: Array) -> "Means":
        means, spreads = column_moments(table)
        return cls(means, spreads**2)

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        return Prediction(*(np.tile(each, (len(table), 1)) for each in vars(self).values()))


@dataclass(frozen=True)
class LinearInterpolation:
    """Straight lines between a column's known cells, with the variance of a random walk."""

    #: For each column, the variance of one step.
    steps: Array

    @classmethod
    def fit(cls, table: Array) -> "LinearInterpolation":
        return cls(column_moments(np.diff(table, axis=0))[1] ** 2)

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        mean, variance = np.zeros(table.shape), np.ones(table.shape)
        rows = np.arange(len(table))
        for column, values in enumerate(table.T):
            is_known = ~np.isnan(values)
            if is_known.sum() < 2:
                mean[:, column] = np.nansum(values)
                continue
            # The nearest known row on each side, the cell itself aside; beyond the ends, none.
            known = np.concatenate([[-np.inf], rows[is_known], [np.inf]])
            seen, count = np.pad(values[is_known], 1), np.cumsum(is_known)
            before, after = count - is_known, count + 1
            left, right = 1 / (rows - known[before]), 1 / (known[after] - rows)
            mean[:, column] = (left * seen[before] + right * seen[after]) / (left + right)
            variance[:, column] = self.steps[column] / (left + right)
        return Prediction(mean, variance)


def interpolate(table: Array) -> Array:
    """`table` with straight lines through its gaps."""
    lines = LinearInterpolation(np.ones(table.shape[1])).predict(table, leave_out=False)
    return np.where(np.isnan(table), lines.mean, table)
