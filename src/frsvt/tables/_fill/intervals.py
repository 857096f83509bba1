"""From a model's own variances to intervals that hold what they say, by the cells held out."""

from dataclasses import dataclass

import numpy as np
import scipy

from frsvt._base.types import Array
from frsvt.tables._models.base import Prediction
from frsvt.tables._stacking import GAP_KINDS, Validation

#: A group's factor is drawn towards that of the group above it as by this many cells.
_PRIOR_CELLS = 25.0


@dataclass(frozen=True)
class Calibration:
    """A factor on the deviations for each kind of gap and column, and the errors in those units."""

    factors: Array
    #: Sorted moduli.
    errors: Array

    @classmethod
    def fit(cls, validation: Validation, prediction: Prediction, n: int) -> "Calibration":
        sizes = np.abs(validation.truths - prediction.mean) / np.sqrt(prediction.variance)
        factors, leaves = (
            np.ones((GAP_KINDS, n)),
            validation.kinds.astype(np.intp) * n + validation.columns,
        )
        if not len(sizes):
            return cls(factors, sizes)
        winsorised = np.minimum(sizes, 3 * np.quantile(sizes, 0.9))
        winsorised /= winsorised.mean() or 1.0
        factors *= _shrunk_means(validation.kinds, winsorised, GAP_KINDS)[:, None]
        factors *= _shrunk_means(leaves, winsorised / factors.flat[leaves], GAP_KINDS * n).reshape(
            GAP_KINDS, n
        )
        return cls(factors, np.sort(sizes / factors.flat[leaves]))

    def quantile(self, level: float) -> float:
        """The deviations within which a share `level` of the errors lie.

        Beyond the last few errors that were seen, the tail is taken to be Student's.
        """
        count, student = len(self.errors), scipy.special.stdtrit
        if count < 10:
            return float(student(3, (1 + level) / 2))
        seen = min(level, 1 - 3 / count)
        within = np.quantile(self.errors, min(seen * (count + 1) / count, 1))
        return float(within * student(5, (1 + level) / 2) / student(5, (1 + seen) / 2))


def _shrunk_means(groups: Array, values: Array, count: int) -> Array:
    sums, sizes = (np.bincount(groups, weights, count) for weights in (values, None))
    return (sums + _PRIOR_CELLS) / (sizes + _PRIOR_CELLS)
