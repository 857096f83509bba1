"""The standard deviation of a misfit, outliers aside, by a rule that does not collapse.

The median modulus is zero as soon as half of the entries are fitted exactly. That comes about in
three ways that say nothing of the noise, and each is allowed for:

- Entries that merely repeat a value, as zeros at night and constant columns do, are left out.
- Counts and rounded values stand for a whole step, and are spread over it.
- A robust fit passes through as many entries as it has parameters, so the quantile lies past them.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import epsilon

#: Gaussian noise passes this many standard deviations in 6 of 100,000 entries.
OUTLIER_DEVIATIONS = 4.0

#: No estimate is made from fewer entries, if there are more.
_FEWEST = 20
#: Departures from a repeated value that are rarer than this are outliers, and not the data.
_RARE = 0.1
#: The same for misfits of a single step.
_RARE_STEPS = 0.01
_GLANCE = 10_000
#: Its multiples spread evenly over a step, however many are taken.
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class RobustScale:
    """What a sample of M says about how to read its misfits."""

    #: The entries that carry information on the noise.
    is_informative: Array
    #: All entries are multiples of this; or it is 0.
    step: float

    @classmethod
    def of(cls, sample: Array) -> "RobustScale":
        is_known = ~np.isnan(sample)
        if sample.dtype.kind == "c":
            return cls(_without(is_known, sample == 0), 0.0)
        known = sample[is_known]
        some = known[:: max(known.size // _GLANCE, 1) | 1]
        if len(np.unique(some)) > 0.98 * len(some):  # As in most data, next to nothing repeats.
            return cls(is_known, 0.0)
        step = _common_step(known)
        is_constant, is_repeat = _repeats(sample, step) | _repeats(sample.T, step).mT
        is_informative = _without(is_known, is_constant)
        if np.count_nonzero(is_informative & ~is_repeat) <= _RARE * np.count_nonzero(
            is_informative
        ):
            is_repeat &= sample == 0
        return cls(_without(is_informative, is_repeat), step)

    def __call__(self, misfit: Array, fitted_share: float = 0.0) -> float:
        """`fitted_share` is the number of parameters of the fit, over that of the entries."""
        moduli = np.sort(np.abs(misfit[self.is_informative]))
        if not moduli.size:
            return 0.0
        if self.step and _differ_by_steps(moduli / self.step):
            within = np.arange(len(moduli)) * _GOLDEN % 1 - 0.5
            moduli = np.sort(np.abs(moduli + self.step * within))
        level = (1 + fitted_share) / 2
        if misfit.dtype.kind == "c":
            normal = math.sqrt(-math.log(1 - level))
        else:
            normal = NormalDist().inv_cdf((1 + level) / 2)
        inliers = len(moduli)
        for _ in range(4):  # Each round goes by what the last one did not call an outlier.
            deviation = float(moduli[int(level * inliers)]) / normal
            inliers = int(np.searchsorted(moduli, OUTLIER_DEVIATIONS * deviation, side="right"))
        # A fit absorbs as many dimensions of the noise as it has parameters.
        return deviation / math.sqrt(1 - fitted_share)


def _without(chosen: Array, unwanted: Array) -> Array:
    rest = chosen & ~unwanted
    return rest if np.count_nonzero(rest) >= _FEWEST else chosen


def _common_step(values: Array) -> float:
    """Of the bulk of the values: a few outliers need not be on the grid."""
    levels, counts = np.unique(values, return_counts=True)
    repeated = np.union1d(levels[counts > 1], [0]).astype(float)
    if len(repeated) < 2:
        return 0.0
    step = float(np.diff(repeated).min())
    with np.errstate(over="ignore", invalid="ignore"):
        multiples = levels / step
        slack = np.minimum(8 * epsilon(values.dtype) * multiples**2 + 1e-3, 0.1)
        is_on_grid = np.abs(multiples - np.rint(multiples)) <= slack
    return step if counts[is_on_grid].sum() >= (1 - _RARE) * len(values) else 0.0


def _repeats(sample: Array, step: float) -> Array:
    """The entries of constant columns, and those that hold a value that dominates their column.

    Where the other entries lie right beside that value on the grid, it is only the likeliest count.
    """
    ordered, counts = np.sort(sample, axis=0), np.count_nonzero(~np.isnan(sample), axis=0)
    # A value that fills a quarter of a column is one of its quintiles.
    quintiles = np.take_along_axis(ordered, np.arange(1, 5)[:, None] * counts // 5, axis=0)
    ties = np.array([np.count_nonzero(sample == value, axis=0) for value in quintiles])
    mode, tied = quintiles[ties.argmax(axis=0), np.arange(len(counts))], ties.max(axis=0)
    others = counts - tied
    beside = np.count_nonzero(np.abs(sample - mode) <= 2.5 * step, axis=0) - tied
    is_mode = (sample == mode) & (tied >= np.maximum(counts / 4, 3))
    return is_mode & np.array([(others == 0) & (counts >= _FEWEST), 2 * beside < others])[:, None]


def _differ_by_steps(steps: Array) -> bool:
    """Whether the misfit is that of rounding, and not that of an exact fit with outliers."""
    off = np.count_nonzero(steps > 0.5)
    near = off - np.count_nonzero(steps > 2.5)
    return bool(near > _RARE_STEPS * len(steps) and 3 * near > off)
