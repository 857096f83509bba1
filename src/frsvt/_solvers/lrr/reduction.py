"""The problem in the singular vectors of its dictionary.

With A = P diag(s) Q', any part of Z outside the span of P adds to |Z|_* and nothing to Z A. So
Z = W P', and what is left is

    min |W|_* + lam |X - W diag(s) Q'|

in a matrix W that has one row for each sample and only rank(A) columns.
"""

from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import row_norms, thin_svd
from frsvt._linalg.precision import EPS_DOUBLE
from frsvt._linalg.threads import blas_for


@dataclass(frozen=True)
class Span:
    """A matrix as left diag(values) right', without the values that are rounding errors."""

    left: Array
    values: Array
    right: Array

    @classmethod
    def of(cls, matrix: Array, rounding: float, skew: float) -> "Span":
        """The entries are off by `rounding`, relatively. The vectors may be off by `skew`."""
        if len(matrix) < matrix.shape[1]:
            span = cls.of(matrix.T, rounding, skew)
            return cls(span.right, span.values, span.left)
        with blas_for(matrix.shape[1]):
            left, values, right = thin_svd(matrix, skew)
        noise = max(4 * rounding, len(matrix) * EPS_DOUBLE) * values[0]
        rank = np.count_nonzero(values > noise)
        return cls(left[:, :rank], values[:rank], right[:, :rank])

    @property
    def rank(self) -> int:
        return len(self.values)


@dataclass(frozen=True)
class Reduced:
    """The samples X, the atoms A, and where the samples lie relative to the span of the atoms."""

    samples: Array
    atoms: Array
    span: Span
    #: X Q.
    coordinates: Array
    #: The distance of each sample from the span.
    distances: Array

    @classmethod
    def of(cls, samples: Array, atoms: Array, rounding: float, skew: float) -> "Reduced":
        span = Span.of(atoms, rounding, skew)
        if atoms is samples:
            # A sample of zeros must not turn into rounding errors, which have a direction.
            coordinates = span.left * span.values * samples.any(axis=1, keepdims=True)
            return cls(samples, atoms, span, coordinates, np.zeros(len(samples)))
        coordinates = samples @ span.right
        distances = row_norms(samples - coordinates @ span.right.T)
        return cls(samples, atoms, span, coordinates, distances)

    def residuals(self, W: Array) -> Array:
        """The errors that W leaves."""
        return self.samples - (W * self.span.values) @ self.span.right.T

    def guess(self, lam: float) -> tuple[Array, Array]:
        """W and its multiplier if all errors were equally long, and `lam` the weight on that.

        Each direction of the span would then be shrunk by a factor of its own.
        """
        values = self.span.values
        energies = np.mean(self.coordinates**2, axis=0)
        left_over = np.cumsum(energies[::-1])[::-1] + np.mean(self.distances**2)
        exact = self.coordinates / values
        sizes = np.maximum(row_norms(exact.T), 1e-100)
        pulls = lam * values**2 * sizes / np.sqrt(left_over + 1e-200)
        return exact * (1 - 1 / np.maximum(pulls, 1)), exact * (np.minimum(pulls, 1) / sizes)
