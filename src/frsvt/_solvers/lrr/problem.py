"""The inputs, and the problem in the singular vectors of its dictionary.

With A = P diag(s) Q', any part of Z outside the span of P adds to |Z|_* and nothing to Z A. So
Z = W P', and what is left is

    min |W|_* + lam |X - W diag(s) Q'|

in a matrix W that has one row for each sample and only rank(A) columns.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.matching import matched
from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._linalg.dense import row_norms, thin_svd
from frsvt._linalg.precision import EPS_DOUBLE, frobenius, largest_magnitude, unit_near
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


@dataclass(frozen=True)
class Inputs:
    """X is `sample_unit` times `samples`, and the dictionary `atom_unit` times `atoms`.

    Both are in double precision, and end in a constant column if the subspaces are affine.
    """

    samples: Array
    #: The same object as `samples` if there is no dictionary.
    atoms: Array
    sample_unit: float
    atom_unit: float
    #: The value in that column, in the user's units.
    constant: float | None
    #: The type of the results.
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, X: Any, dictionary: Any, *, affine: bool, unitless: bool) -> "Inputs":
        """The constant is 1, or the typical length of an atom if units must not matter."""
        dictionary = matched(dictionary, X, "dictionary", "X", axis=1)
        X = _as_finite(X, "X")
        A = X if dictionary is None else _as_finite(dictionary, "dictionary")
        if A.shape[1] != X.shape[1]:
            raise ValueError(
                f"dictionary has shape {A.shape}, but X has {X.shape[1]} features; "
                "its atoms are rows, like the samples"
            )
        if not isinstance(affine, bool | np.bool_):
            raise TypeError(f"affine must be True or False, not {affine!r}")
        require_memory(
            8 * (3 * (X.size + A.size) + 18 * len(X) * min(A.shape)),
            f"low-rank representation of {len(X)} samples with {X.shape[1]} features",
            "project them onto fewer principal components first",
        )
        constant = (_typical_length(A) if unitless else 1.0) if affine else None
        samples, sample_unit = moderated(X, constant)
        atoms, atom_unit = (samples, sample_unit) if A is X else moderated(A, constant)
        return cls(samples, atoms, sample_unit, atom_unit, constant, np.result_type(X, A))

    @property
    def n_features(self) -> int:
        return self.samples.shape[1] - (self.constant is not None)


def moderated(matrix: Array, constant: float | None) -> tuple[Array, float]:
    """`matrix` beside a column of `constant`, divided by a power of two, and that power."""
    m, n = matrix.shape
    result = np.empty((m, n + (constant is not None)))
    result[:, :n], result[:, n:] = matrix, constant or 0
    unit = unit_near(largest_magnitude(result), result.dtype)
    result /= unit
    return result, unit


def _as_finite(value: Any, name: str) -> Array:
    array = checks.as_array(value, name)
    checks.check_finite(array, name)
    return array


def _typical_length(matrix: Array) -> float:
    scaled, unit = moderated(matrix, None)
    return frobenius(scaled) / math.sqrt(len(matrix)) * unit or 1.0
