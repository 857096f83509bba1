"""The eigenproblems of a stack, run through the lanes a block at a time."""

import functools

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.lanes import empty_vectors, lane_count
from frsvt._linalg.precision import epsilon
from frsvt._linalg.spectra.householder import transform_back, tridiagonalise
from frsvt._linalg.spectra.tridiagonal import find_values, find_vectors

#: A residual of more than this many times epsilon times the trace is a failure.
_TOLERANCE = 32


def empty_grams(count: int, n: int, dtype: np.dtype) -> Array:
    """(at least `count`, n, n), to fill whole blocks. The matrices beyond `count` are zero."""
    lanes = lane_count(dtype)
    # Without the spare row, the lanes of a power of two would all fall into one set of the cache.
    grams = np.empty((-(-count // lanes) * lanes, n + 1, n), dtype)[:, :n]
    grams[count:] = 0
    return grams


@functools.cache
def _starts(n: int, dtype: np.dtype) -> Array:
    return np.random.default_rng(0).uniform(-1, 1, (n, n)).astype(dtype)


class LaneSolver:
    """Solves `grams`, from `empty_grams`.

    Attributes:
        relative_values: (count, n) eigenvalues divided by the trace, largest first.
        failed: Which matrices have no result so far that can be trusted.
    """

    def __init__(self, grams: Array) -> None:
        n, self._dtype, self._real = grams.shape[1], grams.dtype, grams.real.dtype
        self._eps, lanes = epsilon(self._real), lane_count(self._real)
        self._blocks = (len(grams) // lanes, lanes)
        self._reflectors = empty_vectors((self._blocks[0], n, n), self._dtype)
        self._bands = empty_vectors((self._blocks[0], 2, n), self._real)
        self._scratch = empty_vectors((4, n), self._dtype)
        self._real_scratch = empty_vectors((6, n + 2), self._real)
        blocks = grams.reshape(*self._blocks, n, n)
        tridiagonalise(blocks, self._reflectors, self._bands, self._scratch, 1e-3 * self._eps**2)
        self._values = np.empty((*self._blocks, n), self._real)
        errors = np.empty(self._blocks, self._real)
        find_values(self._bands, self._real_scratch, self._eps, self._values, errors)
        self.relative_values = self._values.reshape(-1, n)
        self.failed = ~(errors.ravel() <= _TOLERANCE * self._eps)

    def vectors(self, ranks: Array) -> Array:
        """(count, largest rank, n) eigenvectors. Those beyond a matrix's own rank are finite."""
        n, rank = self.relative_values.shape[1], int(ranks.max())
        wanted = np.zeros(self._blocks, np.intp)
        wanted.ravel()[: len(ranks)] = ranks
        counts = wanted.max(axis=1)
        found = empty_vectors((self._blocks[0], rank, n), self._real)
        errors = np.zeros((*self._blocks, rank), self._real)
        starts, scratch = _starts(n, self._real), self._real_scratch
        find_vectors(self._bands, self._values, counts, starts, scratch, self._eps, found, errors)
        blocks = np.zeros((*self._blocks, rank, n), self._dtype)
        transform_back(self._reflectors, found, counts, self._scratch, blocks)
        vectors = blocks.reshape(len(self.relative_values), rank, n)
        is_wrong = ~(errors.reshape(len(vectors), rank) <= _TOLERANCE * self._eps)
        if is_wrong.any():
            vectors[is_wrong] = 0
            self.failed |= (is_wrong & (np.arange(rank) < wanted.reshape(-1, 1))).any(axis=1)
        return vectors
