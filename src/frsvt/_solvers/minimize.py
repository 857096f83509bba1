"""Eq. 1 of the paper, min f(X) + tau |X|_*, for any smooth f."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.picture import Picture
from frsvt._base.types import Array, Seed
from frsvt._linalg.precision import epsilon, norm_at_any_scale
from frsvt._solvers.iteration import Callback, Result, as_tolerance, monitored
from frsvt._solvers.proximal import ProximalStep, accelerate, ratio
from frsvt._thresholding.inputs import prepare
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.methods import Method
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import Shrinkage, as_weights, weighted_norm

Smooth = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MinimizeResult(Result):
    """The minimiser of f(X) + tau |X|_*.

    Attributes:
        x: The minimiser.
        factors: The same, as its singular value decomposition.
        objective: f(x) plus the penalty.
    """

    x: Array
    factors: LowRank
    objective: float

    def _picture(self) -> Picture:
        return Picture("The minimiser", self.x)

    def _summary(self) -> str:
        m, n = self.x.shape
        return f"{m} x {n}, rank={self.factors.rank}, objective={self.objective:.6g}"


def minimize(
    fun: Smooth,
    x0: Any,
    tau: float,
    *,
    weights: Any = None,
    keep: int = 0,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int = 5000,
    random_state: Seed = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> MinimizeResult:
    """Minimise f(X) + tau |X|_* by accelerated proximal gradient, with backtracking and restarts.

    Args:
        fun: Takes X and returns f(X) and its gradient. It may return inf outside the domain of f.
        x0: The (m, n) matrix to start from.
        tau: The weight on the nuclear norm.
        weights, keep: As for `rpca`.
        tol: How nearly the conditions for an optimum must hold, relative to the gradient of f. By
            default 1e-6, and 1e-3 in single precision.
        method, max_iter, random_state, progress, callback: As for `rpca`.

    Returns:
        A `MinimizeResult`, with the minimiser `x` and its `factors`.

    Raises:
        ValueError: `x0` or f there is not finite; the gradient has another shape or is not that of
            f; or an option is out of range.
        TypeError: `fun` is no function or returns no pair, or an option has the wrong type.

    Warns:
        ConvergenceWarning: `max_iter` was reached.
        DegenerateWarning: `tau` is so large that the minimiser is zero.

    Examples:
        >>> import numpy as np, frsvt
        >>> A = np.diag([3.0, 2.0, 1.0])
        >>> fun = lambda X: (np.sum((X - A) ** 2) / 2, X - A)
        >>> frsvt.minimize(fun, np.zeros((3, 3)), 1.5).factors.s.round(6)
        array([1.5, 0.5])

    References:
        Beck and Teboulle, "A fast iterative shrinkage-thresholding algorithm for linear inverse
            problems", SIAM Journal on Imaging Sciences, 2009.
        O'Donoghue and Candès, "Adaptive restart for accelerated gradient schemes", Foundations of
            Computational Mathematics, 2015.
    """
    if not callable(fun):
        raise TypeError(f"fun must be a function, not {type(fun).__name__}")
    tau, keep = checks.as_number(tau, "tau"), checks.as_count(keep, "keep")
    start = checks.as_array(x0, "x0")
    checks.check_finite(start, "x0")
    tol = as_tolerance(tol, start.dtype, double=1e-6, single=1e-3)
    router = Router(method, checks.as_generator(random_state))
    steps = Backtracking(fun, start, tau, as_weights(weights, min(start.shape)), keep, router)
    with monitored("minimize", tol, max_iter, progress=progress, callback=callback) as monitor:
        accelerate(steps, monitor)
    if monitor.converged and steps.factors.rank == 0 and steps.current.gradient.any():
        warn(f"the minimiser is zero; lower tau (now {tau:.3g})", DegenerateWarning)
    return MinimizeResult(
        x=steps.current.x,
        factors=steps.factors,
        objective=monitor.history[-1].objective,
        **monitor.outcome(),
    )


class _Evaluation(NamedTuple):
    x: Array
    value: float
    gradient: Array

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.value)


class Backtracking:
    def __init__(
        self,
        fun: Smooth,
        start: Array,
        tau: float,
        weights: Array | None,
        keep: int,
        router: Router,
    ) -> None:
        self._fun, self._router = fun, router
        self._tau, self._weights, self._keep = tau, weights, keep
        self.current = self._evaluate(start)
        if not self.current.is_finite:
            raise ValueError("fun(x0) must return a finite value and gradient")
        self._previous = start
        self._step_size = self._longest_step = self._first_step_size()
        self._movement = math.inf

    def step(self, momentum: float, *, verify: bool) -> ProximalStep:
        current = point = self.current
        if momentum:
            point = self._evaluate(current.x + momentum * (current.x - self._previous))
            point = point if point.is_finite else current
        for attempt in range(60):
            factors = self._threshold(point, verify)
            following = self._evaluate(factors.toarray())
            if _descends(point, following, self._step_size):
                step_size = self._step_size
                self._step_size *= 1.0 if attempt else 1.1
                break
            self._step_size /= 2
        else:
            raise ValueError(
                "no step lowers f; is the gradient that fun returns that of its value?"
            )

        movement = following.x - point.x
        self._previous, self.current, self.factors = current.x, following, factors
        self._movement = norm_at_any_scale(movement)
        self._longest_step = max(self._longest_step, step_size)
        # Where the gradient vanishes at the optimum, the size of X has to set the scale.
        floor = epsilon(movement.dtype) ** 0.2 * norm_at_any_scale(factors.s) / self._longest_step
        return ProximalStep(
            ratio(self._movement / step_size, max(norm_at_any_scale(point.gradient), floor)),
            following.value + self._tau * weighted_norm(factors.s, self._weights, self._keep),
            factors.rank,
            factors.route,
            overshot=_inner(movement, following.x - current.x, self._movement) < 0,
        )

    def _evaluate(self, x: Array) -> _Evaluation:
        answer = self._fun(x.copy())
        try:
            value, gradient = float(answer[0]), np.array(answer[1], dtype=x.dtype)
        except (TypeError, ValueError, IndexError):
            raise TypeError(
                "fun must return a pair: a number, and the gradient as an array"
            ) from None
        if math.isfinite(value) and gradient.shape != x.shape:
            raise ValueError(
                f"fun returned a gradient of shape {gradient.shape}, but x0 has shape {x.shape}"
            )
        return _Evaluation(x, value if np.isfinite(gradient).all() else math.inf, gradient)

    def _first_step_size(self) -> float:
        """One over the curvature along the gradient, from a probe long enough to feel it."""
        x, value, gradient = self.current
        slope = norm_at_any_scale(gradient)
        if slope == 0:
            return norm_at_any_scale(x) / self._tau if self._tau and x.any() else 1.0
        length = 0.01 * (norm_at_any_scale(x) or abs(value) / slope or 1.0)
        for _ in range(12):
            probe = self._evaluate(x - gradient / slope * length)
            change = norm_at_any_scale(probe.gradient - gradient) if probe.is_finite else math.inf
            if 1e-4 * slope < change < math.inf:
                return length / change
            length *= 100 if probe.is_finite else 0.03
        return length / slope

    def _threshold(self, point: _Evaluation, verify: bool) -> LowRank:
        descent = self._step_size * point.gradient
        operand, unit, transposed = prepare(point.x - descent, "the step from X")
        tau = min(self._step_size * self._tau / unit, 1e100)
        shrinkage = Shrinkage(operand.shape[1], tau, self._weights, self._keep, pool=True)
        allowed = 0.1 * min(self._movement, norm_at_any_scale(descent)) / unit
        accuracy = Accuracy(absolute=allowed, certain=verify)
        factors = self._router.threshold(operand, shrinkage, accuracy).to_low_rank(operand, unit)
        return factors.T if transposed else factors


def _inner(first: Array, second: Array, norm_of_first: float) -> float:
    """The part of `second` along `first`, which does not overflow."""
    return float(np.vdot(first / norm_of_first, second)) if norm_of_first else 0.0


def _descends(point: _Evaluation, following: _Evaluation, step_size: float) -> bool:
    """Whether f at `following` is below the quadratic model that the step minimised."""
    if not following.is_finite:
        return False
    movement = following.x - point.x
    length = norm_at_any_scale(movement)
    allowed = length / step_size * length / 2
    if allowed > 1e3 * epsilon(movement.dtype) * max(abs(point.value), abs(following.value)):
        return (
            following.value - point.value - length * _inner(movement, point.gradient, length)
            <= allowed
        )
    # Near the optimum the values differ by less than their rounding, but the gradients do not.
    return (
        _inner(movement, following.gradient - point.gradient, length) <= 1.01 * length / step_size
    )
