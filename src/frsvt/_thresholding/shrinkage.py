"""The shrinkage of singular values: s_i -> max(s_i - t_i, 0)."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from frsvt._base.checks import as_array, check_finite
from frsvt._base.types import Array
from frsvt._linalg.libraries import to_numpy


class ShrunkSpectrum(NamedTuple):
    """A shrinkage applied to the leading part of a spectrum."""

    #: The new values of the triplets that matter.
    values: Array
    #: The result stands if no further singular value is above this.
    tail_limit: float
    #: By how much a change in the matrix is magnified in the result, to first order.
    sensitivity: float

    @property
    def rank(self) -> int:
        return len(self.values)


class Shrinkage:
    """Thresholds t_i = tau * weights_i for n singular values, the first `keep` of them zero.

    With thresholds in ascending order this is the proximal operator of sum t_i s_i. In any other
    order the values may change places, and it is that operator only if `pool` averages those that
    would.
    """

    def __init__(
        self, n: int, tau: float, weights: Array | None = None, keep: int = 0, *, pool: bool = False
    ) -> None:
        self.is_uniform = weights is None and keep == 0
        self.pool = pool
        with np.errstate(over="ignore"):
            thresholds = np.full(n, tau) if weights is None else tau * weights
        # Operands are scaled to a moderate norm; a cap far above it keeps the squares finite.
        self.thresholds = np.minimum(thresholds, 1e100)
        self.thresholds[:keep] = 0
        #: A value at or below its cutoff vanishes, and so do all that follow it.
        self.cutoffs = np.minimum.accumulate(self.thresholds[::-1])[::-1]

    def apply(self, spectrum: Array, floor: float = 0.0) -> ShrunkSpectrum:
        """Shrink the largest singular values, `spectrum`. Those up to `floor` are rounding."""
        cutoffs = np.maximum(self.cutoffs[: len(spectrum) + 1], floor)
        rank = int(np.count_nonzero(spectrum > cutoffs[: len(spectrum)]))
        values = spectrum[:rank] - self.thresholds[:rank]
        tail_limit = min(
            cutoffs[rank] if rank < len(cutoffs) else math.inf,
            spectrum[rank - 1] if rank else math.inf,
        )
        if self.is_uniform:
            return ShrunkSpectrum(values, float(tail_limit), 1.0)
        if self.pool and rank > 1:
            values = scipy.optimize.isotonic_regression(values, increasing=False).x
        values = np.maximum(values, 0)
        return ShrunkSpectrum(values, float(tail_limit), _steepest_slope(spectrum, values))


def _steepest_slope(spectrum: Array, values: Array) -> float:
    """Unequal thresholds on nearly equal singular values make the result ill-conditioned."""
    rises = np.abs(np.diff(np.append(values, 0)))
    runs = -np.diff(np.append(spectrum, 0)[: len(values) + 1])
    steep = rises > runs
    with np.errstate(divide="ignore", over="ignore"):
        return float((rises[steep] / np.abs(runs[steep])).max(initial=1.0))


def reweighted(weights: Array | None, values: Array, n: int, softness: float) -> Array:
    """Weights that shrink the large singular values less, and are unchanged at zero.

    This is the tangent of the penalty sum softness * log(1 + s_i / softness), which is close to
    the nuclear norm for small values and to the rank for large ones.
    """
    padded = np.pad(values, (0, n - len(values)))
    factors = softness / (padded + softness) if softness else np.ones(n)
    return factors if weights is None else weights * factors


def weighted_norm(values: Array, weights: Array | None, keep: int = 0) -> float:
    """The penalty on these singular values."""
    terms = values if weights is None else values * weights[: len(values)]
    return float(terms[keep:].sum())


def as_weights(weights: Any, n: int) -> Array | None:
    """The `weights` argument, checked, for a matrix whose smaller side is `n`."""
    if weights is None:
        return None
    array = as_array(to_numpy(weights), "weights", ndim=1).astype(np.float64)
    check_finite(array, "weights")
    if len(array) != n:
        raise ValueError(
            f"weights must have {n} entries, one for each singular value, not {len(array)}"
        )
    if (array < 0).any():
        index = int(np.argmax(array < 0))
        raise ValueError(f"weights[{index}] is {array[index]}; weights must not be negative")
    return array
