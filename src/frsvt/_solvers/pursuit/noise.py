"""Dense noise (stable principal component pursuit): its level, and what stands out from it."""

import functools
import math
from dataclasses import replace

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import adjoint
from frsvt._linalg.precision import epsilon
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.lagrangian.schedules import HELD_RELAXATION, Schedule
from frsvt._solvers.lagrangian.trend import Trend
from frsvt._solvers.pursuit.observations import Observations
from frsvt._solvers.pursuit.problem import Problem
from frsvt._solvers.pursuit.sample import sampled
from frsvt._solvers.robust_scale import OUTLIER_DEVIATIONS, RobustScale
from frsvt._thresholding.outcome import Thresholded

_REFIT_STEPS = 3
_NARROW = 16
_MOST_FITTED = 0.9


class NoiseEstimator:
    """Measures the noise of one matrix, around any L."""

    def __init__(self, given: Observations) -> None:
        self._given = given

    @functools.cached_property
    def _robust_scale(self) -> RobustScale:
        return RobustScale.of(self._sample())

    def _sample(self, less: Thresholded | None = None) -> Array:
        return sampled(self._given.blocks, self._given.clipping, less)

    def noise(self, problem: Problem, thresholded: Thresholded) -> float:
        (m, n), rank = problem.shape, thresholded.rank
        # Put back what the penalty took from L, or its bias would count as noise and raise it.
        bias = problem.shrinkage(problem.nu).thresholds[:rank]
        values = np.minimum(thresholded.values + bias, thresholded.spectrum[:rank])
        misfit = self._sample(replace(thresholded, values=values))
        is_informative = self._robust_scale.is_informative
        rows, columns = m * is_informative.any(axis=1).mean(), is_informative.any(axis=0).sum()
        parameters = rank * max(rows + columns - rank, rank)
        fitted_share = min(parameters / (m * n * is_informative.mean() or 1), _MOST_FITTED)
        if m > n:  # A square matrix has no short side, and must give the same as its transpose.
            cutoff = OUTLIER_DEVIATIONS * self._robust_scale(misfit, fitted_share)
            misfit = _refitted(misfit, thresholded.right, cutoff)
        estimate = min(self._robust_scale(misfit, fitted_share), _flat_level(problem, thresholded))
        largest = float(thresholded.values.max(initial=0))
        return max(estimate, 8 * epsilon(self._given.blocks.dtype) * largest / math.sqrt(m * n))

    def outlier_cutoff(self, problem: Problem, last: Thresholded, slack: float) -> float:
        """The misfit beyond which an entry is reported in S.

        The optimal S is the misfit beyond lam * nu, which is near the noise level: right for a
        robust fit, but it would report a good share of the noise.
        """
        unresolved = 10 * slack / math.sqrt(math.prod(problem.shape))
        deviation = max(problem.noise, self._robust_scale(self._sample(last)), unresolved)
        return max(OUTLIER_DEVIATIONS * deviation, problem.lam * problem.nu)


@serial_blas()
def _refitted(misfit: Array, vectors: Array, cutoff: float) -> Array:
    """What least squares on the row space of L leaves of each row, entries beyond `cutoff` aside.

    With gaps or outliers the penalty shrinks each row by another amount, the more so the shorter
    the rows are. Restoring the singular values does not undo that. A few steps of descent do.
    """
    is_inlier = np.abs(misfit) <= cutoff
    for _ in range(_REFIT_STEPS):
        gradient = np.where(is_inlier, misfit, 0) @ vectors
        direction = gradient @ adjoint(vectors)
        slope, curvature = (
            np.sum(np.abs(part) ** 2, axis=1) for part in (gradient, direction * is_inlier)
        )
        misfit = misfit - direction * (slope / np.where(curvature, curvature, 1))[:, None]
    return misfit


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
        self._is_at_floor = False

    def revise(
        self, problem: Problem, noise_estimator: NoiseEstimator, thresholded: Thresholded
    ) -> Problem:
        """The problem to go on with, given the latest L."""
        if self._estimates_left:
            estimate = noise_estimator.noise(problem, thresholded)
            self._estimates_left -= 1
            if self._is_at_floor:  # Half a step, or a singular value may go in and out for ever.
                estimate = math.sqrt(estimate * problem.noise)
                self._recent = [*self._recent, estimate][-self._WINDOW :]
            if len(self._recent) == self._WINDOW and max(self._recent) <= 1.01 * min(self._recent):
                self._estimates_left = 0
            problem = replace(problem, noise=estimate)
        elif self._is_at_floor and not problem.is_convex:
            self._waited += 1
        self._floor = problem.nu * self._SINKING ** max(self._waited - self._PATIENCE, 0)
        return problem

    def next_threshold(self, tau: float, trend: Trend) -> float:
        self._is_at_floor = tau / self.growth <= self._floor
        return min(max(tau / self.growth, self._floor), tau * self.growth)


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
