"""Random test matrices (Section 2.4), each with its own way to multiply a block of rows."""

import math
from typing import Protocol

import numpy as np
import scipy

from frsvt._base.types import Array

_SIGNS = np.array([-1, 1], np.float32)


class Sketch(Protocol):
    """A random matrix with n rows and `width` columns."""

    def __init__(self, n: int, width: int, rng: np.random.Generator) -> None: ...

    def toarray(self) -> Array:
        """The matrix itself."""

    def multiply(self, rows: Array) -> Array:
        """`rows` times the matrix, in the precision of `rows`."""


class Gaussian:
    """Independent standard normal entries."""

    def __init__(self, n: int, width: int, rng: np.random.Generator) -> None:
        self._matrix = rng.standard_normal((n, width), dtype=np.float32)

    def toarray(self) -> Array:
        return self._matrix.astype(np.float64)

    def multiply(self, rows: Array) -> Array:
        return np.matmul(rows, self._matrix)


class SparseGaussian:
    """Eight normal entries in each row. With fewer, a coherent matrix can slip through."""

    def __init__(self, n: int, width: int, rng: np.random.Generator) -> None:
        count = min(8, width)
        columns = np.argpartition(rng.random((n, width)), count - 1, axis=1)[:, :count]
        values = rng.standard_normal(n * count, dtype=np.float32)
        self._matrix = scipy.sparse.csr_array(
            (values, columns.ravel(), count * np.arange(n + 1)), shape=(n, width)
        )

    def toarray(self) -> Array:
        return np.asarray(self._matrix.toarray(), dtype=np.float64)

    def multiply(self, rows: Array) -> Array:
        return np.asarray(rows @ self._matrix)


class Fourier:
    """Random signs, a cosine transform (which keeps real data real), and a sample of columns."""

    def __init__(self, n: int, width: int, rng: np.random.Generator) -> None:
        self._signs = rng.choice(_SIGNS, n)
        self._columns = rng.choice(n, width, replace=False)

    def toarray(self) -> Array:
        selection = np.zeros((self._signs.size, self._columns.size))
        selection[self._columns, np.arange(self._columns.size)] = 1
        return np.asarray(self._signs[:, None] * scipy.fft.idct(selection, axis=0, norm="ortho"))

    def multiply(self, rows: Array) -> Array:
        spectra = scipy.fft.dct(rows * self._signs, axis=1, norm="ortho", overwrite_x=True)
        return np.asarray(spectra[:, self._columns])


class Hadamard:
    """Random signs, a Walsh-Hadamard transform of the zero-padded rows, and a sample of columns.

    The transform is the Kronecker product of two small ones, so it runs as two products in BLAS.
    """

    def __init__(self, n: int, width: int, rng: np.random.Generator) -> None:
        bits = math.ceil(math.log2(n))
        self._signs = rng.choice(_SIGNS, n)
        self._columns = rng.choice(2**bits, width, replace=False)
        self._outer = scipy.linalg.hadamard(2 ** (bits // 2), dtype=np.float32)
        self._inner = scipy.linalg.hadamard(2 ** (bits - bits // 2), dtype=np.float32)

    def toarray(self) -> Array:
        outer, inner = np.divmod(self._columns, len(self._inner))
        full = scipy.linalg.khatri_rao(self._outer[:, outer], self._inner[:, inner])
        return np.asarray(self._signs[:, None] * full[: self._signs.size], dtype=np.float64)

    def multiply(self, rows: Array) -> Array:
        padded = np.zeros((len(rows), len(self._outer) * len(self._inner)), rows.dtype)
        np.multiply(rows, self._signs, out=padded[:, : self._signs.size])
        tiles = padded.reshape(-1, len(self._inner)) @ self._inner
        spectra = self._outer @ tiles.reshape(len(rows), len(self._outer), -1)
        return np.asarray(spectra.reshape(len(rows), -1)[:, self._columns])


SKETCHES: dict[str, type[Sketch]] = {
    "gaussian": Gaussian,
    "sparse": SparseGaussian,
    "fourier": Fourier,
    "hadamard": Hadamard,
}
