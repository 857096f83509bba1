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

#: Squares are large from so many times the geometric mean of the blur and the squared norm.
_SPLIT = 10


def exact_bytes(operand: Operand) -> float:
    """LAPACK's copy of the matrix, U twice over, V and the workspace."""
    m, n = operand.rows_in_memory, operand.shape[1]
    return (3 * m * n + 6 * n * n) * double(operand.dtype).itemsize


def gram_bytes(operand: Operand) -> float:
    """A'A, LAPACK's copy, the vectors and the workspace."""
    return 5 * operand.shape[1] ** 2 * double(operand.dtype).itemsize


def by_svd(operand: Operand, shrinkage: Shrinkage) -> Thresholded:
    """Definition 1, to the letter."""
    m, n = operand.shape
    require_memory(
        exact_bytes(operand),
        f"the full SVD of a {m} x {n} matrix",
        'use method="randomized" with a threshold that leaves a low rank',
        operand.budget,
    )
    spectrum, leading, epsilon = operand.decompose()
    noise = epsilon * math.sqrt(m if epsilon == EPS_DOUBLE else 1) * spectrum[0]
    cut = shrinkage.apply(spectrum, noise)
    # A sketch may start from these vectors next time, and wants some to spare.
    recipe, vectors = leading(cut.rank, min(2 * cut.rank + 32, n))
    error = 8 * noise * math.sqrt(n) * cut.sensitivity if cut.rank else 0.0
    return Thresholded(cut.values, recipe, spectrum, vectors, "exact", error)


def gram_resolves(blur: float, level: float, accuracy: Accuracy) -> bool:
    """Whether eigenvalues that are off by `blur` can stand for singular values down to `level`.

    Squaring costs half the digits: U = A V / s is orthonormal only to blur / s^2.
    """
    return blur <= (1e-7 if accuracy.orthonormal else 0.5) * level**2


def may_refine(operand: Operand, accuracy: Accuracy) -> bool:
    """Whether a second Gram matrix may make up for the first. It leaves U a little skew."""
    return operand.is_dense and operand.is_in_numpy and not accuracy.orthonormal


def by_gram(
    operand: Operand, measured: Measured, shrinkage: Shrinkage, accuracy: Accuracy
) -> Thresholded | None:
    """Threshold through A'A = V s^2 V', or return None if that is not accurate enough."""
    (gram,) = measured.sums
    with blas_for(len(gram)):
        squares, vectors = eigh(gram)
    blur = measured.rounding * operand.norm
    found = _thresholded(squares, vectors, blur, measured.rounding, shrinkage, accuracy)
    if found is not None or not may_refine(operand, accuracy):
        return found

    # The large values blur the small ones. A second Gram matrix, without them, sees those sharply.
    split = int(np.sum(squares > math.sqrt(blur) * operand.norm * _SPLIT))
    if not 0 < split < len(squares):
        return None
    rest = LeftFactor(np.ascontiguousarray(vectors[:, split:]), from_image=False)
    with blas_for(len(squares) - split):
        small, rotation = eigh(operand.blocks.sweep(FactorGram(rest))[0])
        squares[split:], vectors[:, split:] = small, rest.mix @ rotation
    rounding = measured.rounding + blur / math.sqrt(squares[split - 1])
    blur = EPS_DOUBLE * float(np.sum(small))
    return _thresholded(squares, vectors, blur, rounding, shrinkage, accuracy)


def _thresholded(
    squares: Array,
    vectors: Array,
    blur: float,
    rounding: float,
    shrinkage: Shrinkage,
    accuracy: Accuracy,
) -> Thresholded | None:
    """The `squares` are off by `blur`, and belong to a matrix within `rounding` of A."""
    spectrum = np.sqrt(np.maximum(squares, 0))
    cut = shrinkage.apply(spectrum)
    if not gram_resolves(blur, cut.ceiling, accuracy) or rounding > cut.ceiling > 0:
        return None
    if cut.rank:
        # The result is A f(A'A), and s f(s^2) is steepest in s^2 at the threshold.
        error = 8 * cut.sensitivity * (blur / cut.ceiling + rounding) if blur else 0.0
    else:
        error = max(math.sqrt(squares[0] + 8 * blur) - cut.ceiling, 0) * math.sqrt(len(squares))
    if error > accuracy.allowed(cut.values):
        return None
    recipe = LeftFactor(vectors[:, : cut.rank] / spectrum[: cut.rank], from_image=False)
    return Thresholded(cut.values, recipe, spectrum, vectors, "gram", error)
