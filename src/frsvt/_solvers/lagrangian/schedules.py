"""Continuation: the factor by which the threshold tau = 1/mu shrinks in each iteration."""

import math

from frsvt._solvers.lagrangian.trend import Trend

#: Towards 2, the errors that a plain step would remove at once no longer shrink. That does no harm
#: while the split still moves with tau: there the longest step keeps up best.
_MOST_RELAXATION = 1.7
#: For a schedule that holds tau. Any factor below 2 converges there, if the problem is convex.
HELD_RELAXATION = 1.5

#: From this `Trend.overlap` on, errors may shrink more slowly than tau does by default.
_SLOW_OVERLAP = 0.6
#: The share of outliers is level if it gains less than this while tau falls by a factor of e.
_LEVEL_GAIN = 0.075
#: A solve that ends with such a dual residual in some line has not come to rest by itself.
_FROZEN = 0.05


class Schedule:
    """A constant factor. It reaches L + S = M quickly, but the iterates freeze as tau vanishes.

    Where the problem has an exact sparse and low-rank split they get there first. Elsewhere they
    end near the optimum, and the nearer the slower the continuation.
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
        #: Whether the solve has been near the limit of recovery, where fast continuation does harm.
        self.is_near_limit = False
        #: The latest threshold, and the share of outliers that was known by then.
        self._last_tau: float | None = None
        self._last_share = 0.0

    def next_threshold(self, tau: float, trend: Trend) -> float:
        """Called once in each iteration."""
        self._watch(tau, trend)
        factor = self._continuation_factor(trend)
        self._last_tau, self._last_share = tau, trend.outlier_share
        return tau * factor

    def next_residual(self, trend: Trend) -> float:
        """A forecast, before `next_threshold` is called."""
        return trend.next_residual

    def has_frozen(self, trend: Trend) -> bool:
        """Whether a solve that ends with `trend` froze near the limit, or found no exact split."""
        return self.is_near_limit and (trend.line_residual > _FROZEN or not trend.is_determined)

    def _continuation_factor(self, trend: Trend) -> float:
        return 1 / self.growth

    def _watch(self, tau: float, trend: Trend) -> None:
        """Look out for a split whose errors shrink more slowly than tau does.

        Such errors pass the clip, and gain rank and outliers just as dense noise would. But noise
        keeps its size, so each step in tau uncovers much more of it. Here the outliers level off.
        """
        log_step = math.log((self._last_tau or tau) / tau)
        is_level = log_step > 0 and trend.outlier_share - self._last_share < _LEVEL_GAIN * log_step
        if (
            trend.rank
            and is_level
            and not trend.has_dense_residual
            and trend.overlap > _SLOW_OVERLAP
        ):
            self.is_near_limit = True


class GuardedSchedule(Schedule):
    """A constant factor, until the solve turns out to be near the limit of recovery.

    From then on tau follows the residual, so that the dual residual stays small: it falls as fast
    as the iterates converge, and no faster. That ends when they have caught up and still show no
    exact split, for then there is none to be missed.
    """

    #: The dual residual to keep to, and the range of the factor that does so.
    _TARGET, _FASTEST, _SLOWEST = 0.005, 1 / 1.5, 0.98
    _MOST_STEPS = 250
    #: On the way to an exact split, L and S can have this many parameters for each entry.
    _MOST_PARAMETERS = 1.3

    def __init__(self, growth: float) -> None:
        super().__init__(growth)
        self._careful_steps_left = self._MOST_STEPS

    @property
    def _is_careful(self) -> bool:
        return self.is_near_limit and self._careful_steps_left > 0

    def has_frozen(self, trend: Trend) -> bool:
        return self.is_near_limit and (not self._careful_steps_left or super().has_frozen(trend))

    def _continuation_factor(self, trend: Trend) -> float:
        if not self._is_careful:
            return self._usual_factor(trend)
        lag = trend.line_residual / self._TARGET
        is_in_vain = lag < 2 and trend.free_share + trend.fitted_share > self._MOST_PARAMETERS
        self._careful_steps_left = 0 if is_in_vain else self._careful_steps_left - 1
        self.relaxation = _MOST_RELAXATION
        return min(max(math.sqrt(lag), self._FASTEST), self._SLOWEST)

    def _usual_factor(self, trend: Trend) -> float:
        return 1 / self.growth


class AdaptiveSchedule(GuardedSchedule):
    """An over-relaxed iteration, whose tau falls as fast as the iterates can follow.

    Away from the limit of recovery, it departs from the constant factor in three cases:

    - The split stands still and every row and column is well inside the clip. The iteration then
      only waits for lam * tau to uncover the smaller outliers, and tau falls faster.
    - The split stands still but for a line that is crowded with outliers. That line has been
      overtaken: it moves by about lam * tau in a step, and would freeze. So tau waits for it.
    - No exact split is left to find, and S is not sparse. The next few steps decide how near the
      objective gets to the optimum, and all later ones would only hand the residual to S. So in a
      final phase the factor shrinks, to a last step that takes tau to 0.
    """

    #: The residual of a line, relative to the clip, that fast continuation may lead to.
    _SAFE_RESIDUAL = 0.04
    #: A line may be corrupt as a whole, so there is a limit to the wait.
    _PATIENCE = 30
    _LEAST_FACTOR = 1 / 6
    #: The final phase has as many steps as the constant factor needs for e to this power.
    _FINAL_PHASE = 2.0
    #: It waits while the share of outliers gains more than this while tau shrinks by a factor of e.
    _RAPID_GAIN = 0.19

    def __init__(self, growth: float) -> None:
        super().__init__(growth)
        self._waited = 0
        self._final_steps = 0

    def next_residual(self, trend: Trend) -> float:
        if not trend.has_dense_residual or self._is_careful:
            return trend.next_residual
        # Most entries lie on the clip, so the residual shrinks with it.
        return min(trend.next_residual, 2 * trend.residual * self._final_phase_factor())

    def _usual_factor(self, trend: Trend) -> float:
        # Errors shrink by factors from 0 to the overlap, and this factor centres them on 0.
        self.relaxation = 2 / (2 - trend.overlap) if trend.rank else 1.0
        factor = 1 / self.growth
        if trend.has_dense_residual:
            factor = self._final_phase_factor()
            gain = trend.outlier_share - self._last_share
            self._final_steps += bool(
                self._final_steps or gain < self._RAPID_GAIN * math.log(self.growth)
            )
            return factor
        if trend.is_steady and trend.is_crowded and self._waited < self._PATIENCE:
            self._waited += 1
            self.relaxation, factor = _MOST_RELAXATION, 1.0
        elif trend.is_steady:
            self.relaxation = min(self.relaxation, _MOST_RELAXATION)
            factor = min(factor, trend.line_residual * trend.contraction / self._SAFE_RESIDUAL)
        return max(factor, self._LEAST_FACTOR)

    def _final_phase_factor(self) -> float:
        """The shape is that of the best schedules, found by gradient descent on real data."""
        left = 1 - self._final_steps * math.log(self.growth) / self._FINAL_PHASE
        return self.growth ** (-1 / left) if left > 0 else 0.0


class PacedSchedule(GuardedSchedule):
    """Continuation that slows down while the iterate still drifts, and would freeze too early."""

    #: Above this drift, tau falls more slowly in proportion, down to this share of its pace.
    _SAFE_DRIFT, _LEAST_PACE = 0.01, 0.1

    def _usual_factor(self, trend: Trend) -> float:
        pace = self._SAFE_DRIFT / max(trend.drift, self._SAFE_DRIFT)
        return self.growth ** -max(pace, self._LEAST_PACE)
