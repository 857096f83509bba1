"""Proximal gradient steps for  min f(x) + g(x),  with backtracking and continuation.

From a cold start, a small weight on a nuclear norm passes through iterates of high rank, and then
moves by only that weight in each step. So g starts with a large factor, which is lowered whenever
the iterates have about caught up (Ma, Goldfarb and Chen 2011).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import epsilon, inner_product, norm_at_any_scale
from frsvt._solvers.iteration import Divergence
from frsvt._solvers.nuclear import Proximate
from frsvt._solvers.proximal import ProximalStep, ratio
from frsvt._thresholding.outcome import Accuracy

Smooth = Callable[[Array], tuple[float, Array]]
Prox = Callable[[Array, float, Accuracy], Proximate]

#: The factor on g is lowered by so much, whenever the residual has come down to this.
_CONTINUATION, _CAUGHT_UP = 0.5, 0.05
#: On a quadratic, momentum is stable with steps of up to 4/3 over the curvature.
_STABLE = 1.3
UNBOUNDED = "the objective is unbounded: it keeps falling as the variables grow without limit"


class Evaluation(NamedTuple):
    """f at x. Outside its domain the value is inf."""

    x: Array
    value: float
    gradient: Array

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.value)


def evaluate(fun: Smooth, x: Array) -> Evaluation:
    """A user's function, with its answer checked."""
    answer = fun(x.copy())
    try:
        value, gradient = answer
        if np.iscomplexobj(value) or (np.iscomplexobj(gradient) and not np.iscomplexobj(x)):
            raise TypeError
        value, gradient = float(value), np.array(gradient, dtype=x.dtype)
    except (TypeError, ValueError):
        raise TypeError(
            "fun must return a pair: a real number, and the gradient as an array that is complex "
            "only if the argument is"
        ) from None
    if math.isfinite(value) and gradient.shape != x.shape:
        raise ValueError(
            f"fun returned a gradient of shape {gradient.shape} for an argument of shape {x.shape}"
        )
    is_finite = math.isfinite(value) and np.isfinite(gradient).all()
    return Evaluation(x, value if is_finite else math.inf, gradient)


class Backtracking:
    """`resolution` is the share of |x| that counts as a gradient's step where there is none.

    The objective is not taken for unbounded before |x| is past `far`.
    If f `is_quadratic`, its gradient at the extrapolated point follows from the last two.
    """

    def __init__(
        self,
        f: Callable[[Array], Evaluation],
        prox: Prox,
        start: Evaluation,
        *,
        factor: float = 1.0,
        resolution: float = 0.0,
        far: float = 0.0,
        is_quadratic: bool = False,
        step_size: float | None = None,
    ) -> None:
        self._f, self._prox, self._factor = f, prox, max(factor * _CONTINUATION, 1.0)
        self._resolution, self._far, self._is_quadratic = resolution, far, is_quadratic
        self.current = self._previous = start
        self.step_size = self._longest_step = step_size or first_step_size(f, start)
        self._movement, self._divergence = math.inf, Divergence()

    def step(self, momentum: float, *, verify: bool) -> ProximalStep:
        current, point = self.current, self._extrapolated(momentum)
        self._previous, slope = current, norm_at_any_scale(point.gradient)
        for _ in range(60):
            step_size, following, direction = self.step_size, current, current.x  # Frees the last.
            accuracy = Accuracy(
                absolute=0.1 * min(self._movement, step_size * slope), certain=verify
            )
            self.latest = Proximate(current.x, 0.0)
            descended = point.gradient * -step_size
            descended += point.x
            self.latest = self._prox(descended, self._factor * step_size, accuracy)
            del descended
            following = self._f(self.latest.point)
            direction = following.x - point.x
            length = norm_at_any_scale(direction)
            direction /= length or 1
            excess = step_size * self._curvature(point, following, direction, length)
            if excess > 1.01:
                self.step_size *= min(max(0.9 / excess, 0.1), 0.7)
            if excess <= (_STABLE if self._is_quadratic else 1.01):
                break
            if not following.is_finite and point is not current:  # Momentum led to the edge.
                point, slope = current, norm_at_any_scale(current.gradient)
        else:
            raise ValueError(
                "no step lowers f; is the gradient that fun returns that of its value?"
            )

        self.step_size *= 2.0 if length and excess < 0.01 else 1.1 if 0 < excess < 0.8 else 1.0
        self.current, self._movement = following, length
        self._longest_step = max(self._longest_step, step_size)
        size = norm_at_any_scale(following.x)
        # Where the gradient vanishes at the optimum, the size of x has to set the scale.
        residual = ratio(
            length / step_size, max(slope, self._resolution * size / self._longest_step)
        )
        is_final = self._factor == 1
        if length / step_size <= _CAUGHT_UP * slope or residual <= _CAUGHT_UP**2:
            self._factor = max(self._factor * _CONTINUATION, 1.0)
        is_unbounded = self._divergence.is_seen(residual, size) and size > self._far
        return ProximalStep(
            residual,
            following.value + self.latest.value,
            self.latest.rank,
            self.latest.route,
            overshot=inner_product(direction, following.x - current.x) < 0,
            unmet=None if is_final else "the threshold has not come down to its weight yet",
            failure=UNBOUNDED if is_unbounded else None,
        )

    def _extrapolated(self, momentum: float) -> Evaluation:
        current, previous = self.current, self._previous
        if not momentum:
            return current
        x = _beyond(current.x, previous.x, momentum)
        if self._is_quadratic:  # Its value is not needed.
            return Evaluation(x, 0.0, _beyond(current.gradient, previous.gradient, momentum))
        return point if (point := self._f(x)).is_finite else current

    def _curvature(
        self, point: Evaluation, following: Evaluation, direction: Array, length: float
    ) -> float:
        """That of f along the step. The step is safe if it is no longer than 1 over this."""
        if not following.is_finite or not length:
            return 0.0 if following.is_finite else math.inf
        rounding = 1e3 * epsilon(direction.dtype) * max(abs(point.value), abs(following.value))
        if not self._is_quadratic and length / self.step_size * length / 2 > rounding:
            rise = (following.value - point.value) / length - inner_product(
                direction, point.gradient
            )
            return 2 * rise / length
        # Near the optimum the values differ by less than their rounding, but the gradients do not.
        return inner_product(direction, following.gradient - point.gradient) / length


def check_gradient(f: Callable[[Array], Evaluation], x: Array) -> None:
    """Over a short step, the slope of the values lies between those of the gradients."""
    if not (middle := f(x)).is_finite or not (slope := norm_at_any_scale(middle.gradient)):
        return
    direction, length = middle.gradient / slope, 1e-3 * norm_at_any_scale(x)
    before, after = f(x - length * direction), f(x + length * direction)
    if length and before.is_finite and after.is_finite:
        slopes = [slope, *(inner_product(direction, each.gradient) for each in (before, after))]
        found = (after.value - before.value) / (2 * length)
        # The values may have been computed in single precision.
        slack = 0.1 * max(map(abs, slopes)) + 1e-5 * abs(middle.value) / length
        if not min(slopes) - slack <= found <= max(slopes) + slack:
            raise ValueError(
                f"the gradient that fun returns is not that of its value: it has a slope of "
                f"{slope:.3g} where the values have one of {found:.3g}"
            )


def first_step_size(f: Callable[[Array], Evaluation], start: Evaluation) -> float:
    """One over the curvature along the gradient, from a probe long enough to feel it."""
    x, value, gradient = start
    if (slope := norm_at_any_scale(gradient)) == 0:  # Then any direction tells the curvature.
        direction = np.ones_like(x) / math.sqrt(x.size)
    else:
        direction = gradient / slope
    length = first = 0.01 * (norm_at_any_scale(x) or (abs(value) / slope if slope else 0) or 1.0)
    for _ in range(6):
        probe = f(x - direction * length)
        change = norm_at_any_scale(probe.gradient - gradient) if probe.is_finite else math.inf
        if 1e-4 * slope < change < math.inf:
            return length / change
        length *= 100 if probe.is_finite else 0.03
    return min(length, 100 * first) / (slope or 1.0)


def _beyond(now: Array, before: Array, momentum: float) -> Array:
    result = now - before
    result *= momentum
    result += now
    return result
