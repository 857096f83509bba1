"""From what a user passes as `X` and `dictionary` to matrices of moderate size."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._linalg.precision import frobenius, largest_magnitude, unit_near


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
