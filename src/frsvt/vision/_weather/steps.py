"""The partial sum of Oh et al. on a window of a few frames:

    min  (sum of the singular values of L but the first) + |S|_1 / sqrt(pixels),   L + S = M.

This is inexact ALM as in `frsvt.rpca(M, keep=1)`, laid out for a matrix with a handful of columns.
Its Gram matrix is then cheaper than any sketch, and gives the exact thresholding.
"""

import math

import numpy as np

from frsvt._base.types import Array

#: The loop is unrolled over the square of this.
MOST_FRAMES = 15


class WindowSplitter:
    """Splits one window after another, and carries the basis from each to the next.

    Nearly all of a window lies along one singular vector, whose square would drown the others in
    single precision. So the Gram matrix is taken in a basis that starts with the latest estimate
    of that vector.
    """

    def __init__(self) -> None:
        self._leading = np.empty(0)
        #: The iterations that the latest window took.
        self.n_iter = 0

    def low_rank(
        self, frames: Array, *, growth: float, floor: float, start: float | None = None
    ) -> Array:
        """L for grey `frames` of moderate size in value, stacked, in single precision.

        An iteration moves a pixel by about lam / mu at most. That bound falls by `growth` each
        time, and the iteration ends once it is below `floor`. As published it begins at L = 0, with
        1 / mu = |M| / 1.25. Given `start`, it begins with that bound, and with L along the carried
        vector: at first, the mean of the frames.
        """
        n, pixels = len(frames), frames[0].size
        if len(self._leading) != n:
            self._leading = np.full(n, n**-0.5)
        data, work = _padded_twice(frames)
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
        """Take a step; return the singular values of `work`, rising, and their vectors in time."""
        from frsvt.vision._weather.kernel import advance

        mirror = self._leading.copy()
        mirror[0] += math.copysign(1, mirror[0])
        mirror /= math.sqrt(abs(mirror[0]))
        gram = advance(
            data,
            work,
            tuple(map(tuple, shrink.astype(np.float32))),
            tuple(mirror.astype(np.float32)),
            np.float32(ratio),
            np.float32(bound),
        )
        squares, vectors = np.linalg.eigh(gram)
        vectors -= mirror[:, None] * (mirror @ vectors)
        self._leading = vectors[:, -1]
        return np.sqrt(np.maximum(squares, 1e-300)), vectors


def _partial_shrinkage(values: Array, vectors: Array, tau: float) -> Array:
    """The matrix that takes `tau` off each singular value but the largest."""
    gains = np.maximum(1 - tau / values, 0)
    gains[-1] = 1
    return (vectors * gains) @ vectors.T


def _padded_twice(frames: Array) -> Array:
    """Two copies with a frame in each row. They are padded with zeros, which stay zero.

    A row is an odd number of whole cache lines, so that the rows do not compete for one cache set.
    """
    from frsvt.vision._weather.kernel import LANES

    n, pixels = len(frames), frames[0].size
    width = LANES * (-(-pixels // LANES) | 1)
    memory = np.empty(2 * n * width + LANES, np.float32)
    skip = -memory.ctypes.data // memory.itemsize % LANES
    copies = memory[skip : skip + 2 * n * width].reshape(2, n, width)
    copies[..., :pixels], copies[..., pixels:] = frames.reshape(n, pixels), 0
    return copies
