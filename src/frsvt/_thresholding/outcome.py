"""The accuracy asked of a route, its result, and the matrix that this stands for."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base.types import Array, Matrix
from frsvt._linalg.dense import adjoint, leading_phases, svd, whiten
from frsvt._linalg.libraries import in_precision, times
from frsvt._linalg.precision import EPS_DOUBLE, double, epsilon, frobenius, single
from frsvt._linalg.threads import blas_for
from frsvt._sweeps.blocks import Block
from frsvt._sweeps.measurements import FactorGram, LeftFactor
from frsvt._sweeps.operand import Operand
from frsvt._thresholding.lowrank import LowRank


@dataclass(frozen=True)
class Accuracy:
    """The error allowed in one thresholding, in the Frobenius norm: the larger of two bounds."""

    relative: float = 0.0
    absolute: float = 0.0
    #: If False, the check for missed singular values may be cut short: a later step will see them.
    certain: bool = True
    #: If False, only the product of the factors must be accurate, and U is nearly orthonormal.
    orthonormal: bool = True
    #: After this many steps, a sketch returns what it has, with the error that it has.
    max_steps: float = math.inf

    @classmethod
    def of_step(cls, error: float, *, last: bool = False) -> "Accuracy":
        """For one iteration of a solver."""
        return cls(absolute=error, certain=last, orthonormal=False)

    def allowed(self, values: Array) -> float:
        """The error allowed in a result with these singular values."""
        return max(self.absolute, self.relative * frobenius(values))


@dataclass(frozen=True)
class Thresholded:
    """U diag(values) V', with U still implicit: a solver forms it block by block."""

    values: Array
    left: LeftFactor
    #: All singular values that were seen, before shrinking, and the right vectors of these.
    spectrum: Array
    vectors: Array
    route: str
    #: A bound on the error in the Frobenius norm.
    error: float

    @property
    def rank(self) -> int:
        return len(self.values)

    @property
    def right(self) -> Array:
        return self.vectors[:, : self.rank]

    def to_low_rank(self, operand: Operand, unit: float = 1.0) -> LowRank:
        """Form U, fix the order and the signs, and multiply by `unit`."""
        order = np.argsort(-self.values, kind="stable")[: np.count_nonzero(self.values)]
        right = self.right.take(order, axis=1)
        phases = leading_phases(right)
        right *= phases
        left = LeftFactor(self.left.mix[:, order] * phases, self.left.from_image)
        size = frobenius(self.values)
        error = self.error / size if size else math.inf if self.error else 0.0
        return LowRank(
            U=operand.blocks.stack(left, len(order), operand.dtype),
            s=(self.values[order] * unit).astype(np.finfo(operand.dtype).dtype),
            Vt=np.ascontiguousarray(adjoint(right), operand.dtype),
            route=self.route,
            error_bound=error + (8 * epsilon(operand.dtype) + 64 * EPS_DOUBLE if size else 0),
        )


def factorize(operand: Operand, left: LeftFactor, right: Array, unit: float, route: str) -> LowRank:
    """The SVD of `unit` P V', for a tall P with roughly orthogonal columns and an orthonormal V."""
    (gram,) = operand.blocks.sweep(FactorGram(left))
    transform = whiten(gram, max_gain=1e4).transform
    rotation, values, mix = svd(adjoint(transform) @ gram)
    left_factor = LeftFactor(left.mix @ transform @ rotation, left.from_image)
    return Thresholded(values, left_factor, values, right @ mix, route, math.inf).to_low_rank(
        operand, unit
    )


@dataclass(frozen=True)
class Composition:
    """How a block forms its rows of L: `left` times `right`, or if it is less work, A times it."""

    left: LeftFactor | None
    right: Array
    #: V, if `right` is V' in whatever precision.
    vectors: Array | None = None

    @classmethod
    def zero(cls, n: int, dtype: np.dtype[Any]) -> "Composition":
        nothing = np.zeros((n, 0), double(dtype))
        return cls(LeftFactor(nothing, from_image=False), nothing.T.astype(single(dtype)), nothing)

    @classmethod
    def of(cls, thresholded: Thresholded, m: int, dtype: np.dtype[Any]) -> "Composition":
        """The large product runs in the precision `dtype`."""
        left, vectors = thresholded.left.scaled(thresholded.values), thresholded.right
        right = adjoint(vectors.astype(dtype))
        if left.from_image:
            return cls(left, right, vectors)
        mix = left.mix.astype(dtype)
        n, rank = vectors.shape
        if m * n + 2 * n * rank < 2 * m * rank:
            with blas_for(n):
                return cls(None, mix @ right)
        return cls(LeftFactor(mix, from_image=False), right)

    def __call__(self, block: Block) -> tuple[Matrix, Matrix]:
        """The block's rows of the left factor, and of L as a `temporary`."""
        left = block.matrix if self.left is None else self.left(block)
        return left, times(in_precision(left, self.right.dtype, "rows"), self.right, "low_rank")
