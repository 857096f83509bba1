"""The tall matrix that is to be thresholded, as the algorithms see it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from frsvt._base.checks import is_sparse
from frsvt._base.types import Array, Matrix
from frsvt._linalg.dense import adjoint, svd
from frsvt._linalg.precision import EPS_DOUBLE, double, epsilon, frobenius
from frsvt._sweeps.blocks import RowBlocks, SingleBlock, ThreadedBlocks
from frsvt._sweeps.measurements import (
    Gram,
    LeftFactor,
    Measured,
    NormalProduct,
    Projection,
    TallSkinnyQR,
)

#: A stored entry of a sparse matrix takes about as long to multiply as this many dense ones.
SPARSE_SLOWDOWN = 25


class Decomposition(NamedTuple):
    """A full SVD, whose vectors are fetched once it is known how many are wanted."""

    spectrum: Array
    #: Takes numbers of left and of right vectors; gives the left implicitly, and the right.
    leading: Callable[[int, int], tuple[LeftFactor, Array]]
    epsilon: float = EPS_DOUBLE


class Operand:
    """A matrix with at least as many rows as columns, reached through sweeps."""

    is_dense = True
    #: Whether `whole` and `set_image` work.
    is_in_numpy = True
    #: The memory that the user allows, if less than the machine's.
    budget: int | None = None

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

    @property
    def has_gram(self) -> bool:
        """Whether A'A may be formed."""
        return True

    @property
    def rows_in_memory(self) -> int:
        """How many rows of a tall factor this process has to hold."""
        return self.shape[0]

    def decompose(self) -> Decomposition:
        """LAPACK's SVD."""
        left, spectrum, vectors = svd(self.toarray())

        def leading(rank: int, count: int) -> tuple[LeftFactor, Array]:
            self.set_image(left[:, :rank])
            return LeftFactor(np.eye(rank, dtype=left.dtype), from_image=True), vectors[:, :count]

        return Decomposition(spectrum, leading)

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


class SweptOperand(Operand):
    """A matrix in files or on a cluster, which is never in one place."""

    is_in_numpy = False

    def __init__(self, blocks: RowBlocks, norm: float, budget: int | None = None) -> None:
        super().__init__(blocks, norm)
        self.budget = budget

    @property
    def rows_in_memory(self) -> int:
        return 2 * self.shape[1]  # None, but the sums of a sweep take about as much as these would.

    def decompose(self) -> Decomposition:
        (triangular,) = self.blocks.for_gram().sweep(TallSkinnyQR())
        _, spectrum, vectors = svd(triangular.rows)

        def leading(rank: int, count: int) -> tuple[LeftFactor, Array]:
            mix = vectors[:, :rank] / spectrum[:rank]
            return LeftFactor(mix, from_image=False), vectors[:, :count]

        return Decomposition(spectrum, leading)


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
