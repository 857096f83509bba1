"""Soft-impute on dense arrays, for a matrix that is mostly observed. A step is two sweeps."""

import math
from collections.abc import Callable

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import EPS_SINGLE
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.completion.entries import Entries
from frsvt._solvers.completion.problem import Misfit, Model, OffsetFitter, Penalty
from frsvt._solvers.proximal import ProximalStep, ratio
from frsvt._sweeps.blocks import Block, Sums, ThreadedBlocks
from frsvt._sweeps.operand import Operand
from frsvt._thresholding.outcome import Accuracy, Composition
from frsvt._thresholding.router import Router


class DenseSteps:
    """The step size is 1, so that a step thresholds M with its gaps filled from Y."""

    def __init__(self, entries: Entries, router: Router) -> None:
        self._router = router
        self._fitter = OffsetFitter(entries)
        self._blocks = ThreadedBlocks(np.empty(entries.shape), data=entries.with_gaps())

    def start(self, model: Model, penalty: Penalty) -> None:
        """Begin a solve from `model`."""
        self._penalty, self._offsets = penalty, model.offsets
        self._current = first = model.factors.toarray()
        self._previous = np.zeros_like(first)
        self._misfit, _ = self._replace(lambda block: first[block.rows], 0.0)
        self._previous_misfit = self._misfit
        self._movement = math.inf

    def model(self) -> Model:
        """The latest iterate."""
        return Model(self._thresholded.to_low_rank(self._operand), self._offsets)

    def step(self, momentum: float, *, verify: bool) -> ProximalStep:
        from frsvt._solvers.completion.kernels import gradient_step

        def fill(block: Block) -> Sums:
            return gradient_step(*self._rows(block), momentum, block.matrix)

        misfit = self._misfit.beyond(self._previous_misfit, momentum)
        self._offsets, offset_change = self._fitter.improve(self._offsets, misfit)
        with serial_blas():
            gradient, energy = self._blocks.sweep(fill)
        m, n = self._blocks.shape
        self._operand = Operand(self._blocks, math.sqrt(energy))
        accuracy = Accuracy.of_step(0.2 * min(self._movement, math.sqrt(gradient)), last=verify)
        thresholded = self._router.threshold(self._operand, self._penalty.shrinkage(n), accuracy)
        # Later steps correct a rounding of X as they correct any other error.
        is_rough = 30 * EPS_SINGLE * self._operand.norm < self._movement < math.inf
        compose = Composition.of(thresholded, m, np.dtype(np.float32 if is_rough else float))

        self._previous_misfit = self._misfit
        self._misfit, (movement, alignment, squares) = self._replace(
            lambda block: compose(block)[1], momentum
        )
        self._thresholded, self._movement = thresholded, math.sqrt(movement)
        scale = max(math.sqrt(gradient), 1e-8 * self._operand.norm)
        return ProximalStep(
            ratio(math.hypot(self._movement, offset_change), scale),
            squares / 2 + self._offsets.penalty() + self._penalty.of(thresholded.values),
            thresholded.rank,
            thresholded.route,
            overshot=alignment < 0,
        )

    def _replace(self, following: Callable[[Block], Array], momentum: float) -> tuple[Misfit, Sums]:
        """Move on to the iterate whose rows are `following`; return its misfit and other sums."""
        from frsvt._solvers.completion.kernels import replace_iterate

        row_sums = np.empty(self._blocks.shape[0])

        def replace(block: Block) -> Sums:
            sums = row_sums[block.rows], np.zeros(self._blocks.shape[1])
            return *replace_iterate(*self._rows(block), momentum, following(block), *sums), sums[1]

        *totals, column_sums = self._blocks.sweep(replace)
        self._current, self._previous = self._previous, self._current
        return Misfit(row_sums, column_sums), tuple(totals)

    def _rows(self, block: Block) -> tuple[Array, Array, Array, Array, Array]:
        rows, offsets = block.rows, self._offsets
        iterates = self._current[rows], self._previous[rows]
        return block.data, *iterates, offsets.rows[rows], offsets.columns
