"""How the threshold tau = 1/mu falls from one iteration to the next."""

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
        #: Whether the solve has been near the limit of recovery, where a fast fall does harm.
        self.is_near_limit = False
        #: The latest threshold, and the share of outliers that was known by then.
        self._last_tau: float | None = None
        self._last_share = 0.0

    def next_threshold(self, tau: float, trend: Trend) -> float:
        """Called once in each iteration."""
        self._watch(tau, trend)
        fall = self._fall(trend)
        self._last_tau, self._last_share = tau, trend.outlier_share
        return tau * fall

    def next_residual(self, trend: Trend) -> float:
        """A forecast, before `next_threshold` is called."""
        return trend.next_residual

    def has_outrun(self, trend: Trend) -> bool:
        """Whether a solve that ends with `trend` froze near the limit, or found no exact split."""
        return self.is_near_limit and (trend.line_residual > _FROZEN or not trend.is_determined)

    def _fall(self, trend: Trend) -> float:
        return 1 / self.growth

    def _watch(self, tau: float, trend: Trend) -> None:
        """Look out for a split whose errors shrink more slowly than tau does.

        Such errors pass the clip, and gain rank and outliers just as dense noise would. But noise
        keeps its size, so each fall of tau uncovers much more of it. Here the outliers level off.
        """
        fall = math.log((self._last_tau or tau) / tau)
        is_level = fall > 0 and trend.outlier_share - self._last_share < _LEVEL_GAIN * fall
        if trend.rank and is_level and not trend.is_swamped and trend.overlap > _SLOW_OVERLAP:
            self.is_near_limit = True


class GuardedSchedule(Schedule):
    """A steady fall, until the solve turns out to be near the limit of recovery.

    From then on tau follows the residual, so that the dual residual stays small: it falls as fast
    as the iterates converge, and no faster. That ends when they have caught up and still show no
    exact split, for then there is none to be missed.
    """

    #: The dual residual to keep to, and the range of the fall that does so.
    _TARGET, _FASTEST, _SLOWEST = 0.005, 1 / 1.5, 0.98
    _MOST_STEPS = 250
    #: On the way to an exact split, L and S can have this many parameters for each entry.
    _HOPELESS = 1.3

    def __init__(self, growth: float) -> None:
        super().__init__(growth)
        self._careful_steps_left = self._MOST_STEPS

    @property
    def _is_careful(self) -> bool:
        return self.is_near_limit and self._careful_steps_left > 0

    def has_outrun(self, trend: Trend) -> bool:
        return self.is_near_limit and (not self._careful_steps_left or super().has_outrun(trend))

    def _fall(self, trend: Trend) -> float:
        if not self._is_careful:
            return self._usual_fall(trend)
        lag = trend.line_residual / self._TARGET
        is_in_vain = lag < 2 and trend.free_share + trend.fitted_share > self._HOPELESS
        self._careful_steps_left = 0 if is_in_vain else self._careful_steps_left - 1
        self.relaxation = _MOST_RELAXATION
        return min(max(math.sqrt(lag), self._FASTEST), self._SLOWEST)

    def _usual_fall(self, trend: Trend) -> float:
        return 1 / self.growth


class AdaptiveSchedule(GuardedSchedule):
    """An over-relaxed iteration, whose tau falls as fast as the iterates can follow.

    Away from the limit of recovery, it departs from the steady fall in three cases:

    - The split stands still and every row and column is well inside the clip. The iteration then
      only waits for lam * tau to uncover the smaller outliers, and tau falls faster.
    - The split stands still but for a line that is crowded with outliers. That line has been
      overtaken: it moves by about lam * tau in a step, and would freeze. So tau waits for it.
    - No exact split is left to find, and S is not sparse. The next few steps decide how near the
      objective gets to the optimum, and all later ones would only hand the residual to S. So the
      fall steepens, to a last step that takes tau to 0.
    """

    #: The residual of a line, relative to the clip, that a fast fall may lead to.
    _CALM = 0.04
    #: A line may be corrupt as a whole, so there is a limit to the wait.
    _PATIENCE = 30
    _FASTEST_FALL = 1 / 6
    #: The close takes as many steps as a steady fall by e to this power would.
    _CLOSING = 2.0
    #: It waits while the share of outliers gains more than this for a fall by a factor of e.
    _FLOOD = 0.19

    def __init__(self, growth: float) -> None:
        super().__init__(growth)
        self._waited = 0
        self._hurried = 0

    def next_residual(self, trend: Trend) -> float:
        if not trend.is_swamped or self._is_careful:
            return trend.next_residual
        # Most entries lie on the clip, so the residual shrinks with it.
        return min(trend.next_residual, 2 * trend.residual * self._closing_fall())

    def _usual_fall(self, trend: Trend) -> float:
        # Errors shrink by factors from 0 to the overlap, and this factor centres them on 0.
        self.relaxation = 2 / (2 - trend.overlap) if trend.rank else 1.0
        fall = 1 / self.growth
        if trend.is_swamped:
            fall = self._closing_fall()
            gain = trend.outlier_share - self._last_share
            self._hurried += bool(self._hurried or gain < self._FLOOD * math.log(self.growth))
            return fall
        if trend.is_steady and trend.is_crowded and self._waited < self._PATIENCE:
            self._waited += 1
            self.relaxation, fall = _MOST_RELAXATION, 1.0
        elif trend.is_steady:
            self.relaxation = min(self.relaxation, _MOST_RELAXATION)
            fall = min(fall, trend.line_residual * trend.contraction / self._CALM)
        return max(fall, self._FASTEST_FALL)

    def _closing_fall(self) -> float:
        """The shape is that of the best schedules, found by gradient descent on real data."""
        left = 1 - self._hurried * math.log(self.growth) / self._CLOSING
        return self.growth ** (-1 / left) if left > 0 else 0.0


class PacedSchedule(GuardedSchedule):
    """A fall that slows down while the iterate still drifts, and so would freeze too early."""

    #: Above this drift, tau falls more slowly in proportion, down to this share of its pace.
    _SAFE_DRIFT, _LEAST_PACE = 0.01, 0.1

    def _usual_fall(self, trend: Trend) -> float:
        pace = self._SAFE_DRIFT / max(trend.drift, self._SAFE_DRIFT)
        return self.growth ** -max(pace, self._LEAST_PACE)
