"""The problem in the singular vectors of its dictionary.

With A = P diag(s) Q', any part of Z outside the span of P adds to |Z|_* and nothing to Z A. So
Z = W P', and what is left is

    min |W|_* + lam |X - W diag(s) Q'|

in a matrix W that has one row for each sample and only rank(A) columns.
"""

import math
from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import thin_svd


def row_norms(matrix: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", matrix, matrix))


@dataclass(frozen=True)
class Span:
    """A matrix as left diag(values) right', without the values that are rounding errors."""

    left: Array
    values: Array
    right: Array

    @classmethod
    def of(cls, matrix: Array, precision: float) -> "Span":
        """`precision` is the relative rounding error of the entries."""
        m, n = matrix.shape
        if m < n:
            span = cls.of(matrix.T, precision)
            return cls(span.right, span.values, span.left)
        left, values, right = thin_svd(matrix, tolerance=1e-9)
        rank = np.count_nonzero(values > precision * math.sqrt(m) * values[0])
        return cls(np.ascontiguousarray(left[:, :rank]), values[:rank], right[:, :rank])

    @property
    def rank(self) -> int:
        return len(self.values)


@dataclass(frozen=True)
class Reduced:
    """The samples, and where they lie relative to the span of the dictionary."""

    samples: Array
    span: Span
    #: X Q.
    coordinates: Array
    #: The distance of each sample from the span.
    distances: Array

    @classmethod
    def of(cls, samples: Array, dictionary: Array | None, precision: float) -> "Reduced":
        if dictionary is None:
            span = Span.of(samples, precision)
            # A sample of zeros must not turn into rounding errors, which have a direction.
            coordinates = span.left * span.values * samples.any(axis=1, keepdims=True)
            return cls(samples, span, coordinates, np.zeros(len(samples)))
        span = Span.of(dictionary, precision)
        coordinates = samples @ span.right
        return cls(samples, span, coordinates, row_norms(samples - coordinates @ span.right.T))
