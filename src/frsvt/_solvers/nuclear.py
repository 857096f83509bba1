"""The nuclear norm as a term of an objective: its value, and its warm proximal operator."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.lanczos import norm_bounds
from frsvt._linalg.precision import double, norm_at_any_scale
from frsvt._linalg.products import product
from frsvt._thresholding.inputs import prepare
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.methods import Method
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import Shrinkage, weighted_norm
from frsvt._thresholding.stack import svt_stack


class Proximate(NamedTuple):
    """What a proximal operator gives: a point, and the function there."""

    point: Array
    value: float
    rank: int = 0
    route: str = "none"
    factors: LowRank | None = None


@dataclass(frozen=True, eq=False)
class NuclearNorm:
    """sum_{i > keep} weights_i s_i, of a matrix or over a stack."""

    weights: Array | None = None
    keep: int = 0
    router: Router | None = None

    is_entrywise, is_constraint, shortfall = False, False, 0.0

    def for_solve(self, method: Method, rng: np.random.Generator) -> Self:
        return replace(self, router=Router(method, rng))

    @property
    def is_convex(self) -> bool:
        return not self.keep and (self.weights is None or bool(np.all(np.diff(self.weights) <= 0)))

    def value(self, point: Array) -> float:
        spectra = np.linalg.svdvals(point).reshape(-1, min(point.shape[-2:]))
        return weighted_norm(spectra.sum(axis=0, dtype=float), self.weights, self.keep)

    def largest_slope(self, shape: tuple[int, ...]) -> float:
        """A bound on the length of a subgradient."""
        weights = np.ones(min(shape[-2:])) if self.weights is None else self.weights
        return norm_at_any_scale(weights[self.keep :]) * math.sqrt(math.prod(shape[:-2]))

    def vanishing_step(self, point: Array) -> float:
        """About the step from which the penalised values of `point` are all thresholded to zero."""
        weight = 1.0 if self.weights is None else float(self.weights.max())
        operand, unit, _ = prepare(_largest_matrix(point), "the step")
        rng, n = np.random.default_rng(0), operand.shape[1]
        bounds = norm_bounds(operand.normal_product, n, double(operand.dtype), rng)
        largest = max(each.lower for each in itertools.islice(bounds, 3))
        return largest * unit / weight if weight and self.keep < n else 0.0

    def prox(self, point: Array, step: float, accuracy: Accuracy) -> Proximate:
        if point.ndim > 2:
            return self._of_stack(point, step)
        assert self.router is not None
        operand, unit, transposed = prepare(point, "the step")
        tau = min(step / unit, 1e100)
        shrinkage = Shrinkage(operand.shape[1], tau, self.weights, self.keep, pool=True)
        accuracy = replace(accuracy, absolute=accuracy.absolute / unit)
        factors = self.router.threshold(operand, shrinkage, accuracy).to_low_rank(operand, unit)
        factors = factors.T if transposed else factors
        value = weighted_norm(factors.s, self.weights, self.keep)
        whole = product(factors.U * factors.s, factors.Vt)
        return Proximate(whole, value, factors.rank, factors.route, factors)

    def _of_stack(self, stack: Array, step: float) -> Proximate:
        if self.weights is not None and np.any(np.diff(self.weights) < 0):
            # Values may then change places, and must be pooled, which `svt_stack` does not do.
            matrices = stack.reshape(-1, *stack.shape[-2:])
            exact = self.for_solve("exact", np.random.default_rng(0))
            found = [exact.prox(each, step, Accuracy()).point for each in matrices]
            result = np.reshape(found, stack.shape)
        else:
            result = svt_stack(stack, min(step, 1e300), weights=self.weights, keep=self.keep)
        # Each value that is left has lost its threshold, so their products add up to the penalty.
        value = float(np.vdot(result, (stack - result) / step).real) if step else self.value(stack)
        values = np.linalg.svdvals(_largest_matrix(result))
        rank = np.count_nonzero(values > math.sqrt(np.finfo(stack.dtype).eps) * values[0])
        return Proximate(result, max(value, 0.0), int(rank), "stack")


def _largest_matrix(stack: Array) -> Array:
    if stack.ndim == 2:
        return stack
    peaks = np.abs(stack).sum(axis=(-2, -1))
    return stack[np.unravel_index(np.argmax(peaks), peaks.shape)]
