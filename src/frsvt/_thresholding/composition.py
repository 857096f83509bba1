"""Forming a thresholded matrix block by block."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base.types import Array, Matrix
from frsvt._linalg.dense import adjoint
from frsvt._linalg.libraries import in_precision, times
from frsvt._linalg.measurements import LeftFactor
from frsvt._linalg.precision import double, single
from frsvt._linalg.sweeps import Block
from frsvt._linalg.threads import blas_for
from frsvt._thresholding.outcome import Thresholded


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
        """The block's rows of the left factor and of L."""
        left = block.matrix if self.left is None else self.left(block)
        return left, times(in_precision(left, self.right.dtype), self.right)
