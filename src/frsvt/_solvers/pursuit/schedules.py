"""How the threshold tau = 1/mu falls from one iteration to the next."""

import math
from typing import NamedTuple

from frsvt._linalg.sweeps import RowBlocks
from frsvt._solvers.pursuit.problem import Problem
from frsvt._solvers.pursuit.steps import Dual
from frsvt._thresholding.outcome import Thresholded


class Trend(NamedTuple):
    """Where the latest iteration left a solve."""

    #: The relative residual, and its ratios to the one before in the last two iterations.
    residual: float = 1.0
    contractions: tuple[float, float] = (1.0, 1.0)
    #: Whether the rank stood still, and no row or column was close to gaining false outliers.
    is_calm: bool = False

    @property
    def next_residual(self) -> float:
        """A forecast, the more cautious the less the two contractions agree."""
        best, worst = sorted(self.contractions)
        return self.residual * worst * math.sqrt(worst / best) if best else 0.0


class Schedule:
    """A steady fall. It reaches L + S = M quickly, but the iterates freeze as tau vanishes.

    Where the problem has an exact sparse and low-rank split they get there first. Elsewhere they
    end near the optimum, and the nearer the slower the fall.
    """

    def __init__(self, growth: float) -> None:
        self.growth = growth
        #: A condition for stopping that does not hold yet, in words.
        self.unmet: str | None = None
        #: Whether this iteration should measure its multiplier.
        self.wants_dual = False
        #: The best proven lower bound on the optimum.
        self.lower_bound: float | None = None

    def revise(self, problem: Problem, blocks: RowBlocks, thresholded: Thresholded) -> Problem:
        """The problem to go on with, given the latest L."""
        return problem

    def next_threshold(self, tau: float, trend: Trend) -> float:
        """Called once in each iteration."""
        return tau / self.growth

    def observe(self, objective: float, lam: float, dual: Dual | None) -> None:
        """Take note of an iteration that was tried out."""


class AdaptiveSchedule(Schedule):
    """A steady fall that speeds up while the iterates are well ahead of it.

    While the residual falls faster than tau, the multiplier is converging, and the iteration only
    waits for lam * tau to uncover the smaller outliers. Then tau may fall as fast as the
    residual did. One slow row would be overtaken and frozen, so every row and column must be calm.
    """

    def next_threshold(self, tau: float, trend: Trend) -> float:
        if trend.is_calm:
            return tau * min(max(trend.contractions[0], 0.25), 1 / self.growth)
        return tau / self.growth


class GapSchedule(Schedule):
    """Holds tau where the iteration does converge, until the duality gap is closed.

    Any Y with |Y|_2 <= 1 and entries of at most lam proves that the optimum is at least <Y, M>.
    The multiplier meets the second condition, and is scaled to meet the first. So the gap has two
    parts: objective - <Y, M>, which a smaller tau closes, and the loss from scaling, which a
    larger tau closes. They are kept in balance. Then tau falls steadily, to make L + S = M.
    """

    _PERIOD = 5  # Measuring the multiplier costs about as much as an iteration.

    def __init__(self, growth: float, gap_tol: float, known_objective: float = math.inf) -> None:
        super().__init__(growth)
        self.gap_tol = gap_tol
        self.unmet = "the duality gap is not known yet"
        self._known_objective = known_objective
        self._count = 0
        self._target = gap_tol / 2  # The objective may rise a little while tau falls.
        self._factor = 1 / growth
        self._has_held = False
        self._held_tau: float | None = None
        self._is_falling = False

    def next_threshold(self, tau: float, trend: Trend) -> float:
        self._count += 1
        self.wants_dual = not self._is_falling and self._count % self._PERIOD == 0
        if self._is_falling:
            self._held_tau = self._held_tau or tau
            return tau / self.growth
        if self._held_tau is not None:
            tau, self._held_tau = self._held_tau, None
        factor = self._factor
        if self._has_held:
            self._factor = 1.0
        return tau * factor

    def observe(self, objective: float, lam: float, dual: Dual | None) -> None:
        if dual is not None:
            scale = max(lam * dual.spectral_norm, 1)
            self.lower_bound = max(self.lower_bound or 0.0, lam * dual.value / scale)
            self._balance(objective - lam * dual.value, objective * (1 - 1 / scale))
        gap = relative_gap(min(objective, self._known_objective), self.lower_bound or 0.0)
        if self._is_falling and gap > self.gap_tol:
            self._is_falling, self._target = False, self._target / 4
        elif gap <= self._target:
            self._is_falling = True
        self.unmet = (
            None
            if self._is_falling
            else f"the duality gap is {gap:.1e}, for gap_tol={self.gap_tol:g}"
        )

    def _balance(self, primal_part: float, dual_part: float) -> None:
        if primal_part > dual_part:
            self._factor = 1 / self.growth
        else:
            self._has_held = True
            self._factor = self.growth if 10 * primal_part < dual_part else 1.0


def relative_gap(objective: float, lower_bound: float) -> float:
    """By what share of itself `objective` may exceed the optimum."""
    return max(1 - lower_bound / objective, 0.0) if objective > 0 else 0.0
