"""How the threshold tau = 1/mu falls from one iteration to the next."""

import math
from typing import NamedTuple

from frsvt._solvers.lagrangian.trend import Trend

#: Towards 2, the errors that a plain step would remove at once no longer shrink.
_MOST_RELAXATION = 1.7
#: For a schedule that holds tau. Any factor below 2 converges there, if the problem is convex.
HELD_RELAXATION = 1.5


class Dual(NamedTuple):
    """A multiplier Y with entries of modulus at most 1, and zero where M is missing."""

    #: <Y, M>.
    value: float
    spectral_norm: float


class Schedule:
    """A steady fall. It reaches L + S = M quickly, but the iterates freeze as tau vanishes.

    Where the problem has an exact sparse and low-rank split they get there first. Elsewhere they
    end near the optimum, and the nearer the slower the fall.
    """

    def __init__(self, growth: float) -> None:
        self.growth = growth
        #: The over-relaxation of the step to the threshold that was handed out last.
        self.relaxation = 1.0
        #: A condition for stopping that does not hold yet, in words.
        self.unmet: str | None = None
        #: Whether this iteration should measure its multiplier.
        self.wants_dual = False
        #: The best proven lower bound on the optimum.
        self.lower_bound: float | None = None

    def next_threshold(self, tau: float, trend: Trend) -> float:
        """Called once in each iteration."""
        return tau / self.growth

    def observe(self, objective: float, lam: float, dual: Dual | None) -> None:
        """Take note of an iteration that was tried out."""


class AdaptiveSchedule(Schedule):
    """An over-relaxed iteration, whose tau falls as fast as the iterates can follow.

    It departs from the steady fall in three cases:

    - The split stands still and every row and column is well inside the clip. The iteration then
      only waits for lam * tau to uncover the smaller outliers, and tau falls faster.
    - The split stands still but for a line that is crowded with outliers. That line has been
      overtaken: it moves by about lam * tau in a step, and would freeze. So tau waits for it.
    - No exact split is left to find. What the objective can still gain shrinks with tau, and so
      does the harm of a faster fall.
    """

    #: The residual of a line, relative to the clip, that a fast fall may lead to.
    _CALM = 0.04
    #: A line may be corrupt as a whole, so there is a limit to the wait.
    _PATIENCE = 30
    _FASTEST_FALL = 1 / 6

    def __init__(self, growth: float) -> None:
        super().__init__(growth)
        self._waited = 0
        self._hurried = 0

    def next_threshold(self, tau: float, trend: Trend) -> float:
        # Errors shrink by factors from 0 to the overlap, and this factor centres them on 0.
        self.relaxation = min(2 / (2 - trend.overlap), _MOST_RELAXATION) if trend.rank else 1.0
        fall = 1 / self.growth
        if not trend.is_determined:
            self._hurried += 1
            fall **= 1 + self._hurried * (1 - fall)
        elif trend.is_steady and trend.is_crowded and self._waited < self._PATIENCE:
            self._waited += 1
            self.relaxation, fall = _MOST_RELAXATION, 1.0
        elif trend.is_steady:
            fall = min(fall, trend.line_residual * trend.contraction / self._CALM)
        return tau * max(fall, self._FASTEST_FALL)


class PacedSchedule(Schedule):
    """A fall that slows down while the iterate still drifts, and so would freeze too early."""

    #: Above this drift, tau falls more slowly in proportion, down to this share of its pace.
    _SAFE_DRIFT, _LEAST_PACE = 0.01, 0.1

    def next_threshold(self, tau: float, trend: Trend) -> float:
        pace = self._SAFE_DRIFT / max(trend.drift, self._SAFE_DRIFT)
        return tau / self.growth ** max(pace, self._LEAST_PACE)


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
        self.relaxation = HELD_RELAXATION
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
