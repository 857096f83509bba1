"""The partial sum of Oh et al. on a window of a few frames:

    min  (sum of the singular values of L but the first) + |S|_1 / sqrt(pixels),   L + S = M.

This is inexact ALM as in `frsvt.rpca(M, keep=1)`, laid out for a matrix with a handful of columns.
Its Gram matrix is then cheaper than any sketch, and gives the exact thresholding.
"""

import math

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.simd import has_lanes

#: The loop is unrolled over the square of this.
MOST_FRAMES = 15


class WindowSplitter:
    """Splits one window after another, and carries the basis from each to the next.

    Nearly all of a window lies along one singular vector, whose square would hide the others in
    single precision. So the Gram matrix is taken in a basis that starts with the latest estimate
    of that vector.
    """

    def __init__(self) -> None:
        self._leading = np.empty(0)
        #: The iterations that the latest window took.
        self.n_iter = 0
        self._kernel, self._two_copies = _advance_in_numpy, _two_copies
        if has_lanes():
            from frsvt.vision._weather import kernel

            self._kernel, self._two_copies = kernel.advance, kernel.two_padded_copies

    def low_rank(
        self, frames: Array, *, growth: float, floor: float, start: float | None = None
    ) -> Array:
        """L for grey `frames` of moderate size in value, stacked, in single precision.

        An iteration moves a pixel by about lam / mu at most. That bound is divided by `growth`
        each time, and the iteration ends once it is below `floor`. As published it begins at L = 0,
        with 1 / mu = |M| / 1.25. Given `start`, it begins with that bound, and with L along the
        carried vector: at first, the mean of the frames.
        """
        n, pixels = len(frames), frames[0].size
        if len(self._leading) != n:
            self._leading = np.full(n, n**-0.5)
        data, work = self._two_copies(frames.reshape(n, pixels))
        lam = max(pixels, n) ** -0.5
        if start is None:
            shrink = np.zeros((n, n))
            bound = lam * self._advance(data, work, shrink, 0, math.inf)[0][-1] / 1.25
        else:
            shrink, bound = np.outer(self._leading, self._leading), start
        self.n_iter, ratio = 0, 0.0
        while True:
            values, vectors = self._advance(data, work, shrink, ratio, bound)
            shrink = _partial_shrinkage(values, vectors, bound / lam)
            self.n_iter += 1
            if bound <= floor:
                break
            ratio, bound = 1 / growth, bound / growth
        return np.matmul(shrink.astype(np.float32), work, out=data)[:, :pixels].reshape(
            frames.shape
        )

    def _advance(
        self, data: Array, work: Array, shrink: Array, ratio: float, bound: float
    ) -> tuple[Array, Array]:
        """Take a step; return the singular values of `work`, ascending, and its left vectors."""
        reflector = self._leading.copy()
        reflector[0] += math.copysign(1, reflector[0])
        reflector /= math.sqrt(abs(reflector[0]))
        gram = self._kernel(data, work, shrink, reflector, ratio, bound)
        squares, vectors = np.linalg.eigh(gram)
        vectors -= reflector[:, None] * (reflector @ vectors)
        self._leading = vectors[:, -1]
        return np.sqrt(np.maximum(squares, 1e-300)), vectors


def _partial_shrinkage(values: Array, vectors: Array, tau: float) -> Array:
    """The matrix that takes `tau` off each singular value but the largest."""
    gains = np.maximum(1 - tau / values, 0)
    gains[-1] = 1
    return (vectors * gains) @ vectors.T


def _two_copies(rows: Array) -> Array:
    return np.array([rows, rows], np.float32)


def _advance_in_numpy(
    data: Array, work: Array, shrink: Array, reflector: Array, ratio: float, bound: float
) -> Array:
    """The fallback for `kernel.advance`."""
    low_rank = shrink @ work
    work[:] = low_rank + np.clip(data - low_rank + ratio * (work - low_rank), -bound, bound)
    reflected = work - np.outer(reflector, reflector @ work)
    return reflected @ reflected.T
