"""The objective:

    sum_{i > keep} w_i s_i(L) + lam |S|_1 + |M - L - S|_F^2 / (2 nu)

Without noise nu is 0, and the last term is the constraint L + S = M.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from frsvt._base.types import Array
from frsvt._solvers.pursuit.kernels import Clip, Totals
from frsvt._thresholding.shrinkage import Shrinkage, reweighted, weighted_norm

#: nu over the spectral norm of the noise. Clipped outliers add to that norm, and with this margin
#: they add no rank while they are fewer than about 15% of the entries.
NOISE_MARGIN = 1.5
_THIN = 50


@dataclass(frozen=True)
class Problem:
    """All that defines it, but M."""

    shape: tuple[int, int]
    #: The share of the entries that is observed.
    fraction: float
    lam: float
    keep: int = 0
    weights: Array | None = None
    #: The standard deviation of the dense noise.
    noise: float = 0.0

    @property
    def is_plain(self) -> bool:
        """Whether this is principal component pursuit itself."""
        return self.keep == 0 and self.weights is None and self.noise == 0

    @property
    def is_convex(self) -> bool:
        return self.keep == 0 and (self.weights is None or bool((np.diff(self.weights) <= 0).all()))

    @property
    def nu(self) -> float:
        m, n = self.shape
        return NOISE_MARGIN * self.noise * (math.sqrt(m) + math.sqrt(n)) * math.sqrt(self.fraction)

    @property
    def is_thin(self) -> bool:
        """Whether the rows are so short that the convex problem gets some of them wrong."""
        m, n = self.shape
        return n <= _THIN and m >= 4 * n

    def shrinkage(self, tau: float, admitted: int | None = None) -> Shrinkage:
        """Values after the first `admitted` are not spared, until they have passed tau."""
        n, weights, keep = self.shape[1], self.weights, self.keep
        if admitted is not None and not self.is_convex and keep < n:
            keep = min(keep, admitted)
            if weights is not None:
                least = (np.arange(n) >= admitted) * min(weights.max(), 1)
                weights = np.maximum(weights, least)
        return Shrinkage(n, tau, weights, keep, pool=True)

    def clip(self, tau: float, next_tau: float) -> Clip:
        """The step in S and in the noise that leads from one threshold to the next."""
        return Clip(
            next_tau / tau, self.lam * next_tau, 1 / (1 + self.nu / next_tau), self.lam * self.nu
        )

    def objective(self, values: Array, totals: Totals) -> float:
        """At L, with the best S for it."""
        return weighted_norm(values, self.weights, self.keep) + self.lam * totals.misfit

    def reweighted(self, weights: Array | None, values: Array) -> "Problem":
        """The next problem, after one whose L had the singular values `values`."""
        n = self.shape[1]
        # Values are spared from where they stand out: from the noise, or else from their mean.
        softness, mean = self.nu / self.fraction, float(values.sum()) / n
        if self.is_thin or not softness:  # The bias of short rows adds values above the noise.
            softness = max(softness, mean)
        return replace(self, weights=reweighted(weights, values, n, softness))
