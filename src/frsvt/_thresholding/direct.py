"""The two routes that see the whole spectrum: LAPACK's SVD, and the eigenvalues of A'A."""

import math

import numpy as np

from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._linalg.dense import eigh
from frsvt._linalg.precision import EPS_DOUBLE, double
from frsvt._linalg.threads import blas_for
from frsvt._sweeps.measurements import FactorGram, LeftFactor, Measured
from frsvt._sweeps.operand import Operand
from frsvt._thresholding.outcome import Accuracy, Thresholded
from frsvt._thresholding.shrinkage import Shrinkage

#: Eigenvalues count as large from this multiple of sqrt(their error * the squared norm).
_SPLIT = 10


def exact_bytes(operand: Operand) -> float:
    """LAPACK's copy of the matrix, U twice over, V and the workspace."""
    m, n = operand.rows_in_memory, operand.shape[1]
    return (3 * m * n + 6 * n * n) * double(operand.dtype).itemsize


def gram_bytes(operand: Operand) -> float:
    """A'A, LAPACK's copy, the vectors and the workspace."""
    return 5 * operand.shape[1] ** 2 * double(operand.dtype).itemsize


def by_svd(operand: Operand, shrinkage: Shrinkage) -> Thresholded:
    """Definition 1, by LAPACK's SVD."""
    m, n = operand.shape
    require_memory(
        exact_bytes(operand),
        f"the full SVD of a {m} x {n} matrix",
        'use method="randomized" with a threshold that leaves a low rank',
        operand.budget,
    )
    spectrum, leading, epsilon = operand.decompose()
    noise = epsilon * math.sqrt(m if epsilon == EPS_DOUBLE else 1) * spectrum[0]
    shrunk = shrinkage.apply(spectrum, noise)
    # A sketch may start from these vectors next time, and needs some to oversample.
    left_factor, vectors = leading(shrunk.rank, min(2 * shrunk.rank + 32, n))
    error = 8 * noise * math.sqrt(n) * shrunk.sensitivity if shrunk.rank else 0.0
    return Thresholded(shrunk.values, left_factor, spectrum, vectors, "exact", error)


def gram_resolves(gram_error: float, level: float, accuracy: Accuracy) -> bool:
    """Whether eigenvalues that are off by `gram_error` resolve singular values down to `level`.

    Squaring costs half the digits: U = A V / s is orthonormal only to gram_error / s^2.
    """
    return gram_error <= (1e-7 if accuracy.orthonormal else 0.5) * level**2


def may_refine(operand: Operand, accuracy: Accuracy) -> bool:
    """Whether a second Gram matrix may make up for the first. U is then less orthonormal."""
    return operand.is_dense and operand.is_in_numpy and not accuracy.orthonormal


def by_gram(
    operand: Operand, measured: Measured, shrinkage: Shrinkage, accuracy: Accuracy
) -> Thresholded | None:
    """Threshold through A'A = V s^2 V', or return None if that is not accurate enough."""
    (gram,) = measured.sums
    with blas_for(len(gram)):
        squares, vectors = eigh(gram)
    gram_error = measured.rounding * operand.norm
    found = _thresholded(squares, vectors, gram_error, measured.rounding, shrinkage, accuracy)
    if found is not None or not may_refine(operand, accuracy):
        return found

    # Rounding of the large values hides the small ones. A second Gram matrix leaves them out.
    split = int(np.sum(squares > math.sqrt(gram_error) * operand.norm * _SPLIT))
    if not 0 < split < len(squares):
        return None
    rest = LeftFactor(np.ascontiguousarray(vectors[:, split:]), from_image=False)
    with blas_for(len(squares) - split):
        small, rotation = eigh(operand.blocks.sweep(FactorGram(rest))[0])
        squares[split:], vectors[:, split:] = small, rest.mix @ rotation
    rounding = measured.rounding + gram_error / math.sqrt(squares[split - 1])
    gram_error = EPS_DOUBLE * float(np.sum(small))
    return _thresholded(squares, vectors, gram_error, rounding, shrinkage, accuracy)


def _thresholded(
    squares: Array,
    vectors: Array,
    gram_error: float,
    rounding: float,
    shrinkage: Shrinkage,
    accuracy: Accuracy,
) -> Thresholded | None:
    """The `squares` are off by `gram_error`, and belong to a matrix within `rounding` of A."""
    spectrum = np.sqrt(np.maximum(squares, 0))
    shrunk = shrinkage.apply(spectrum)
    if (
        not gram_resolves(gram_error, shrunk.tail_limit, accuracy)
        or rounding > shrunk.tail_limit > 0
    ):
        return None
    if shrunk.rank:
        # The result is A f(A'A), and s f(s^2) is steepest in s^2 at the threshold.
        error = (
            8 * shrunk.sensitivity * (gram_error / shrunk.tail_limit + rounding)
            if gram_error
            else 0.0
        )
    else:
        error = max(math.sqrt(squares[0] + 8 * gram_error) - shrunk.tail_limit, 0) * math.sqrt(
            len(squares)
        )
    if error > accuracy.allowed(shrunk.values):
        return None
    left_factor = LeftFactor(vectors[:, : shrunk.rank] / spectrum[: shrunk.rank], from_image=False)
    return Thresholded(shrunk.values, left_factor, spectrum, vectors, "gram", error)
