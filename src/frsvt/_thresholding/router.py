"""The choice of route, call by call, and what is carried from one call to the next."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frsvt._base.memory import memory_limit
from frsvt._base.types import Array, Matrix
from frsvt._linalg.lanczos import steps_to_separate
from frsvt._linalg.precision import EPS_DOUBLE
from frsvt._linalg.threads import serial_blas
from frsvt._sweeps.measurements import Gram, Measured, Projection
from frsvt._sweeps.operand import Operand, as_operand
from frsvt._thresholding import costs, direct
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.methods import Method, Paper, Randomized, as_method
from frsvt._thresholding.outcome import Accuracy, Thresholded
from frsvt._thresholding.paper import PaperRoute
from frsvt._thresholding.randomized import (
    COLD_WIDTH,
    RandomizedRoute,
    noise_floor,
    steps_to_converge,
    width_for,
)
from frsvt._thresholding.shrinkage import Shrinkage

#: The error of a second Gram matrix, at most, relative to that of the first.
_REFINED = 1e-3


@dataclass(frozen=True)
class Previous:
    """What the call before found."""

    vectors: Array
    spectrum: Array
    rank: int
    #: By how much the rank grew in that call, and in the one before it.
    rises: tuple[int, int]
    #: The steps of subspace iteration that it took, or 0 on a direct route.
    steps: int


class _Start(NamedTuple):
    """How a call begins: with a sketch of this width, if any, and what it may spend on it."""

    width: int | None
    budget: float


class Router:
    """Thresholds a sequence of related matrices. Solvers use it directly; it checks no input."""

    def __init__(self, method: Method, rng: np.random.Generator) -> None:
        self.method = as_method(method)
        self.rng = rng
        self._settings = self.method if isinstance(self.method, Randomized) else Randomized()
        self.reset()

    def reset(self) -> None:
        """Forget the range and the rank."""
        self._problem: tuple[int, str] | None = None
        self.previous: Previous | None = None
        self.paper: PaperRoute | None = None

    def low_rank(self, matrix: Matrix, shrinkage: Shrinkage, accuracy: Accuracy) -> LowRank:
        """Threshold a finite array, sparse matrix or operator of moderate norm, tall or wide."""
        if matrix.shape[0] < matrix.shape[1]:
            return self.low_rank(matrix.T, shrinkage, accuracy).T
        operand = as_operand(matrix)
        return self.threshold(operand, shrinkage, accuracy).to_low_rank(operand)

    def plan(
        self, operand: Operand, shrinkage: Shrinkage, accuracy: Accuracy
    ) -> Projection | Gram | None:
        """The measurement that `threshold` would take first.

        A solver takes it in the sweep that makes the matrix, and so saves a pass over memory.
        """
        self.adopt(operand)
        if self.method == "exact" or isinstance(self.method, Paper):
            return None
        width, budget = self._start(operand, shrinkage, accuracy)
        if width is None:
            return Gram() if _gram_may_suffice(operand, shrinkage, accuracy) else None
        route, previous = self._randomized(operand, shrinkage, accuracy, budget), self.previous
        with serial_blas():
            if previous is None:
                return route.projection(None, width, rough=True)
            return route.projection(previous.vectors, width, rough=previous.steps != 1)

    def threshold(
        self,
        operand: Operand,
        shrinkage: Shrinkage,
        accuracy: Accuracy,
        first: Measured | None = None,
    ) -> Thresholded:
        """Threshold `operand`. `first` is the planned measurement, if it was taken already."""
        if first is None and (planned := self.plan(operand, shrinkage, accuracy)):
            first = operand.measure(planned)
        if isinstance(self.method, Paper):
            if not operand.is_in_numpy:
                raise ValueError(
                    'method="paper" needs the whole matrix in memory, in NumPy or SciPy'
                )
            self.paper = self.paper or PaperRoute(self.method, operand.shape[1], self.rng)
            return self.paper(operand, shrinkage)

        result, steps = None, 0
        if first is not None and isinstance(first.measurement, Projection):
            budget = self._start(operand, shrinkage, accuracy).budget
            route = self._randomized(operand, shrinkage, accuracy, budget)
            with serial_blas():
                result = route.run(first)
            steps = route.steps
            if result is None or (budget < math.inf and _falls_short(result, accuracy)):
                result, steps = None, 0
                first = (
                    operand.measure(Gram())
                    if _gram_may_suffice(operand, shrinkage, accuracy)
                    else None
                )
        if result is None and first is not None:
            result = direct.by_gram(operand, first, shrinkage, accuracy)
        if result is None:
            result = direct.by_svd(operand, shrinkage)

        before = self.previous
        rises = (max(result.rank - before.rank, 0), before.rises[0]) if before else (0, 0)
        self.previous = Previous(result.vectors, result.spectrum, result.rank, rises, steps)
        return result

    def adopt(self, operand: Operand) -> None:
        """Start afresh, unless what is carried suits a matrix like this one."""
        problem = (operand.shape[1], operand.dtype.kind)
        if problem != self._problem:
            self.reset()
            self._problem = problem

    def _randomized(
        self, operand: Operand, shrinkage: Shrinkage, accuracy: Accuracy, budget: float
    ) -> RandomizedRoute:
        return RandomizedRoute(operand, shrinkage, accuracy, self._settings, self.rng, budget)

    def _start(self, operand: Operand, shrinkage: Shrinkage, accuracy: Accuracy) -> _Start:
        n, previous = operand.shape[1], self.previous
        oversampling = self._settings.oversampling
        if previous is None:
            surely_kept = int(np.sum(shrinkage.cutoffs == 0)) if shrinkage.cutoffs[-1] else 0
            width = max(min(COLD_WIDTH, n), width_for(surely_kept, oversampling, n))
        else:
            width = width_for(previous.rank + min(previous.rises), oversampling, n)
            if self.method == "auto" and previous.steps == 1 and not any(previous.rises):
                width = width_for(previous.rank, 3, n, fraction=0.03)  # The rank has settled.
        budget = _budget(operand, shrinkage, accuracy) if self.method == "auto" else math.inf
        if budget < math.inf and (
            shrinkage.cutoffs[-1] <= noise_floor(operand)
            or self._expected_cost(operand, accuracy, width, budget) > budget
        ):
            return _Start(None, budget)
        return _Start(width, budget)

    def _expected_cost(
        self, operand: Operand, accuracy: Accuracy, width: int, budget: float
    ) -> float:
        step, check = costs.projection(operand, width), costs.check_step(operand)
        previous = self.previous
        if previous is None or step > budget:
            return 4 * step + 4 * check if accuracy.certain else 1.5 * step
        keeps_rising = min(previous.rises) > 2
        if previous.steps:
            steps: float = min(max(previous.steps, 1 + keeps_rising), 3)
            return steps * step + accuracy.certain * 2 * check
        # A direct route saw the whole spectrum, which tells how a sketch would have fared.
        if previous.rank == 0:
            return step + accuracy.certain * 6 * check
        spectrum = np.append(previous.spectrum, 0)
        last_kept = spectrum[previous.rank - 1]
        steps = steps_to_converge(accuracy.relative or 0.3, last_kept, spectrum[width])
        separation = spectrum[previous.rank] / last_kept
        if not accuracy.certain:
            return (steps + keeps_rising) * step + (separation > 0.5) * 3 * check
        return (1 + steps) * step + steps_to_separate(separation, operand.shape[1]) * check


def _fits(size: float, operand: Operand) -> bool:
    return size < min(memory_limit(), operand.budget or math.inf) / 2


def _gram_may_suffice(operand: Operand, shrinkage: Shrinkage, accuracy: Accuracy) -> bool:
    if operand.shape[1] ** 2 * operand.shape[0] < 40**3:  # Not worth the risk of an SVD as well.
        return False
    gram_error = (
        EPS_DOUBLE * operand.norm**2 * (_REFINED if direct.may_refine(operand, accuracy) else 1)
    )
    fits = operand.has_gram and _fits(direct.gram_bytes(operand), operand)
    level = float(shrinkage.cutoffs[-1])
    allowed = max(accuracy.absolute, accuracy.relative * operand.norm / 4)
    return (
        fits
        and direct.gram_resolves(gram_error, level, accuracy)
        and 8 * gram_error <= allowed * level
    )


def _budget(operand: Operand, shrinkage: Shrinkage, accuracy: Accuracy) -> float:
    """What a sketch may cost: if it fails, the call must not be much slower than LAPACK."""
    if _gram_may_suffice(operand, shrinkage, accuracy):
        gram = costs.gram(operand)
        return min(gram, max(costs.exact(operand) - gram, gram / 2))
    if _fits(direct.exact_bytes(operand), operand):
        return 0.15 * costs.exact(operand)
    return math.inf


def _falls_short(result: Thresholded, accuracy: Accuracy) -> bool:
    """A sketch settles for its rounding error, where a direct route may still meet the request."""
    return accuracy.relative > 0 and result.error > accuracy.allowed(result.values)
