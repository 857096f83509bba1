"""The singular values of a stack of small matrices, and the stack with other values."""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import eigh
from frsvt._linalg.simd import has_lanes

#: Beyond this side a block of lanes is far out of the cache, and LAPACK's blocked code catches up.
WIDEST_IN_LANES = 160
#: A batch of this size stays near the cache, and still hides the cost of calling NumPy.
_BATCH_BYTES = 2**20
_MOST_LANES = 16


def batch_size(m: int, n: int, dtype: np.dtype) -> int:
    """How many matrices to give to `Spectra` at a time."""
    count = _BATCH_BYTES // (m * n * dtype.itemsize)
    if min(m, n) > WIDEST_IN_LANES or count == 0:
        return max(count, 1)
    return -(-count // _MOST_LANES) * _MOST_LANES


class Spectra:
    """Decomposes (count, m, n) matrices, whose squares are in range, by their Gram matrices.

    The products go to BLAS, and the eigenproblems, where LAPACK is slow, to the vector lanes.

    Attributes:
        squares: (count, min(m, n)) squared singular values, largest first. Each is off by a few
            times epsilon times their sum.
    """

    def __init__(self, stack: Array) -> None:
        self._is_wide = stack.shape[1] < stack.shape[2]
        self._tall = stack.mT if self._is_wide else stack
        count, _, n = self._tall.shape
        self._solver = None
        self._by_lapack: dict[int, Array] = {}
        if n <= WIDEST_IN_LANES and count > 1 and has_lanes():
            from frsvt._linalg.spectra.in_lanes import LaneSolver, empty_grams

            grams = empty_grams(count, n, stack.dtype)
            self._grams = np.matmul(_conj(self._tall).mT, self._tall, out=grams[:count])
            self._solver = LaneSolver(grams)
            traces = np.einsum("kii->k", self._grams).real
            self.squares = np.maximum(self._solver.relative_values[:count] * traces[:, None], 0)
        else:
            self._grams = _conj(self._tall).mT @ self._tall
            self.squares = np.empty((count, n), stack.real.dtype)
        self._solve_the_rest()

    def _solve_the_rest(self) -> None:
        count, solver = len(self.squares), self._solver
        failed = np.ones(count) if solver is None else solver.failed[:count]
        for index in np.flatnonzero(failed).tolist():
            if index not in self._by_lapack:
                values, vectors = eigh(self._grams[index])
                self.squares[index], self._by_lapack[index] = np.maximum(values, 0), vectors.T

    def _vectors(self, gains: Array) -> Array:
        """(count, rank, n): the vectors of the short side, up to the last gain that is not 0."""
        count, n = gains.shape
        ranks = ((gains != 0) * np.arange(1, n + 1, dtype=np.int32)).max(axis=1)
        if self._solver is None:
            vectors = np.empty((count, ranks.max(), n), self._tall.dtype)
        else:
            vectors = self._solver.vectors(ranks)[:count]
            self._solve_the_rest()
        for index, exact in self._by_lapack.items():
            vectors[index] = exact[: vectors.shape[1]]
        return vectors

    def scaled(self, gains: Array, out: Array | None = None) -> Array:
        """The stack with each singular value multiplied by its entry in `gains`."""
        vectors = self._vectors(gains)
        _, rank, n = vectors.shape
        back = _conj(vectors) * gains[:, :rank, None].astype(self.squares.dtype)
        m = self._tall.shape[1]
        if n * (m + rank) < 2 * m * rank:
            left, right = self._tall, vectors.mT @ back
        else:
            left, right = self._tall @ vectors.mT, back
        if self._is_wide:
            left, right = right.mT, left.mT
        return np.matmul(left, right, out=out)


def _conj(array: Array) -> Array:
    return array.conj() if array.dtype.kind == "c" else array
