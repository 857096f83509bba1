"""The functions that terms apply, each with its proximal operator. They know of no variable.

prox(v, step) minimises  step * h(z) + |z - v|^2 / 2.  An entrywise h takes a step for each entry.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import inner_product, largest_magnitude, norm_at_any_scale, unit_near
from frsvt._linalg.products import product
from frsvt._solvers.backtracking import Backtracking, Evaluation, Smooth, evaluate
from frsvt._solvers.nuclear import NuclearNorm, Proximate
from frsvt._thresholding.methods import Method
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.semidefinite import SemidefiniteProjector

_MOST_INNER_STEPS = 50
#: Relative to the proximal step. Backtracking gets there only against the edge of a domain.
_SHORTEST_STEP = 1e-30


class _Function:
    is_entrywise, is_convex, is_constraint = False, True, False
    #: How far its last proximal step may have ended from the exact one.
    shortfall = 0.0

    def largest_slope(self, shape: tuple[int, ...]) -> float:
        """A bound on the length of a subgradient; 0 if none is known."""
        return 0.0

    def for_solve(self, method: Method, rng: np.random.Generator) -> Self:
        """With fresh state of its own, if it carries any from one call to the next."""
        return self

    def value(self, point: Array) -> float:
        """That of a constraint is 0."""
        return 0.0

    def prox(self, point: Array, step: Any, accuracy: Accuracy) -> Proximate:
        raise NotImplementedError


class SumSquares(_Function):
    """Both algorithms take it by its gradient, so it needs no proximal operator."""

    def value(self, point: Array) -> float:
        length = norm_at_any_scale(point)
        return length * length


@dataclass(frozen=True, eq=False)
class Inner(_Function):
    """The inner product with `slope`."""

    slope: Array | float

    def value(self, point: Array) -> float:
        return inner_product(np.asarray(self.slope), point)

    def largest_slope(self, shape: tuple[int, ...]) -> float:
        return norm_at_any_scale(np.asarray(self.slope))

    def evaluate(self, point: Array) -> Evaluation:
        return Evaluation(point, self.value(point), np.broadcast_to(self.slope, point.shape))

    def prox(self, point: Array, step: Any, accuracy: Accuracy) -> Proximate:
        return Proximate(moved := point - step * self.slope, self.value(moved))


@dataclass(frozen=True)
class L1Norm(_Function):
    """The sum of the lengths along the `axes`; with none, of the moduli."""

    axes: tuple[int, ...]

    @property
    def is_entrywise(self) -> bool:  # type: ignore[override]
        return not self.axes

    def largest_slope(self, shape: tuple[int, ...]) -> float:
        return math.sqrt(math.prod(shape) / math.prod(shape[axis] for axis in self.axes))

    def lengths(self, point: Array) -> Array:
        if not self.axes:
            return np.abs(point)
        unit = unit_near(largest_magnitude(point), point.dtype)
        moduli = np.abs(point if unit == 1 else point / unit)
        return np.sqrt(np.square(moduli, out=moduli).sum(self.axes, keepdims=True)) * unit

    def value(self, point: Array) -> float:
        return float(self.lengths(point).sum(dtype=float))

    def prox(self, point: Array, step: Any, accuracy: Accuracy) -> Proximate:
        step = np.minimum(step, np.finfo(point.dtype).max).astype(point.real.dtype)
        if not self.axes and point.dtype.kind != "c":
            shrunk = point - (cut := point.clip(-step, step))
            is_plain = not step.ndim and 1e-15 < step < 1e15  # Then `cut` has the signs.
            value = inner_product(shrunk, cut) / float(step) if is_plain else self.value(shrunk)
            return Proximate(shrunk, value)
        lengths = self.lengths(point)
        left = np.maximum(lengths - step, 0)
        value = float(left.sum(dtype=float))
        left /= np.maximum(lengths, np.finfo(point.dtype).tiny)
        return Proximate(point * left, value)


class Zero(_Function):
    """The constraint that all entries are zero."""

    is_entrywise = is_constraint = True

    def prox(self, point: Array, step: Any, accuracy: Accuracy) -> Proximate:
        return Proximate(np.zeros_like(point), 0.0)


@dataclass(frozen=True, eq=False)
class Bounds(_Function):
    """The constraint lower <= z <= upper."""

    lower: Array | float = -math.inf
    upper: Array | float = math.inf

    is_entrywise = is_constraint = True

    def prox(self, point: Array, step: Any, accuracy: Accuracy) -> Proximate:
        return Proximate(np.clip(point, self.lower, self.upper, out=np.empty_like(point)), 0.0)


@dataclass(frozen=True, eq=False)
class Semidefinite(_Function):
    """The constraint that z is Hermitian and positive semidefinite."""

    project: SemidefiniteProjector | None = None

    is_constraint = True

    def for_solve(self, method: Method, rng: np.random.Generator) -> Self:
        return replace(self, project=SemidefiniteProjector(method, rng))

    def prox(self, point: Array, step: Any, accuracy: Accuracy) -> Proximate:
        assert self.project is not None
        factors = self.project(point, accuracy)
        whole = product(factors.U * factors.s, factors.Vt)
        return Proximate(whole, 0.0, factors.rank, factors.route, factors)


@dataclass(frozen=True, eq=False)
class UserProximal(_Function):
    function: Callable[[Array], float]
    operator: Callable[[Array, float], Array]
    #: What the user takes: a scalar is handed on with one axis.
    shape: tuple[int, ...] = ()

    def value(self, point: Array) -> float:
        answer = self.function(point.reshape(self.shape).copy())
        if np.size(answer) != 1 or np.iscomplexobj(answer):
            raise TypeError("the value of a proximal term must be one real number")
        return float(np.reshape(answer, ()))

    def prox(self, point: Array, step: Any, accuracy: Accuracy) -> Proximate:
        answer = np.asarray(self.operator(point.reshape(self.shape).copy(), float(step)))
        if answer.shape != self.shape or not np.can_cast(answer.dtype, point.dtype, "same_kind"):
            raise ValueError(
                f"prox must return an array like its argument, {point.dtype} of shape "
                f"{self.shape}, and not {answer.dtype} of shape {answer.shape}"
            )
        if not np.isfinite(answer).all():
            raise ValueError(f"prox returned inf or NaN, at a step of {step:.3g}")
        moved = answer.astype(point.dtype).reshape(point.shape)
        return Proximate(moved, self.value(moved))


@dataclass(eq=False)
class UserSmooth(_Function):
    """Its proximal operator is a few gradient steps from where the last one ended.

    They keep within `bounds`, which the constraints imply, and so away from its domain's edge.
    """

    fun: Smooth
    shape: tuple[int, ...] = ()
    bounds: Bounds | None = None
    latest: Evaluation | None = None
    step_size: float | None = None

    def for_solve(self, method: Method, rng: np.random.Generator) -> Self:
        return replace(self)

    def evaluate(self, point: Array) -> Evaluation:
        _, value, gradient = evaluate(self.fun, point.reshape(self.shape))
        return Evaluation(point, value, np.atleast_1d(gradient))

    def begin(self, point: Array) -> Evaluation:
        self.latest = self.evaluate(point.copy())
        if not self.latest.is_finite:
            raise ValueError(
                "a smooth term is not finite at the start; pass start= with a point in its domain"
            )
        return self.latest

    def value(self, point: Array) -> float:
        return self.evaluate(point).value

    def prox(self, point: Array, step: Any, accuracy: Accuracy) -> Proximate:
        def within(z: Array) -> Array:
            return z if self.bounds is None else self.bounds.prox(z, 0.0, accuracy).point

        def towards_point(z: Array, length: float, _: Accuracy) -> Proximate:
            return Proximate(within(z + (point - z) * (length / (step + length))), 0.0)

        assert self.latest is not None
        inner = Backtracking(self.evaluate, towards_point, self.latest, step_size=self.step_size)
        age = 0
        for _ in range(_MOST_INNER_STEPS * (20 if accuracy.certain else 1)):
            age = 0 if inner.step(age / (age + 3), verify=False).overshot else age + 1
            z, value, gradient = self.latest = inner.current
            self.shortfall = norm_at_any_scale(z - within(point - step * gradient))
            if self.shortfall <= accuracy.absolute:
                break
            if inner.step_size < _SHORTEST_STEP * step:
                raise ValueError(
                    "a smooth term cannot be minimised up to the edge of its domain; bound its "
                    "argument away from that edge, or give it by proximal"
                )
        self.step_size = min(inner.step_size, 1e6 * step)
        return Proximate(z, value)


Function: TypeAlias = _Function | NuclearNorm
