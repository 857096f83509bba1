"""What a route is asked for, and what it hands back."""

import math
from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import adjoint, leading_phases, svd, whiten
from frsvt._linalg.measurements import FactorGram, LeftFactor
from frsvt._linalg.operand import Operand
from frsvt._linalg.precision import EPS_DOUBLE, epsilon, frobenius
from frsvt._thresholding.lowrank import LowRank


@dataclass(frozen=True)
class Accuracy:
    """The error allowed in one thresholding, in the Frobenius norm: the larger of two bounds."""

    relative: float = 0.0
    absolute: float = 0.0
    #: If False, the check for missed singular values may be cut short: a later step will see them.
    certain: bool = True
    #: If False, only the product of the factors has to be accurate, and U may be a little skew.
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
    """U diag(values) V', with U still a recipe: a solver composes it block by block."""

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
    recipe = LeftFactor(left.mix @ transform @ rotation, left.from_image)
    return Thresholded(values, recipe, values, right @ mix, route, math.inf).to_low_rank(
        operand, unit
    )
