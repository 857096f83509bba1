"""The scales that a table is modelled on.

One family serves: asinh((x - origin) / cofactor) is linear within a cofactor of its origin and a
logarithm beyond, and takes zeros and negative values as they come.
"""

import math
from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt.tables._models.base import Prediction, column_moments, some_rows

#: No value counts for more spreads than this, so that no square overflows.
_FARTHEST = 1e4
#: A value so many times the central range beyond it is a suspect, whatever its row says.
_EXTREME = 5.0
#: The cofactors that are tried against skew, in spreads, and the log-likelihood to be gained.
_COFACTORS, _LEAST_GAIN = (0.3, 1.0, 3.0), 0.03
_SAMPLE = 4000


@dataclass(frozen=True)
class AsinhTransform:
    """A monotone map for each column. It is linear where the cofactor is infinite."""

    origins: Array
    cofactors: Array
    centres: Array
    spreads: Array

    @classmethod
    def standard(cls, table: Array, *, is_one_unit: bool = False) -> "AsinhTransform":
        """Unit spread; after a logarithm, where values differ by orders of magnitude."""
        n, sample = table.shape[1], some_rows(table, _SAMPLE)
        if is_one_unit:
            sample = some_rows(sample.reshape(-1, 1), 10 * _SAMPLE)
        sizes = np.where(sample == 0, np.nan, np.abs(sample))
        least, small, middle, upper, large = quantiles(sizes, [0, 0.1, 0.5, 0.75, 0.9])
        is_positive = ~np.any(sample < 0, axis=0)
        zeros = np.sum(sample == 0, axis=0) / np.maximum(np.sum(~np.isnan(sample), axis=0), 1)
        is_wide = ((large / 7 > middle) | (is_positive & (large / 50 > small))) & (zeros < 0.25)
        # Otherwise the width is that of some outliers.
        is_wide &= (upper / 2.3 > middle) | (middle / 10 > small) & is_positive
        cofactors = np.where(is_positive & (zeros == 0), np.maximum(least, small / 100) / 30, small)
        cofactors = np.where(is_wide, cofactors, np.inf)
        fitted = cls._fitted(np.zeros(len(cofactors)), cofactors, sample)
        return cls(*(np.broadcast_to(each, n) for each in vars(fitted).values()))

    @classmethod
    def against_skew(cls, table: Array, zeros: Array) -> "AsinhTransform | None":
        """What makes each column of a standard table most normal; None if all are as good as any.

        `zeros` is where each column's 0 lies, for laws of powers are straight lines from there.
        """
        sample = quantiles(some_rows(table, _SAMPLE), np.linspace(0.005, 0.995, 100))
        low, high = sample[0], sample[-1]
        tried = [(origin, cofactor) for origin in (low, high) for cofactor in _COFACTORS]
        tried.append((np.where((low - 8 < zeros) & (zeros < low), zeros, low), _COFACTORS[0]))
        gains = [
            np.log(
                column_moments(sample)[1] / column_moments(np.arcsinh((sample - at) / cofactor))[1]
            )
            - np.mean(np.log(np.hypot(sample - at, cofactor)), axis=0)
            for at, cofactor in tried
        ]
        best, is_worth = np.argmax(gains, axis=0), np.max(gains, axis=0) > _LEAST_GAIN
        if not np.any(is_worth := is_worth & (high > low)):
            return None
        origins = np.choose(best, [origin for origin, _ in tried])
        cofactors = np.array([cofactor for _, cofactor in tried])[best]
        return cls._fitted(
            origins, np.where(is_worth, cofactors, np.inf), some_rows(table, _SAMPLE)
        )

    @classmethod
    def _fitted(cls, origins: Array, cofactors: Array, sample: Array) -> "AsinhTransform":
        curved = cls(origins, cofactors, np.zeros(()), np.ones(()))._asinh(sample)
        low, centres, high = central_range(curved)
        units = np.where(high > low, high - low, np.where(centres != 0, np.abs(centres), 1))
        with np.errstate(over="ignore"):
            rest = (curved - centres) / units
        means, spreads = column_moments(np.where(np.abs(rest) > 1 + _EXTREME, np.nan, rest))
        return cls(origins, cofactors, centres + units * means, units * spreads)

    @property
    def is_nonlinear(self) -> Array:
        return np.isfinite(self.cofactors)

    @property
    def units(self) -> Array:
        """What a step of 1 is in each column's own units, where it is linear."""
        return self.spreads * np.where(self.is_nonlinear, self.cofactors, 1)

    def stretch(self, values: Array, columns: Array) -> Array:
        """How many `units` such a step is at these cells."""
        plain = np.clip(values * self.spreads[columns] + self.centres[columns], -300, 300)
        return np.cosh(plain * self.is_nonlinear[columns])

    def apply(self, table: Array) -> Array:
        with np.errstate(over="ignore"):
            values = (self._asinh(table) - self.centres) / self.spreads
        return np.clip(values, -_FARTHEST, _FARTHEST, out=values)

    def restore(self, values: Array, columns: Array | slice = slice(None)) -> Array:
        """Back to the units of the table. For a list of cells, `columns` says where each lies."""
        plain = values * self.spreads[columns] + self.centres[columns]
        curved = self.is_nonlinear[columns]
        linear = np.sinh(np.clip(plain[..., curved], -300, 300))
        plain[..., curved] = (
            self.origins[columns][curved] + self.cofactors[columns][curved] * linear
        )
        return plain

    def restore_prediction(self, prediction: Prediction, limits: tuple[Array, Array]) -> Prediction:
        """By Gauss-Hermite quadrature on three points, which are kept within `limits`."""
        step = np.sqrt(3 * prediction.variance)
        low, middle, high = (
            self.restore(np.clip(prediction.mean + side * step, *limits)) for side in (-1, 0, 1)
        )
        mean = (low + 4 * middle + high) / 6
        variance = ((low - mean) ** 2 + 4 * (middle - mean) ** 2 + (high - mean) ** 2) / 6
        return Prediction(mean, np.maximum(variance, prediction.variance / 100))

    def _asinh(self, table: Array) -> Array:
        if not np.any(curved := self.is_nonlinear):
            return table
        values = table.copy()
        with np.errstate(over="ignore"):
            values[:, curved] = np.arcsinh(
                (table[:, curved] - self.origins[curved]) / self.cofactors[curved]
            )
        return values


def quantiles(table: Array, shares: "Array | list[float]") -> Array:
    """Of each column's known cells, as the nearest of them; 0 where there is none."""
    ordered, counts = np.sort(table, axis=0), np.sum(~np.isnan(table), axis=0)
    places = np.rint(np.outer(shares, np.maximum(counts - 1, 0))).astype(np.intp)
    return np.nan_to_num(np.take_along_axis(ordered, places, axis=0))


def central_range(table: Array) -> tuple[Array, Array, Array]:
    """Each column's median, between bounds that hold most of it and do not collapse on ties."""
    low, middle, high = quantiles(table, [0.1, 0.5, 0.9])
    others = np.where(table == middle, np.nan, np.abs(table - middle))
    (step,) = quantiles(others, [0.5])
    # One or two departures from a constant say nothing of what is usual.
    is_constant = (np.sum(~np.isnan(others), axis=0) <= 2) & (low == high) & (middle != 0)
    step = np.where(is_constant, np.minimum(step, np.abs(middle) / math.e), step)
    return np.minimum(low, middle - step / 2), middle, np.maximum(high, middle + step / 2)


def is_extreme(table: Array) -> Array:
    """Where a value is far from all that is usual in its column."""
    low, _, high = central_range(some_rows(table, _SAMPLE))
    margin = np.where(high > low, _EXTREME * (high - low), np.inf)
    return (table < low - margin) | (table > high + margin)
