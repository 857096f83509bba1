"""The tall matrix that is to be thresholded, as the algorithms see it."""

import math
from typing import Any

import numpy as np

from frsvt._base.checks import is_sparse
from frsvt._base.types import Array, Matrix
from frsvt._linalg.dense import adjoint
from frsvt._linalg.measurements import Gram, Measured, NormalProduct, Projection
from frsvt._linalg.precision import EPS_DOUBLE, double, epsilon, frobenius
from frsvt._linalg.sweeps import RowBlocks, SingleBlock, ThreadedBlocks

#: A stored entry of a sparse matrix takes about as long to multiply as this many dense ones.
SPARSE_SLOWDOWN = 25


class Operand:
    """A matrix with at least as many rows as columns, reached through sweeps."""

    is_dense = True

    def __init__(self, blocks: RowBlocks, norm: float) -> None:
        self.blocks = blocks
        #: The Frobenius norm, or an estimate of it.
        self.norm = norm
        self.shape = blocks.shape
        self.dtype = blocks.dtype
        #: The size of a dense matrix whose products would take as long.
        self.entries = float(self.shape[0] * self.shape[1])

    def measure(self, measurement: Projection | Gram) -> Measured:
        """Take a measurement, in one sweep."""
        blocks = self.blocks.for_gram() if isinstance(measurement, Gram) else self.blocks
        return Measured(measurement, blocks.sweep(measurement), measurement.epsilon * self.norm)

    def normal_product(self, vectors: Array) -> Array:
        """A'A X."""
        (product,) = self.blocks.sweep(NormalProduct(np.ascontiguousarray(vectors, self.dtype)))
        return adjoint(product)

    def whole(self) -> Matrix:
        """The matrix in one piece, for the algorithms that do not work by sweeps."""
        assert isinstance(self.blocks, ThreadedBlocks | SingleBlock)
        return self.blocks.matrix

    def toarray(self) -> Array:
        """The matrix as a dense array, which must not be written to."""
        return np.asarray(self.whole())

    def set_image(self, image: Array) -> None:
        """Hand the blocks a tall factor that was computed outside a sweep."""
        if isinstance(self.blocks, ThreadedBlocks):
            self.blocks.attach(image=image)
        elif isinstance(self.blocks, SingleBlock):
            self.blocks.block.image = image


class ImplicitOperand(Operand):
    """A sparse matrix or a linear operator."""

    is_dense = False

    def __init__(self, matrix: Matrix, norm: float, entries: float | None = None) -> None:
        super().__init__(SingleBlock(matrix), norm)
        if entries is not None:
            self.entries = entries

    def measure(self, measurement: Projection | Gram) -> Measured:
        if isinstance(measurement, Projection):
            return super().measure(measurement)
        if is_sparse(self.whole()):
            matrix = self.whole().astype(double(self.dtype), copy=False)
            return Measured(
                measurement, ((adjoint(matrix) @ matrix).toarray(),), EPS_DOUBLE * self.norm
            )
        m, n = self.shape
        width = max(1, 2**22 // m)
        panels = [
            self.normal_product(np.eye(n, min(width, n - start), -start))
            for start in range(0, n, width)
        ]
        return Measured(measurement, (np.hstack(panels),), epsilon(self.dtype) * self.norm)

    def toarray(self) -> Array:
        matrix = self.whole()
        dense = (
            matrix.toarray()
            if is_sparse(matrix)
            else matrix @ np.eye(self.shape[1], dtype=self.dtype)
        )
        return np.asarray(dense)


def as_operand(matrix: Matrix, norm: float | None = None) -> Operand:
    """A tall array, sparse matrix or linear operator of a LAPACK type, as an operand."""
    if isinstance(matrix, np.ndarray):
        return Operand(ThreadedBlocks(matrix), frobenius(matrix) if norm is None else norm)
    if is_sparse(matrix):
        norm = frobenius(matrix.data) if norm is None else norm
        return ImplicitOperand(matrix, norm, SPARSE_SLOWDOWN * matrix.nnz)
    if norm is None:
        norm = frobenius(matrix @ norm_probes(matrix.shape[1], matrix.dtype))
    return ImplicitOperand(matrix, norm)


def norm_probes(n: int, dtype: np.dtype[Any]) -> Array:
    """Fixed vectors X for which |A X|_F estimates |A|_F."""
    count = 4
    return (np.random.default_rng(0).standard_normal((n, count)) / math.sqrt(count)).astype(dtype)
