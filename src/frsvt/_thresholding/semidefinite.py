"""The nearest positive semidefinite matrix, from its few positive eigenvalues alone.

The negative eigenvalues are the larger ones as a rule, so powers of the matrix would find those.
A block Krylov space from the last call's vectors finds both ends, and Rayleigh-Ritz picks the
upper. If no positive value is missed, the error is at most sqrt(2) |H V - V diag(values)|_F
(Goulart, Nakatsukasa and Rontsis 2020). A Cholesky factorisation of the rest proves that none is.
"""

import math

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import adjoint, eigh
from frsvt._linalg.precision import epsilon, frobenius, largest_magnitude, unit_near
from frsvt._linalg.products import product
from frsvt._linalg.threads import blas_for, serial_blas
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.methods import Method, as_method
from frsvt._thresholding.outcome import Accuracy

_OVERSAMPLING, _DEPTH = 5, 4
#: LAPACK is as fast up to this side, and once the products have a third as many columns.
_SMALL, _BUDGET = 64, 1 / 3


class SemidefiniteProjector:
    """For a sequence of related matrices: each call starts from the vectors of the one before."""

    def __init__(self, method: Method, rng: np.random.Generator) -> None:
        self._method, self._rng = as_method(method), rng
        self._vectors: Array | None = None

    def __call__(self, matrix: Array, accuracy: Accuracy) -> LowRank:
        """Of the Hermitian part of `matrix`."""
        hermitian, found, route = matrix + adjoint(matrix), None, "randomized"
        if (unit := unit_near(largest_magnitude(hermitian), matrix.dtype)) != 1:
            hermitian /= unit
        floor = 8 * epsilon(matrix.dtype) * frobenius(hermitian)
        if self._method != "exact" and (len(matrix) > _SMALL or self._method != "auto"):
            with serial_blas():
                allowed = max(2 * accuracy.absolute / unit, floor)
                found = self._by_krylov(hermitian, allowed, certain=accuracy.certain)
        if found is None:
            with blas_for(len(matrix)):
                found, route = eigh(hermitian), "exact"
        values, vectors = found
        rank = int(np.count_nonzero(values > floor))
        self._vectors = vectors[:, : rank + _OVERSAMPLING].astype(matrix.dtype)
        kept, values = self._vectors[:, :rank], values[:rank] * (unit / 2)
        return LowRank(kept, values.astype(matrix.real.dtype), adjoint(kept), route, math.inf)

    def _by_krylov(
        self, hermitian: Array, allowed: float, *, certain: bool
    ) -> tuple[Array, Array] | None:
        """The leading eigenpairs, or None if they cannot be had cheaply."""
        n, vectors, spent = len(hermitian), self._vectors, 0
        if vectors is None:
            vectors = self._rng.standard_normal((n, 2 * _OVERSAMPLING)).astype(hermitian.dtype)
        while (spent := spent + _DEPTH * vectors.shape[1]) <= _BUDGET * n:
            basis, image = _krylov_space(hermitian, vectors)
            values, mix = eigh(adjoint(basis) @ image)
            rank, width = int(np.count_nonzero(values > 0)), vectors.shape[1]
            mix = mix[:, : rank + _OVERSAMPLING].astype(basis.dtype)
            vectors = basis @ mix
            residual = image @ mix[:, :rank] - vectors[:, :rank] * values[:rank]
            if rank < width - 1 and math.sqrt(2) * frobenius(residual) <= allowed:
                is_whole = not certain or _is_below(hermitian, vectors[:, :rank], values, allowed)
                return (values, vectors) if is_whole else None
        return None


def _krylov_space(hermitian: Array, start: Array) -> tuple[Array, Array]:
    """An orthonormal basis, and the matrix times it."""
    basis, images, block = start[:, :0], [], start
    for _ in range(_DEPTH):
        # Householder's QR gives orthogonal columns even where the block has converged.
        block = np.linalg.qr(np.hstack([basis, block])).Q[:, basis.shape[1] :]
        basis, block = np.hstack([basis, block]), product(hermitian, block)
        images.append(block)
    return basis, np.hstack(images)


def _is_below(hermitian: Array, vectors: Array, values: Array, level: float) -> bool:
    """Whether no eigenvalue but those of the `vectors` is above `level`."""
    rest = product(vectors * (2 * values[: vectors.shape[1]]), adjoint(vectors))
    rest -= hermitian
    rest.flat[:: len(rest) + 1] += level
    try:
        np.linalg.cholesky(rest)
    except np.linalg.LinAlgError:
        return False
    return True
