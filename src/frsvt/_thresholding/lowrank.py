"""A matrix kept as its singular value decomposition."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frsvt._base.memory import require_memory
from frsvt._base.stored.codec import Stored
from frsvt._base.types import Array, Matrix
from frsvt._linalg.dense import adjoint, leading_phases, thin_svd
from frsvt._linalg.libraries import (
    dot,
    full_products,
    has_reduced_precision,
    is_dask,
    is_foreign,
    of_kind,
    to_numpy,
)
from frsvt._linalg.precision import double, largest_magnitude, unit_near


@dataclass(frozen=True, eq=False, repr=False)
class LowRank(Stored):
    """The matrix ``U @ diag(s) @ Vt``. Nothing of its full size is formed until it is asked for.

    The factors are arrays of the same library as the input was, and on its device.

    Attributes:
        U: Left singular vectors, (m, rank).
        s: Singular values, positive and in descending order, (rank,).
        Vt: Right singular vectors, conjugated, (rank, n).
        route: What computed it: "randomized", "gram", "exact" or "paper".
        error_bound: A bound on the distance to the exact thresholding, in the Frobenius norm and
            relative to the result. Infinite where there is none: on the route "paper", and in
            the factors that a solver returns.
    """

    U: Matrix
    s: Matrix
    Vt: Matrix
    route: str = "exact"
    error_bound: float = 0.0

    @property
    def rank(self) -> int:
        """The number of singular values."""
        return int(self.s.shape[0])

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return self.U.shape[0], self.Vt.shape[1]

    @property
    def dtype(self) -> Any:
        """The type of its entries."""
        return self.U.dtype

    @property
    def T(self) -> "LowRank":
        """The transpose."""
        return replace(self, U=self.Vt.T, Vt=self.U.T)

    def toarray(self) -> Matrix:
        """The dense matrix, in the library of the factors."""
        m, n = self.shape
        if not (is_dask(self.U) or is_foreign(self.U)):
            require_memory(
                m * n * self.dtype.itemsize,
                f"a dense {m} x {n} matrix",
                "work with the factors U, s and Vt, or form some rows: (x.U[rows] * x.s) @ x.Vt",
            )
        left, right = (self.U * self.s, self.Vt) if m < n else (self.U, self.s[:, None] * self.Vt)
        with full_products(
            left, reduced_precision=is_foreign(left) and has_reduced_precision(left)
        ):
            return dot(left, right)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("a LowRank holds only factors, so an array of it is always a copy")
        return np.asarray(to_numpy(self.toarray()), dtype=dtype)

    def __matmul__(self, other: Any) -> Any:
        """The product with a matrix or a vector, through the factors."""
        return self.U @ ((self.s[:, None] * self.Vt) @ other)

    def __repr__(self) -> str:
        m, n = self.shape
        return (
            f"LowRank({m} x {n}, rank={self.rank}, dtype={self.dtype}, route={self.route!r}, "
            f"error_bound={self.error_bound:.1e})"
        )


def of_same_kind(factors: LowRank, model: object) -> LowRank:
    """The factors as arrays of the library of `model`."""
    U, s, Vt = (of_kind(factor, model) for factor in (factors.U, factors.s, factors.Vt))
    return replace(factors, U=U, s=s, Vt=Vt)


def zero(m: int, n: int) -> LowRank:
    """The zero matrix."""
    return LowRank(np.zeros((m, 0)), np.zeros(0), np.zeros((0, n)))


def from_image(
    image: Array, basis: Array, dtype: np.dtype[Any], route: str, cutoff: float = 0.0
) -> LowRank:
    """The SVD of `image` times the adjoint of the orthonormal `basis`, as a solver reports it.

    Singular values up to `cutoff` times the largest are dropped.
    """
    unit = unit_near(largest_magnitude(image), image.dtype)
    left, values, rotation = thin_svd(image.astype(double(image.dtype), copy=False) * (1 / unit))
    rank = np.count_nonzero(values > cutoff * values.max(initial=0))
    right = basis @ rotation[:, :rank]
    phases = leading_phases(right)
    return LowRank(
        (left[:, :rank] * phases).astype(dtype),
        (values[:rank] * unit).astype(np.finfo(dtype).dtype),
        adjoint(right * phases).astype(dtype),
        route,
        error_bound=math.inf,
    )
