"""Factorisations of dense matrices in memory.

They use NumPy's LAPACK. SciPy ships a second copy whose idle threads spin, and a loop that
alternates between the two runs at about half speed, so that one is only the fallback.
"""

from typing import NamedTuple

import numpy as np
import scipy

from frsvt._base.types import Array, Matrix
from frsvt._linalg.libraries import dtype_of, is_foreign, namespace
from frsvt._linalg.precision import EPS_DOUBLE, double
from frsvt._linalg.products import inner, product


def adjoint(matrix: Matrix) -> Matrix:
    """The conjugate transpose; a view if the matrix is real."""
    if dtype_of(matrix).kind != "c":
        return matrix.T
    return (namespace(matrix).conj(matrix) if is_foreign(matrix) else matrix.conj()).T


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin SVD (U, s, V) in double precision; by QR iteration if divide and conquer fails."""
    matrix = matrix.astype(double(matrix.dtype), copy=False)
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        left, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, values, adjoint(right)


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and vectors of a Hermitian matrix, largest first, with a second driver."""
    try:
        values, vectors = np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        values, vectors = scipy.linalg.eigh(matrix, driver="ev")
    return values[::-1], np.ascontiguousarray(vectors[:, ::-1])


def row_norms(matrix: Array) -> Array:
    """The lengths of real rows."""
    return np.sqrt(np.einsum("ij,ij->i", matrix, matrix))


def unit_rows(matrix: Array) -> Array:
    """`matrix` with rows of length 1, except for those of length 0."""
    norms = row_norms(matrix)
    return matrix / np.where(norms > 0, norms, 1)[:, None]


def eigenvalues(hermitian: Array) -> Array:
    """Largest first. They are faster to find without their vectors."""
    try:
        return np.linalg.eigvalsh(hermitian)[::-1]
    except np.linalg.LinAlgError:
        return eigh(hermitian)[0]


def spectral_norm(matrix: Array) -> float:
    """The largest singular value of a real matrix."""
    gram = matrix.T @ matrix if len(matrix) >= matrix.shape[1] else matrix @ matrix.T
    return float(np.sqrt(eigenvalues(gram).max(initial=0)))


class Whitening(NamedTuple):
    """A matrix T such that Y T has orthonormal columns."""

    transform: Array
    #: How much T magnifies errors in Y, each relative to the length of its column.
    gain: float
    #: A bound on the Frobenius norm of what Y T does not span of Y.
    lost: float


def whiten(gram: Array, max_gain: float) -> Whitening:
    """Orthonormalise Y from Y'Y alone, which a sweep can add up block by block.

    This is Cholesky QR. Scaling the columns first makes it depend on the angles between them and
    not on their lengths, so it is accurate on the graded matrices that subspace iteration yields.
    A column so close to the span of those before it that it would pass `max_gain` is left out.
    """
    lengths = np.sqrt(gram.diagonal().real)
    scales = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    cosines = gram * scales * scales[:, None]
    try:
        inverse = np.linalg.inv(adjoint(np.linalg.cholesky(cosines)))
        gain = float(np.linalg.norm(inverse, axis=0).max(initial=1))
        if gain <= max_gain:
            return Whitening(scales[:, None] * inverse, gain, 0.0)
    except np.linalg.LinAlgError:
        pass
    inverse, kept, sines = _gram_schmidt(cosines, max_gain)
    gain = float(np.linalg.norm(inverse, axis=0).max(initial=1))
    return Whitening(
        scales[:, None] * inverse, gain, float(np.linalg.norm((lengths * sines)[~kept]))
    )


def _gram_schmidt(cosines: Array, max_gain: float) -> tuple[Array, Array, Array]:
    """The inverse Cholesky factor of the columns that are kept, which these are, and all pivots."""
    size = len(cosines)
    inverse = np.zeros_like(cosines, order="F")
    kept, sines, count = np.zeros(size, bool), np.zeros(size), 0
    for index in range(size):
        known = inverse[:index, :count]
        overlaps = adjoint(known) @ cosines[:index, index]
        column = np.append(-(known @ overlaps), 1)
        length = np.linalg.norm(column)
        square = cosines[index, index].real - np.vdot(overlaps, overlaps).real
        sines[index] = np.sqrt(abs(square) + EPS_DOUBLE * length**2)
        if length < max_gain * sines[index]:
            inverse[: index + 1, count] = column / sines[index]
            kept[index] = True
            count += 1
    return inverse[:, :count], kept, sines


def svd_from_gram(gram: Array, tolerance: float) -> tuple[Array, Array] | None:
    """s and V from X'X, or None if X V / s would depart from orthonormal by `tolerance`."""
    least = EPS_DOUBLE / tolerance
    squares = gram.diagonal().real
    if squares.size == 0 or squares.min() <= least * squares.max():
        return None
    squares, right = eigh(gram)
    return (np.sqrt(squares), right) if squares[-1] > least * squares[0] else None


def thin_svd(matrix: Array, tolerance: float = 1e-14) -> tuple[Array, Array, Array]:
    """The SVD of a tall matrix in double precision, fast if its columns are roughly orthogonal.

    It is faster still if the left vectors may depart from orthonormal by `tolerance`.
    """
    m, n = matrix.shape
    if m < 2 * n or m * n * n < 100_000:
        return svd(matrix)
    gram = inner(matrix, matrix)
    if (found := svd_from_gram(gram, tolerance)) is not None:
        values, right = found
        return product(matrix, right / values), values, right
    transform, _, _ = whiten(gram, max_gain=30)
    if transform.shape[1] < n:
        return svd(matrix)
    left, values, right = svd(np.linalg.inv(transform))
    return product(matrix, transform @ left), values, right


def extend_basis(basis: Array, candidates: Array) -> Array:
    """The orthonormal `basis`, followed by as many new directions as there are `candidates`."""
    # Twice is enough: the second round removes what normalising magnified of the first's rounding.
    for _ in range(2):
        candidates = candidates - basis @ (adjoint(basis) @ candidates)
        transform, _, _ = whiten(adjoint(candidates) @ candidates, max_gain=1e6)
        if transform.shape[1] < candidates.shape[1]:
            complete, _ = np.linalg.qr(np.hstack([basis, candidates]))
            return np.hstack([basis, complete[:, basis.shape[1] :]])
        candidates = candidates @ transform
    return np.hstack([basis, candidates])


def leading_phases(vectors: Array) -> Array:
    """For each column, the factor of modulus 1 that makes its largest entry real and positive."""
    magnitudes = np.abs(vectors)
    # The first entry that is nearly the largest, so that rounding does not decide between equals.
    rows = np.argmax(magnitudes >= 0.999 * magnitudes.max(axis=0, initial=0), axis=0)
    columns = np.arange(vectors.shape[1])
    phases: Array = vectors[rows, columns].conj() / magnitudes[rows, columns]
    return phases
