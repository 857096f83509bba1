"""Soft-impute on a "sparse plus low-rank" operator. Nothing of the matrix's full size is formed."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from frsvt._base.types import Array, Matrix
from frsvt._linalg.operand import SPARSE_SLOWDOWN, ImplicitOperand
from frsvt._linalg.precision import frobenius
from frsvt._linalg.sampling import sample_product
from frsvt._solvers.completion.entries import Entries
from frsvt._solvers.completion.model import Model, Penalty
from frsvt._solvers.completion.offsets import Misfit, OffsetFitter
from frsvt._solvers.proximal import Step, ratio
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router


class _Point(NamedTuple):
    factors: LowRank
    #: M - X at the observed entries.
    misfit: Array


class SparseSteps:
    """The step size is found by backtracking.

    A change of low rank is spread over all entries, so the observed ones see only their share of
    it. Steps can thus be nearly 1 / density long, where plain soft-impute takes 1.
    """

    def __init__(self, entries: Entries, router: Router) -> None:
        self._entries, self._router = entries, router
        self._rows = entries.rows()
        self._fitter = OffsetFitter(entries)
        self._step_size = max(1.0, 0.5 / entries.density)

    def start(self, model: Model, penalty: Penalty) -> None:
        """Begin a solve from `model`."""
        self._penalty, self._offsets = penalty, model.offsets
        self._current = self._previous = self._point(model.factors)

    def model(self) -> Model:
        """The latest iterate."""
        return Model(self._current.factors, self._offsets)

    def step(self, momentum: float, *, careful: bool) -> Step:
        entries, now, before = self._entries, self._current.factors, self._previous.factors
        descent = self._current.misfit * (1 + momentum)
        descent -= momentum * self._previous.misfit
        misfit = Misfit(entries.row_sums(descent), entries.column_sums(descent))
        self._offsets, offset_change = self._fitter.improve(self._offsets, misfit)
        baseline = entries.spread(self._offsets.rows, self._offsets.columns)
        descent -= baseline  # Minus the gradient at Y.
        gradient = frobenius(descent)

        while True:
            step_size = self._step_size
            factors, error = self._threshold(
                _combine((1 + momentum, now), (-momentum, before)), descent, careful
            )
            following = self._point(factors)
            new, current, previous = _in_common_basis(factors, now, before)
            advance = new - current
            movement = advance - momentum * (current - previous)
            rest = following.misfit - baseline
            loss = frobenius(rest) ** 2 / 2
            rest -= descent
            curvature = ratio(frobenius(rest), frobenius(movement)) ** 2
            if curvature * step_size <= 1 or step_size == 1:
                break
            self._step_size = max(1.0, min(0.7 * step_size, 0.9 / curvature))

        if curvature * step_size < 0.7:
            self._step_size = min(1.1 * step_size, max(1.0, 1 / entries.density))
        self._previous, self._current = self._current, following
        mapping = (frobenius(movement) + error) / step_size
        scale = max(gradient, 1e-8 * frobenius(factors.s) * entries.density)
        return Step(
            ratio(math.hypot(mapping, offset_change * math.sqrt(entries.density)), scale),
            loss + self._offsets.penalty() + self._penalty.of(factors.s),
            factors.rank,
            factors.route,
            overshot=bool(np.vdot(movement, advance) < 0),
        )

    def _point(self, factors: LowRank) -> _Point:
        values = sample_product(
            factors.U * factors.s, factors.Vt.T, self._rows, self._entries.columns
        )
        return _Point(factors, np.subtract(self._entries.values, values, out=values))

    def _threshold(
        self, point: tuple[Array, Array], descent: Array, careful: bool
    ) -> tuple[LowRank, float]:
        (left, right), (m, n), step_size = point, self._entries.shape, self._step_size
        operator = sparse_plus_low_rank(self._entries.matrix(descent), step_size, left, right)
        size = step_size * frobenius(descent)
        cost = SPARSE_SLOWDOWN * len(descent) + (m + n) * left.shape[1]
        operand = ImplicitOperand(operator, size + frobenius(self._current.factors.s), cost)
        # One step of subspace iteration for each of ours: the range converges along with X, and a
        # passing burst of rank cannot fill the memory.
        accuracy = Accuracy(
            absolute=1e-3 * size, certain=False, orthonormal=False, max_steps=4 if careful else 1
        )
        thresholded = self._router.threshold(
            operand, self._penalty.shrinkage(n, step_size), accuracy
        )
        error = thresholded.error if thresholded.route == "randomized" else 0.0
        return thresholded.to_low_rank(operand), error


def sparse_plus_low_rank(sparse: Matrix, weight: float, left: Array, right: Array) -> Any:
    """The operator weight * sparse + left @ right.T."""

    def forward(block: Array) -> Array:
        return sparse @ (weight * block) + left @ (right.T @ block)

    def backward(block: Array) -> Array:
        return weight * (sparse.T @ block) + right @ (left.T @ block)

    return scipy.sparse.linalg.LinearOperator(
        sparse.shape,
        matvec=forward,
        matmat=forward,
        rmatvec=backward,
        rmatmat=backward,
        dtype=float,
    )


def _combine(*terms: tuple[float, LowRank]) -> tuple[Array, Array]:
    """Two factors of a weighted sum."""
    left = np.hstack([matrix.U * (weight * matrix.s) for weight, matrix in terms])
    return left, np.vstack([matrix.Vt for _, matrix in terms]).T


def _in_common_basis(*matrices: LowRank) -> list[Array]:
    """Each times one orthonormal basis of all their rows, so that differences lose no digits."""
    basis = np.linalg.qr(np.vstack([matrix.Vt for matrix in matrices]).T).Q
    return [matrix @ basis for matrix in matrices]
