"""The part of a series that the calendar alone predicts, and the search for its period."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from frsvt._base.types import Array
from frsvt.tables._models.base import column_moments

#: A season must come round this often, and stand out from chance by so many deviations.
_LEAST_CYCLES, _SIGNIFICANT = 3, 6.0
_LONGEST_PERIOD = 20_000
#: A harmonic counts once its power is this many times that of its noise.
_LEAST_POWER = 3.0


@dataclass(frozen=True)
class TrendAndSeason:
    """A straight line plus a repeating profile for each column, and the spread about them."""

    levels: Array
    slopes: Array
    #: (period, columns).
    profile: Array
    spreads: Array

    @classmethod
    def fit(cls, table: Array, period: int, *, trend: bool) -> "TrendAndSeason":
        n, everything = table.shape[1], slice(0, len(table))
        profile = _profile(table, period) if period else np.zeros((1, n))
        baseline = cls(np.zeros(n), np.zeros(n), profile, np.ones(n))
        rest = baseline.remove(table, everything)
        levels, spreads = column_moments(rest)
        if not trend:
            return replace(baseline, levels=levels, spreads=spreads)
        times = np.where(np.isnan(rest), np.nan, np.arange(len(table))[:, None])
        middles, widths = column_moments(times)
        slopes = column_moments((times - middles) * (rest - levels))[0] / widths**2
        baseline = replace(baseline, levels=levels - slopes * middles, slopes=slopes)
        return replace(baseline, spreads=column_moments(baseline.remove(table, everything))[1])

    def at(self, rows: slice) -> Array:
        times = np.arange(rows.start, rows.stop)
        return self.levels + times[:, None] * self.slopes + self.profile[times % len(self.profile)]

    def remove(self, values: Array, rows: slice) -> Array:
        """What is left of `values`, which are these `rows` of the table, in units of its spread."""
        return (values - self.at(rows)) / self.spreads


def _profile(table: Array, period: int) -> Array:
    """The mean cycle, each of its harmonics shrunk by how much it varies from cycle to cycle.

    The table has no gaps, and all columns are shrunk alike: so the profiles keep the linear
    relations between the columns, which are what fills a gap best.
    """
    rest = table - scipy.ndimage.uniform_filter1d(table, period, axis=0)
    count = len(table) // period
    harmonics = np.fft.rfft(rest[: count * period].reshape(count, period, -1), axis=1)
    mean = harmonics.mean(axis=0)
    noise = np.sum(harmonics.var(axis=0, ddof=1), axis=1) / count
    gains = np.maximum(1 - _LEAST_POWER * noise / (np.sum(np.abs(mean) ** 2, axis=1) + 1e-300), 0)
    return np.fft.irfft(mean * gains[:, None], period, axis=0)


def find_periods(table: Array) -> tuple[int, int]:
    """The period whose profile would predict best, and the shortest cycle within it; or zeros.

    For hourly readings of traffic they are a week and a day. A profile explains the share of the
    variance that the autocorrelation keeps at all multiples of its period.
    """
    table = table[: 10 * _LONGEST_PERIOD, :: -(-table.shape[1] // 100)]
    length, longest = len(table), min(len(table) // _LEAST_CYCLES, _LONGEST_PERIOD)
    if longest < 2:
        return 0, 0
    means, spreads = column_moments(table)
    levels = np.clip((table - means) / spreads, -5, 5)
    # What lasts from row to row is no season, and would look like one at every short period.
    autocorrelation = np.clip(column_moments(levels[1:] * levels[:-1])[0], 0, 1)
    innovations = levels[1:] - autocorrelation * levels[:-1]
    means, spreads = column_moments(innovations)
    products, pairs = (
        _lagged_sums(each)
        for each in (np.nan_to_num((innovations - means) / spreads), ~np.isnan(innovations))
    )
    periods = np.arange(2, longest + 1)
    sums = np.array([(products[p::p].sum(), pairs[p::p].sum()) for p in periods])
    shares = np.clip(sums[:, 0] / np.maximum(sums[:, 1], 1), 0, 1)
    cycles = length / periods
    gains = shares**2 / (shares + 2 * (1 - shares) / cycles)
    # Columns move together, so they count as one in the test.
    gains[shares * np.sqrt(sums[:, 1].clip(0) / table.shape[1]) < _SIGNIFICANT] = 0
    if gains.max() < 0.005:
        return 0, 0
    best = int(periods[np.argmax(gains >= 0.98 * gains.max())])
    return best, int(periods[np.argmax((best % periods == 0) & (gains >= 0.5 * gains.max()))])


def _lagged_sums(columns: Array) -> Array:
    """For each lag, the sum of the products of all pairs of cells that lie so far apart."""
    size = scipy.fft.next_fast_len(2 * len(columns), real=True)
    power = np.sum(np.abs(scipy.fft.rfft(columns, size, axis=0)) ** 2, axis=1)
    return scipy.fft.irfft(power, size)[: len(columns)]
