"""What one sweep can learn about a tall matrix A. Each measurement is a step over its blocks."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from frsvt._base.types import Array, Matrix
from frsvt._linalg.dense import adjoint
from frsvt._linalg.precision import EPS_DOUBLE, double, epsilon
from frsvt._linalg.sketches import Sketch
from frsvt._linalg.sweeps import Block, Sums


def in_precision(rows: Matrix, dtype: np.dtype[Any]) -> Matrix:
    """Dense `rows` as `dtype`. Any other matrix is left to its own products."""
    return rows.astype(dtype, copy=False) if isinstance(rows, np.ndarray) else rows


def gram_of(rows: Array) -> Array:
    """X'X in double precision: squaring would leave single precision three digits."""
    rows = in_precision(rows, double(rows.dtype))
    return adjoint(rows) @ rows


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
        rows = in_precision(block.matrix, self.dtype)
        if self.sketch is not None and isinstance(rows, np.ndarray):
            block.image = self.sketch.multiply(rows)
        else:
            block.image = rows @ self.factor
        return gram_of(block.image), adjoint(block.image) @ rows


class Gram:
    """A'A."""

    epsilon = EPS_DOUBLE

    def __call__(self, block: Block) -> Sums:
        return (gram_of(block.matrix),)


class Measured(NamedTuple):
    """A measurement with its outcome."""

    measurement: Projection | Gram
    sums: Sums
    #: The outcome is that of a matrix within about this distance of A, in the Frobenius norm.
    rounding: float


@dataclass(frozen=True)
class NormalProduct:
    """X'A'A, leaving the image of the latest projection in place."""

    factor: Array

    def __call__(self, block: Block) -> Sums:
        return (adjoint(block.matrix @ self.factor) @ block.matrix,)


@dataclass(frozen=True)
class LeftFactor:
    """A recipe for a tall factor that any block can follow: its rows of Y or of A, times `mix`."""

    mix: Array
    from_image: bool

    def __call__(self, block: Block) -> Matrix:
        rows = block.image if self.from_image else block.matrix
        return in_precision(rows, self.mix.dtype) @ self.mix

    def scaled(self, weights: Array) -> "LeftFactor":
        """The recipe for the same columns, each times its weight."""
        return LeftFactor(self.mix * weights, self.from_image)
