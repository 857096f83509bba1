"""Soft-impute on a "sparse plus low-rank" operator. Nothing of the matrix's full size is formed."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from frsvt._base.types import Array, Matrix
from frsvt._linalg.precision import frobenius
from frsvt._solvers.completion.entries import Entries
from frsvt._solvers.completion.problem import Misfit, Model, OffsetFitter, Penalty
from frsvt._solvers.proximal import ProximalStep, ratio
from frsvt._sweeps.operand import SPARSE_SLOWDOWN, ImplicitOperand
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import Shrinkage

#: The rank penalty, as a share of the last movement of X or of the largest value that is waiting.
_RANK_PENALTY = 0.5


class _Point(NamedTuple):
    factors: LowRank
    #: M - X at the observed entries.
    misfit: Array


class _Extrapolation(NamedTuple):
    """Y = left diag(weights) right', from the factors of X and of the X before, side by side."""

    left: Array
    right: Array
    weights: Array
    #: The weights that give X itself.
    is_current: Array

    @classmethod
    def of(cls, now: LowRank, before: LowRank, momentum: float) -> "_Extrapolation":
        is_current = np.arange(now.rank + before.rank) < now.rank
        left = np.hstack([now.U * now.s, before.U * before.s])
        return cls(
            left,
            np.vstack([now.Vt, before.Vt]).T,
            is_current * (1 + 2 * momentum) - momentum,
            is_current,
        )

    def compare(self, following: LowRank) -> tuple[float, float]:
        """|Z - Y| and <Z - Y, Z - X> for the next iterate Z.

        Both are split along the rows of Z and across them. Each part is small by itself, so
        no digits are lost as they would be in |Z|^2 - 2 <Z, Y> + |Y|^2.
        """
        overlap, image = following.Vt @ self.right, following.U * following.s
        movement = image - self.left @ (overlap * self.weights).T
        advance = image - self.left @ (overlap * self.is_current).T
        across = self.right - following.Vt.T @ overlap
        products = self.weights @ ((self.left.T @ self.left) * (across.T @ across))
        squares = np.vdot(movement, movement) + abs(products @ self.weights)
        return math.sqrt(squares), float(np.vdot(movement, advance) + products @ self.is_current)


class SparseSteps:
    """The step size is found by backtracking.

    A change of low rank is spread over all entries, so the observed ones see only their share of
    it. Steps can thus be nearly 1 / density long, where plain soft-impute takes 1.

    While X is still moving, the sampling of its error looks like noise, with thousands of singular
    values above a small threshold. Let in, they would fill the memory, fit the observed entries and
    leave only slowly. So a value that would raise the rank has a rank penalty added to its
    threshold. That majorises the true penalty at X, so a step still descends; and it vanishes
    as X settles, so the optimum is the same.
    """

    def __init__(self, entries: Entries, router: Router) -> None:
        self._entries, self._router = entries, router
        self._fitter = OffsetFitter(entries)
        self._step_size = max(1.0, 0.5 / entries.density)

    def start(self, model: Model, penalty: Penalty) -> None:
        """Begin a solve from `model`."""
        self._penalty, self._offsets = penalty, model.offsets
        self._current = self._previous = self._point(model.factors)
        self._rank_penalty = math.inf

    def model(self) -> Model:
        """The latest iterate."""
        return Model(self._current.factors, self._offsets)

    def step(self, momentum: float, *, verify: bool) -> ProximalStep:
        entries, now, before = self._entries, self._current.factors, self._previous.factors
        descent = self._previous.misfit - self._current.misfit
        descent *= -momentum
        descent += self._current.misfit
        self._previous = self._current  # Its misfit is as large as the data: free it early.
        misfit = Misfit(entries.row_sums(descent), entries.column_sums(descent))
        self._offsets, offset_change = self._fitter.improve(self._offsets, misfit)
        descent = self._unexplained(descent)  # Minus the gradient at Y.
        gradient = frobenius(descent)

        point = _Extrapolation.of(now, before, momentum)
        while True:
            step_size = self._step_size
            factors, error, withheld = self._threshold(point, descent, verify)
            following = self._point(factors)
            movement, alignment = point.compare(factors)
            loss, change = self._loss_and_change(following, descent)
            curvature = ratio(change, movement) ** 2
            if curvature * step_size <= 1 or step_size == 1:
                break
            self._step_size = max(1.0, min(0.7 * step_size, 0.9 / curvature))

        if curvature * step_size < 0.7:
            self._step_size = min(1.1 * step_size, max(1.0, 1 / entries.density))
        self._current = following
        self._rank_penalty = _RANK_PENALTY * max(movement, withheld.max(initial=0))
        mapping = (movement + error + frobenius(withheld)) / step_size
        scale = max(gradient, 1e-8 * frobenius(factors.s) * entries.density)
        return ProximalStep(
            ratio(math.hypot(mapping, offset_change * math.sqrt(entries.density)), scale),
            loss + self._offsets.penalty() + self._penalty.of(factors.s),
            factors.rank,
            factors.route,
            overshot=alignment < 0,
        )

    def _point(self, factors: LowRank) -> _Point:
        values = self._entries.sample(factors)
        return _Point(factors, np.subtract(self._entries.values, values, out=values))

    def _unexplained(self, misfit: Array) -> Array:
        offsets = self._entries.spread(self._offsets.rows, self._offsets.columns)
        return np.subtract(misfit, offsets, out=offsets)

    def _loss_and_change(self, point: _Point, descent: Array) -> tuple[float, float]:
        """The loss at `point`, and by how much its gradient differs from that at Y."""
        rest = self._unexplained(point.misfit)
        loss = frobenius(rest) ** 2 / 2
        rest -= descent
        return loss, frobenius(rest)

    def _threshold(
        self, point: _Extrapolation, descent: Array, verify: bool
    ) -> tuple[LowRank, float, Array]:
        """The next X, a bound on its error, and what the rank penalty took from each new value."""
        (m, n), step_size = self._entries.shape, self._step_size
        left, right = point.left, point.right * point.weights
        operator = sparse_plus_low_rank(self._entries.matrix(descent), step_size, left, right)
        size = step_size * frobenius(descent)
        cost = SPARSE_SLOWDOWN * len(descent) + (m + n) * left.shape[1]
        # Err low: a sketch would take the surplus for values that it has missed, and widen.
        operand = ImplicitOperand(operator, max(size, frobenius(self._current.factors.s)), cost)
        # One step of subspace iteration for each of ours: the range converges along with X.
        accuracy = Accuracy(
            absolute=1e-3 * size, certain=False, orthonormal=False, max_steps=2 if verify else 1
        )
        rank, rank_penalty = self._current.factors.rank, min(self._rank_penalty, 2 * operand.norm)
        thresholds = step_size * self._penalty.thresholds(n)
        shrinkage = Shrinkage(n, 1.0, thresholds + rank_penalty * (np.arange(n) >= rank), pool=True)
        thresholded = self._router.threshold(operand, shrinkage, accuracy)
        excess = thresholded.spectrum - thresholds[: len(thresholded.spectrum)]
        error = thresholded.error if thresholded.route == "randomized" else 0.0
        return thresholded.to_low_rank(operand), error, np.clip(excess[rank:], 0, rank_penalty)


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
