"""What one sweep can learn about a tall matrix A. Each measurement is a step over its blocks."""

import functools
import operator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from frsvt._base.types import Array, Matrix
from frsvt._linalg.dense import adjoint
from frsvt._linalg.libraries import dot, dtype_of, has_double, in_precision, strips, times, to_numpy
from frsvt._linalg.precision import EPS_DOUBLE, double, epsilon
from frsvt._linalg.sketches import Sketch
from frsvt._sweeps.blocks import Block, Mergeable, ReadOnly, Sums


def gram_of(rows: Matrix) -> Matrix:
    """X'X in double precision: squaring would leave single precision three digits."""
    rows = rows if has_double(rows) else to_numpy(rows)
    rows = in_precision(rows, double(dtype_of(rows)))
    return dot(adjoint(rows), rows)


class Projection:
    """Y'Y and Y'A for Y = A W: a whole step of subspace iteration in one pass over A.

    W is orthonormal, or else a random sketch. The products with A run in the precision `dtype`.
    """

    def __init__(self, basis: Array, dtype: np.dtype[Any], sketch: Sketch | None = None) -> None:
        self.basis = basis
        self.dtype = dtype
        self.epsilon = epsilon(dtype)
        self.sketch = sketch

    @functools.cached_property
    def factor(self) -> Array:
        return np.ascontiguousarray(self.basis, self.dtype)

    def __call__(self, block: Block) -> Sums:
        rows = in_precision(block.matrix, self.dtype, "rows")
        if self.sketch is not None and isinstance(rows, np.ndarray):
            block.image = self.sketch.multiply(rows)
        else:
            block.image = times(rows, self.factor)
        return gram_of(block.image), dot(adjoint(block.image), rows)


class Gram(ReadOnly):
    """A'A."""

    epsilon = EPS_DOUBLE

    def __call__(self, block: Block) -> Sums:
        return (gram_of(block.matrix),)


@dataclass(frozen=True)
class TriangularFactor(Mergeable):
    """The R of a QR factorisation, which has the singular values and right vectors of its rows."""

    rows: Array

    @classmethod
    def of(cls, rows: Array) -> "TriangularFactor":
        is_long = len(rows) > 2 * rows.shape[1]
        return cls(np.asarray(np.linalg.qr(rows, mode="r")) if is_long else rows)

    def merge(self, other: "TriangularFactor") -> "TriangularFactor":
        return TriangularFactor.of(np.vstack([self.rows, other.rows]))

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes


class TallSkinnyQR(ReadOnly):
    """TSQR. It gives what A'A gives, at more cost and without squaring the condition number."""

    def __call__(self, block: Block) -> Sums:
        return (TriangularFactor.of(block.matrix.astype(double(block.matrix.dtype))),)


class Measured(NamedTuple):
    """A measurement with its outcome."""

    measurement: Projection | Gram
    sums: Sums
    #: The outcome is that of a matrix within about this distance of A, in the Frobenius norm.
    rounding: float


@dataclass(frozen=True)
class NormalProduct(ReadOnly):
    """X'A'A, leaving the image of the latest projection in place."""

    factor: Array

    def __call__(self, block: Block) -> Sums:
        pieces = strips(block.matrix, self.factor.shape[1])
        parts = [block.matrix] if len(pieces) == 1 else (block.matrix[piece] for piece in pieces)
        products = (dot(adjoint(times(rows, self.factor)), rows) for rows in parts)
        return (functools.reduce(operator.iadd, products),)


@dataclass(frozen=True)
class LeftFactor:
    """A tall factor in implicit form: each block's rows of Y or of A, times `mix`."""

    mix: Array
    from_image: bool

    def __call__(self, block: Block) -> Matrix:
        rows = block.image if self.from_image else block.matrix
        return times(in_precision(rows, self.mix.dtype, "rows"), self.mix)

    def scaled(self, weights: Array) -> "LeftFactor":
        """The same columns, each times its weight."""
        return LeftFactor(self.mix * weights, self.from_image)


@dataclass(frozen=True)
class FactorGram(ReadOnly):
    """P'P for a tall factor P."""

    left: LeftFactor

    def __call__(self, block: Block) -> Sums:
        return (gram_of(self.left(block)),)
