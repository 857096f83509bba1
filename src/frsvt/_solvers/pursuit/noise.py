"""Dense noise (stable principal component pursuit): its level, and what stands out from it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from frsvt._linalg.precision import epsilon
from frsvt._linalg.sweeps import Block, RowBlocks, Sums
from frsvt._solvers.pursuit.loop import Ending
from frsvt._solvers.pursuit.problem import Problem
from frsvt._solvers.pursuit.schedules import Schedule, Trend
from frsvt._thresholding.composition import Composition
from frsvt._thresholding.outcome import Thresholded

#: Gaussian noise passes this many standard deviations in 6 of 100,000 entries.
OUTLIER_DEVIATIONS = 4.0

_BINS_PER_OCTAVE, _LOWEST, _HIGHEST = 16, -110, 40
_SAMPLE_SIZE = 200_000


@dataclass(frozen=True)
class _Histogram:
    """Of log |M - L|, on every `stride`-th row. Unlike a median, it adds up over blocks."""

    compose: Composition
    stride: int

    def __call__(self, block: Block) -> Sums:
        sample = block[:: self.stride]
        moduli = np.abs(sample.data - self.compose(sample)[1])
        octaves = np.log2(np.clip(moduli[~np.isnan(moduli)], 2.0**_LOWEST, 2.0**_HIGHEST))
        bins = ((octaves - _LOWEST) * _BINS_PER_OCTAVE).astype(np.intp)
        return (np.bincount(bins, minlength=(_HIGHEST - _LOWEST) * _BINS_PER_OCTAVE + 1),)


def scatter(blocks: RowBlocks, compose: Composition) -> float:
    """The standard deviation of M - L, outliers aside."""
    m, n = blocks.shape
    (counts,) = blocks.sweep(_Histogram(compose, max(1, min(m * n // _SAMPLE_SIZE, m // 500))))
    edges = _LOWEST + np.arange(len(counts) + 1) / _BINS_PER_OCTAVE
    below = np.concatenate([[0], np.cumsum(counts)])
    # The median modulus of a standard normal variable.
    typical = math.sqrt(math.log(2)) if blocks.dtype.kind == "c" else 0.6745
    inliers = below[-1]
    for _ in range(4):  # Each round takes the median of what the last one did not call an outlier.
        deviation = 2 ** np.interp(inliers / 2, below, edges) / typical
        inliers = np.interp(math.log2(OUTLIER_DEVIATIONS * deviation), edges, below)
    return float(deviation)


def outlier_cutoff(blocks: RowBlocks, problem: Problem, ending: Ending) -> float:
    """The misfit beyond which an entry is reported in S.

    The optimal S is the misfit beyond lam * nu, which is near the noise level: right for a robust
    fit, but it would report a good share of the noise.
    """
    unresolved = 10 * ending.slack / math.sqrt(math.prod(blocks.shape))
    deviation = max(problem.noise, scatter(blocks, ending.update.compose), unresolved)
    return max(OUTLIER_DEVIATIONS * deviation, problem.lam * problem.nu)


class NoiseSchedule(Schedule):
    """tau falls to nu and stays. The iteration then converges, and its residual shows optimality.

    If it `estimates` the noise, it does so from each L until the estimate stands still. A
    problem that is not convex can cycle at a fixed tau, so there tau sinks on after a while.
    """

    _MAX_ESTIMATES = 150
    _PATIENCE, _SINKING = 30, 0.9

    def __init__(self, growth: float, *, estimates: bool) -> None:
        super().__init__(growth)
        self._estimates_left = self._MAX_ESTIMATES if estimates else 0
        self._agreements = 0
        self._floor = 0.0
        self._waited = 0
        self._has_landed = False

    def revise(self, problem: Problem, blocks: RowBlocks, thresholded: Thresholded) -> Problem:
        if self._estimates_left:
            estimate = _estimate_noise(problem, blocks, thresholded)
            agrees = self._has_landed and abs(estimate - problem.noise) <= 0.01 * estimate
            self._agreements = self._agreements + 1 if agrees else 0
            self._estimates_left = 0 if self._agreements == 2 else self._estimates_left - 1
            if self._has_landed:  # Half a step, or a singular value may go in and out for ever.
                estimate = math.sqrt(estimate * problem.noise)
            problem = replace(problem, noise=estimate)
        elif self._has_landed and not problem.is_convex:
            self._waited += 1
        self._floor = problem.nu * self._SINKING ** max(self._waited - self._PATIENCE, 0)
        return problem

    def next_threshold(self, tau: float, trend: Trend) -> float:
        self._has_landed = tau / self.growth <= self._floor
        return min(max(tau / self.growth, self._floor), tau * self.growth)


def _estimate_noise(problem: Problem, blocks: RowBlocks, thresholded: Thresholded) -> float:
    (m, n), rank = blocks.shape, thresholded.rank
    # Put back what the penalty took from L, or its bias would count as noise.
    bias = problem.shrinkage(problem.nu).thresholds[:rank]
    restored = np.minimum(thresholded.values + bias, thresholded.spectrum[:rank])
    compose = Composition.of(replace(thresholded, values=restored), m, blocks.dtype)
    # A fit absorbs as many dimensions of the noise as it has parameters.
    free_share = max(1 - rank * (m + n - rank) / (m * n * problem.fraction), 0.1)
    rounding = epsilon(blocks.dtype) * float(restored.max(initial=0)) / math.sqrt(m * n)
    return max(scatter(blocks, compose) / math.sqrt(free_share), 8 * rounding)
