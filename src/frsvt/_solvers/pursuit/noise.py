"""Dense noise (stable principal component pursuit): its level, and what stands out from it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import adjoint
from frsvt._linalg.libraries import to_numpy
from frsvt._linalg.precision import epsilon
from frsvt._solvers.lagrangian.schedules import HELD_RELAXATION, Schedule
from frsvt._solvers.lagrangian.trend import Trend
from frsvt._solvers.pursuit.problem import Problem
from frsvt._sweeps.blocks import Block, ReadOnly, RowBlocks, Sums
from frsvt._thresholding.outcome import Composition, Thresholded

#: Gaussian noise passes this many standard deviations in 6 of 100,000 entries.
OUTLIER_DEVIATIONS = 4.0

_BINS_PER_OCTAVE, _LOWEST, _HIGHEST = 16, -110, 40
_SAMPLE_SIZE = 50_000
_REFIT_STEPS = 3
_NARROW = 16


@dataclass(frozen=True)
class _Refit:
    """Least squares of each row's misfit on the row space of L, entries beyond `cutoff` aside.

    With gaps or outliers the penalty shrinks each row by another amount, the more so the shorter
    the rows are. Restoring the singular values does not undo that.
    """

    vectors: Array
    cutoff: float

    def __call__(self, misfit: Array) -> Array:
        """What is left of the misfit, after a few steps of steepest descent."""
        is_inlier = np.abs(misfit) <= self.cutoff
        for _ in range(_REFIT_STEPS):
            gradient = np.where(is_inlier, misfit, 0) @ self.vectors
            direction = gradient @ adjoint(self.vectors)
            slope, curvature = (
                np.sum(np.abs(part) ** 2, axis=1) for part in (gradient, direction * is_inlier)
            )
            misfit = misfit - direction * (slope / np.where(curvature, curvature, 1))[:, None]
        return misfit


@dataclass(frozen=True)
class _Histogram(ReadOnly):
    """Of log(|M - L| / unit), on every `stride`-th row. Unlike a median, it adds up by blocks."""

    compose: Composition
    stride: int
    unit: float
    refit: _Refit | None

    def __call__(self, block: Block) -> Sums:
        sample = block[:: self.stride]
        misfit = to_numpy(sample.data - self.compose(sample)[1])
        moduli = np.abs(self.refit(misfit) if self.refit else misfit) / self.unit
        octaves = np.log2(np.clip(moduli[~np.isnan(moduli)], 2.0**_LOWEST, 2.0**_HIGHEST))
        bins = ((octaves - _LOWEST) * _BINS_PER_OCTAVE).astype(np.intp)
        return (np.bincount(bins, minlength=(_HIGHEST - _LOWEST) * _BINS_PER_OCTAVE + 1),)


def _scatter(blocks: RowBlocks, thresholded: Thresholded, refit: _Refit | None = None) -> float:
    """The standard deviation of M - L, outliers aside."""
    m, n = blocks.shape
    stride = max(1, min(m * n // _SAMPLE_SIZE, m // 500))
    # The bins scale with the data, or the result would depend a little on its units.
    unit = float(thresholded.spectrum.max(initial=0)) or 1.0
    compose = Composition.of(thresholded, m, blocks.dtype)
    (counts,) = blocks.sweep(_Histogram(compose, stride, unit, refit))
    edges = _LOWEST + np.arange(len(counts) + 1) / _BINS_PER_OCTAVE
    below = np.concatenate([[0], np.cumsum(counts)])
    # The median modulus of a standard normal variable.
    typical = math.sqrt(math.log(2)) if blocks.dtype.kind == "c" else 0.6745
    inliers = below[-1]
    for _ in range(4):  # Each round takes the median of what the last one did not call an outlier.
        deviation = 2 ** np.interp(inliers / 2, below, edges) / typical
        inliers = np.interp(math.log2(OUTLIER_DEVIATIONS * deviation), edges, below)
    return unit * float(deviation)


def outlier_cutoff(blocks: RowBlocks, problem: Problem, last: Thresholded, slack: float) -> float:
    """The misfit beyond which an entry is reported in S.

    The optimal S is the misfit beyond lam * nu, which is near the noise level: right for a robust
    fit, but it would report a good share of the noise.
    """
    unresolved = 10 * slack / math.sqrt(math.prod(blocks.shape))
    deviation = max(problem.noise, _scatter(blocks, last), unresolved)
    return max(OUTLIER_DEVIATIONS * deviation, problem.lam * problem.nu)


class NoiseSchedule(Schedule):
    """tau falls to nu and stays. The iteration then converges, and its residual shows optimality.

    If it `estimates` the noise, it does so from each L until the estimate stands still. A
    problem that is not convex can cycle at a fixed tau, so there tau sinks on after a while.
    """

    #: It stands still once this many in a row agree to 1%: it can creep by less than that a step.
    _WINDOW, _MAX_ESTIMATES = 8, 150
    _PATIENCE, _SINKING = 30, 0.9

    def __init__(self, growth: float, *, estimates: bool) -> None:
        super().__init__(growth)
        self.relaxation = HELD_RELAXATION
        self._estimates_left = self._MAX_ESTIMATES if estimates else 0
        self._recent: list[float] = []
        self._floor = 0.0
        self._waited = 0
        self._has_landed = False

    def revise(self, problem: Problem, blocks: RowBlocks, thresholded: Thresholded) -> Problem:
        """The problem to go on with, given the latest L."""
        if self._estimates_left:
            estimate = _estimate_noise(problem, blocks, thresholded)
            self._estimates_left -= 1
            if self._has_landed:  # Half a step, or a singular value may go in and out for ever.
                estimate = math.sqrt(estimate * problem.noise)
                self._recent = [*self._recent, estimate][-self._WINDOW :]
            if len(self._recent) == self._WINDOW and max(self._recent) <= 1.01 * min(self._recent):
                self._estimates_left = 0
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
    # Put back what the penalty took from L, or its bias would count as noise and raise the penalty.
    bias = problem.shrinkage(problem.nu).thresholds[:rank]
    restored = replace(
        thresholded, values=np.minimum(thresholded.values + bias, thresholded.spectrum[:rank])
    )
    deviation = _scatter(blocks, restored)
    if m > n:  # A square matrix has no short side, and must give the same as its transpose.
        refit = _Refit(thresholded.right, OUTLIER_DEVIATIONS * deviation)
        deviation = _scatter(blocks, restored, refit)
    # A fit absorbs as many dimensions of the noise as it has parameters.
    free_share = max(1 - rank * (m + n - rank) / (m * n * problem.fraction), 0.1)
    rounding = epsilon(blocks.dtype) * float(thresholded.values.max(initial=0)) / math.sqrt(m * n)
    estimate = min(deviation / math.sqrt(free_share), _flat_level(problem, thresholded))
    return max(estimate, 8 * rounding)


def _flat_level(problem: Problem, thresholded: Thresholded) -> float:
    """The most noise that the singular values beyond the rank allow, in a narrow table.

    There a component is not much larger than noise of its energy would be. Once it is counted as
    noise, it holds the penalty above itself for good. But the singular values of noise are equal.
    """
    (m, n), rest = problem.shape, thresholded.spectrum[thresholded.rank :]
    if n > _NARROW or m < 4 * n or len(thresholded.spectrum) < n or len(rest) < 2:
        return math.inf
    typical = float(rest[len(rest) // 2])
    if thresholded.rank and rest[0] < 2 * typical:
        return math.inf
    # One component is let in at a time: the smallest values may be those of dependent columns.
    return max(typical, rest[0] / 3) / math.sqrt(m * problem.fraction)
