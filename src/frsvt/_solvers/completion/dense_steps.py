"""Soft-impute on dense arrays, for a matrix that is mostly observed. A step is two sweeps."""

import math

import numpy as np

from frsvt._linalg.operand import Operand
from frsvt._linalg.sweeps import Block, Sums, ThreadedBlocks
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.completion.entries import Entries
from frsvt._solvers.completion.model import Model, Penalty
from frsvt._solvers.completion.offsets import Misfit, OffsetFitter
from frsvt._solvers.proximal import Step, ratio
from frsvt._thresholding.composition import Composition
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router


class DenseSteps:
    """The step size is 1, so that a step thresholds M with its gaps filled from Y."""

    def __init__(self, entries: Entries, router: Router) -> None:
        self._router = router
        self._fitter = OffsetFitter(entries)
        self._known = entries.matrix(np.ones(entries.count)).toarray()
        self._blocks = ThreadedBlocks(np.empty(entries.shape), data=entries.matrix().toarray())

    def start(self, model: Model, penalty: Penalty) -> None:
        """Begin a solve from `model`."""
        self._penalty, self._offsets = penalty, model.offsets
        self._current = model.factors.toarray()
        self._other = self._current.copy()  # The iterate before; then Y; then the next iterate.
        self._misfit = self._previous_misfit = self._measure_misfit()[0]
        self._movement = math.inf

    def model(self) -> Model:
        """The latest iterate."""
        return Model(self._thresholded.to_low_rank(self._operand), self._offsets)

    def step(self, momentum: float, *, careful: bool) -> Step:
        misfit = self._misfit.beyond(self._previous_misfit, momentum)
        self._offsets, offset_change = self._fitter.improve(self._offsets, misfit)
        with serial_blas():
            gradient, energy = self._blocks.sweep(lambda block: self._fill(block, momentum))
        m, n = self._blocks.shape
        self._operand = Operand(self._blocks, math.sqrt(energy))
        accuracy = Accuracy.of_step(0.2 * min(self._movement, math.sqrt(gradient)), last=careful)
        thresholded = self._router.threshold(self._operand, self._penalty.shrinkage(n), accuracy)
        compose = Composition.of(thresholded, m, self._blocks.dtype)
        movement, alignment = self._blocks.sweep(lambda block: self._replace(block, compose))

        self._current, self._other = self._other, self._current
        self._previous_misfit, (self._misfit, loss) = self._misfit, self._measure_misfit()
        self._thresholded, self._movement = thresholded, math.sqrt(movement)
        scale = max(math.sqrt(gradient), 1e-8 * self._operand.norm)
        return Step(
            ratio(math.hypot(self._movement, offset_change), scale),
            loss + self._offsets.penalty() + self._penalty.of(thresholded.values),
            thresholded.rank,
            thresholded.route,
            overshot=alignment < 0,
        )

    def _fill(self, block: Block, momentum: float) -> Sums:
        current, point, work = self._current[block.rows], self._other[block.rows], block.matrix
        point -= current
        point *= -momentum
        point += current
        np.subtract(block.data, point, out=work)
        work -= self._offsets.rows[block.rows, None]
        work -= self._offsets.columns
        work *= self._known[block.rows]
        gradient = np.vdot(work, work)
        work += point
        return gradient, np.vdot(work, work)

    def _replace(self, block: Block, compose: Composition) -> Sums:
        (_, following), point = compose(block), self._other[block.rows]
        movement = following - point
        point[...] = following
        following -= self._current[block.rows]
        return np.vdot(movement, movement), np.vdot(movement, following)

    def _measure_misfit(self) -> tuple[Misfit, float]:
        """The sums of M - X, and half the squared norm of what the offsets leave of it."""
        row_sums = np.empty(self._blocks.shape[0])

        def measure(block: Block) -> Sums:
            known = self._known[block.rows]
            misfit = block.data - self._current[block.rows]
            misfit *= known
            row_sums[block.rows], column_sums = misfit.sum(axis=1), misfit.sum(axis=0)
            misfit -= self._offsets.rows[block.rows, None]
            misfit -= self._offsets.columns
            misfit *= known
            return column_sums, np.vdot(misfit, misfit)

        column_sums, squares = self._blocks.sweep(measure)
        return Misfit(row_sums, column_sums), squares / 2
