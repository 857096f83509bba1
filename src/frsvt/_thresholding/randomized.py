"""The tuned route: subspace iteration from the previous range, until the error is proven small.

It departs from Algorithm 1 in four ways. A step is one pass over A, with Cholesky QR. The number
of steps follows from an error bound (`ritz`). The sketch widens within a call until it exceeds
the rank. And the remaining spectrum is checked to lie below the threshold (`lanczos`).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._linalg.dense import adjoint, extend_basis
from frsvt._linalg.lanczos import PROBES, NormBounds, norm_bounds, steps_to_separate
from frsvt._linalg.libraries import times
from frsvt._linalg.precision import EPS_DOUBLE, EPS_SINGLE, double, epsilon, frobenius, single
from frsvt._linalg.sketches import SKETCHES
from frsvt._sweeps.measurements import LeftFactor, Measured, Projection
from frsvt._sweeps.operand import Operand
from frsvt._thresholding import costs
from frsvt._thresholding.methods import Randomized
from frsvt._thresholding.outcome import Accuracy, Thresholded
from frsvt._thresholding.ritz import Ritz
from frsvt._thresholding.shrinkage import Shrinkage, ShrunkSpectrum

COLD_WIDTH = 16
#: Rather than take more steps than this at one width, widen the sketch.
_MAX_STEPS_AT_WIDTH = 6
_MAX_CHECK_STEPS = 200
_UNCERTAIN_CHECK_STEPS = 3


def width_for(rank: float, oversampling: int, n: int, fraction: float = 0.1) -> int:
    """The rank and its oversampling, in multiples of 8, which is what BLAS computes anyway."""
    return min(n, 8 * math.ceil((rank + max(oversampling, fraction * rank)) / 8))


def steps_to_converge(reduction: float, last_kept: float, first_missed: float) -> float:
    """Each step shrinks the error by the squared ratio of these two singular values."""
    if reduction >= 1 or first_missed <= 0:
        return 1
    if first_missed >= last_kept or reduction <= 0:
        return math.inf
    return max(1, math.ceil(math.log(reduction) / (2 * math.log(first_missed / last_kept))))


def noise_floor(operand: Operand) -> float:
    """What products in the operand's own precision cannot tell from zero."""
    return 16 * epsilon(operand.dtype) * operand.norm


class _Forecast(NamedTuple):
    """The width for the next step, and the number of steps that are expected to remain."""

    width: int
    steps: float


@dataclass
class RandomizedRoute:
    """One call. It gives up once it expects to cost more than `budget`."""

    operand: Operand
    shrinkage: Shrinkage
    accuracy: Accuracy
    settings: Randomized
    rng: np.random.Generator
    budget: float = math.inf
    steps: int = 0
    _steps_at_width: int = 0

    def projection(self, known: Array | None, width: int, *, rough: bool) -> Projection:
        """A step from the vectors `known`, in single precision if `rough` and that is of use."""
        operand = self.operand
        m, n = operand.shape
        require_memory(
            (2 * operand.rows_in_memory + 6 * n) * width * double(operand.dtype).itemsize,
            f"a sketch of {width} columns for a {m} x {n} matrix",
            "raise the threshold, so that fewer singular values are above it",
            operand.budget,
        )
        sees_threshold = 100 * EPS_SINGLE * operand.norm < self.shrinkage.cutoffs[-1]
        is_faster = operand.is_dense and 32 <= width < n  # Thinner ones are bound by memory.
        dtype = single(operand.dtype) if rough and sees_threshold and is_faster else operand.dtype
        if known is None and width < n:
            sketch = SKETCHES[self.settings.sketch](n, width, self.rng)
            return Projection(sketch.toarray(), dtype, sketch)
        basis = np.zeros((n, 0)) if known is None else known[:, :width]
        if basis.shape[1] < width:
            basis = extend_basis(basis, self.rng.standard_normal((n, width - basis.shape[1])))
        return Projection(basis, dtype)

    def run(self, measured: Measured) -> Thresholded | None:
        """Iterate from a first projection."""
        while True:
            is_double = measured.measurement.epsilon == EPS_DOUBLE
            ritz = Ritz.of(measured, precise=self.accuracy.certain and is_double)
            self.steps += 1
            self._steps_at_width += 1
            self.budget -= costs.projection(self.operand, ritz.width)
            shrunk = self.shrinkage.apply(ritz.spectrum, noise_floor(self.operand))
            if self.steps >= self.accuracy.max_steps:
                return self._unchecked_result(ritz, shrunk)
            outcome = self._check(ritz, shrunk)
            if isinstance(outcome, Thresholded):
                return outcome
            if outcome.steps * costs.projection(self.operand, outcome.width) > self.budget:
                return None
            if outcome.width > ritz.width:
                self._steps_at_width = 0
            single_suffices = 30 * EPS_SINGLE * self.operand.norm < self.accuracy.allowed(
                shrunk.values
            )
            rough = (
                outcome.steps > 1 or single_suffices
            ) and self._steps_at_width < _MAX_STEPS_AT_WIDTH - 1
            following = self.projection(ritz.vectors, outcome.width, rough=rough)
            measured = self.operand.measure(following)

    def _check(self, ritz: Ritz, shrunk: ShrunkSpectrum) -> Thresholded | _Forecast:
        n = self.operand.shape[1]
        # Ritz values lie below the true ones, so small ones near the threshold prove nothing.
        is_flat = (
            len(ritz.spectrum) == ritz.width
            and shrunk.rank > ritz.width / 6
            and ritz.spectrum[shrunk.rank // 2] < 1.5 * ritz.spectrum[-1]
        )
        if ritz.width < n and (shrunk.rank > ritz.width - 2 or is_flat):
            return _Forecast(
                width_for(self._guess_rank(ritz, shrunk), self.settings.oversampling, n), 2
            )

        floor = noise_floor(self.operand)
        allowed = max(self.accuracy.allowed(shrunk.values) / shrunk.sensitivity, 2 * floor)
        rounding = ritz.rounding if shrunk.rank else 0.0
        is_clear = ritz.rounding <= max(floor, 0.1 * shrunk.tail_limit) and rounding <= allowed
        rest = float(ritz.spectrum[shrunk.rank :].max(initial=0))
        if ritz.width == n:  # The basis is complete: nothing is missed, and the angles are 0.
            is_last = is_clear or self._steps_at_width >= _MAX_STEPS_AT_WIDTH
            return self._result(ritz, shrunk, rounding, rest) if is_last else _Forecast(n, 1)

        # A loose bound on the angles saves two products. One that users see should be tighter.
        fraction = 0.01 if self.accuracy.certain else 0.5
        enough = fraction * allowed / shrunk.tail_limit if shrunk.tail_limit else 0.0
        tangent = ritz.tangent_bound(shrunk.rank, enough)
        wider = width_for(1.5 * ritz.width, self.settings.oversampling, n)
        target = min(shrunk.tail_limit, (allowed - rounding) / tangent if tangent else math.inf)
        if is_clear and rest <= target and tangent < math.inf:
            rest, upper = self._bound_rest(ritz, shrunk, rest, target)
            if upper <= target:
                return self._result(ritz, shrunk, tangent * upper + rounding, upper)
            if (
                rest > shrunk.tail_limit or rest <= target
            ):  # A value was missed, or is too close to call.
                return _Forecast(wider, 2)

        steps = 1.0
        if shrunk.rank and rest:
            reduction = allowed / (min(tangent, math.sqrt(shrunk.rank)) * rest + floor)
            steps = steps_to_converge(reduction, ritz.spectrum[shrunk.rank - 1], ritz.spectrum[-1])
        if self._steps_at_width >= _MAX_STEPS_AT_WIDTH or (
            self._steps_at_width > 1 and steps > _MAX_STEPS_AT_WIDTH
        ):
            return _Forecast(wider, min(steps, _MAX_STEPS_AT_WIDTH))
        width = max(ritz.width, width_for(shrunk.rank, self.settings.oversampling, n))
        return _Forecast(width, min(steps, _MAX_STEPS_AT_WIDTH))

    def _unchecked_result(self, ritz: Ritz, shrunk: ShrunkSpectrum) -> Thresholded:
        if ritz.width == self.operand.shape[1]:
            return self._result(ritz, shrunk, ritz.rounding, 0.0)
        rest = float(ritz.spectrum[shrunk.rank :].max(initial=0))
        tangent = ritz.tangent_bound(shrunk.rank) if shrunk.rank < ritz.width else math.inf
        return self._result(ritz, shrunk, tangent * rest if tangent < math.inf else math.inf, rest)

    def _guess_rank(self, ritz: Ritz, shrunk: ShrunkSpectrum) -> float:
        """The next rank to try when the sketch is full: double, or more if the energy says so."""
        unseen_count = self.operand.shape[1] - len(ritz.spectrum)
        unseen_energy = self.operand.norm**2 - frobenius(ritz.spectrum) ** 2
        cutoff, typical = self.shrinkage.cutoffs[-1], float(np.median(ritz.spectrum))
        # What does not fit below the cutoff must sit in further values, no larger than those seen.
        surplus = unseen_energy - unseen_count * cutoff**2
        more = surplus / (typical**2 - cutoff**2) if typical > cutoff else 0
        return ritz.width + max(0.75 * ritz.width, COLD_WIDTH, min(1.05 * more, 15 * ritz.width))

    def _bound_rest(
        self, ritz: Ritz, shrunk: ShrunkSpectrum, estimate: float, target: float
    ) -> NormBounds:
        """Bound |A (I - V V')|_2, until it is clear on which side of `target` it lies."""
        # The oversampled columns estimate it from below, and better with each step.
        trusted_below = 0.8 if ritz.projection.sketch is None else 0.5
        has_searched = self._steps_at_width > 1 and ritz.width - shrunk.rank >= 2 * PROBES
        # A value that is missed just above the threshold costs only its excess.
        excess = (
            self.accuracy.allowed(shrunk.values) / shrunk.sensitivity / 2 if shrunk.rank else 0.0
        )
        harmless = shrunk.tail_limit + excess
        if not self.accuracy.certain and (has_searched or estimate < trusted_below * harmless):
            return NormBounds(estimate, estimate)
        kept = np.ascontiguousarray(ritz.vectors[:, : shrunk.rank])

        def deflate(block: Array) -> Array:
            return block - times(kept, adjoint(adjoint(block) @ kept))

        def normal_product(block: Array) -> Array:
            return deflate(self.operand.normal_product(deflate(block)))

        # A solver's step may lose a value that has only just crossed: the next one picks it up.
        slack = 0.0 if self.accuracy.certain else 0.05
        n, step_cost = len(kept), costs.check_step(self.operand)

        def is_too_costly(step: int) -> bool:
            steps_left = min(steps_to_separate(estimate / target, n) - step, _MAX_STEPS_AT_WIDTH)
            return step >= _MAX_CHECK_STEPS or max(steps_left, 1) * step_cost > self.budget

        if self.accuracy.certain and target and is_too_costly(0):
            return NormBounds(estimate, math.inf)
        for step, bounds in enumerate(norm_bounds(normal_product, n, kept.dtype, self.rng), 1):
            self.budget -= step_cost
            estimate = max(estimate, bounds.lower)
            if bounds.upper <= target or estimate > target * (1 + slack):
                break
            if step >= _UNCERTAIN_CHECK_STEPS and not self.accuracy.certain:
                return NormBounds(estimate, min(estimate, target))
            if is_too_costly(step):
                break
        return NormBounds(estimate, bounds.upper)

    def _result(
        self, ritz: Ritz, shrunk: ShrunkSpectrum, residual: float, rest: float
    ) -> Thresholded:
        # A threshold below the noise floor leaves values that are above it, yet cannot be seen.
        unseen = frobenius(np.maximum(rest - self.shrinkage.thresholds[shrunk.rank :], 0))
        error = (shrunk.sensitivity * residual if residual else 0.0) + unseen
        left_factor = LeftFactor(ritz.mix[:, : shrunk.rank], from_image=True)
        return Thresholded(
            shrunk.values, left_factor, ritz.spectrum, ritz.vectors, "randomized", error
        )
