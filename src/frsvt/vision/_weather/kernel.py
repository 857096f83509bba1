"""One iteration on a window of frames, in one pass over memory.

The formula is that of `_linalg.kernels`. That loop runs along the short side of the matrix, which
here has five entries. This one runs along the pixels, in tiles that stay in the first-level cache,
and takes in the two products as well, which are too thin for BLAS.
"""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.jit import jit

TILE = 256


@jit
def _combine(weights: tuple[float, ...], tile: Array, out: Array) -> None:
    # The length of a tuple is part of its type, so the inner loop is unrolled.
    for pixel in range(TILE):
        total = np.float32(0)
        for frame in range(len(weights)):
            total += weights[frame] * tile[frame, pixel]
        out[pixel] = total


@jit
def _add_gram(tile: Array, mirror: tuple[float, ...], scratch: Array, gram: Array) -> None:
    n = len(mirror)
    _combine(mirror, tile, scratch[n])
    for row in range(n):
        weight = mirror[row]
        for pixel in range(TILE):
            scratch[row, pixel] = tile[row, pixel] - weight * scratch[n, pixel]
        for column in range(row + 1):
            total = np.float32(0)
            for pixel in range(TILE):
                total += scratch[row, pixel] * scratch[column, pixel]
            gram[row, column] += total


@jit
def advance(
    data: Array,
    work: Array,
    shrink: tuple[tuple[float, ...], ...],
    mirror: tuple[float, ...],
    ratio: float,
    bound: float,
) -> Array:
    """With L = shrink @ A, overwrite A, `work`, with L + clip(data - L + ratio (A - L), bound).

    The arrays are (tiles, frames, TILE), and all is in single precision. Returns the lower
    triangle of the Gram matrix of the new A after the reflection I - mirror mirror'.
    """
    n = len(mirror)
    gram, scratch = np.zeros((n, n)), np.empty((n + 1, TILE), np.float32)
    for index in range(len(work)):
        given, tile = data[index], work[index]
        for frame in range(n):
            _combine(shrink[frame], tile, scratch[frame])
        for frame in range(n):
            for pixel in range(TILE):
                low = scratch[frame, pixel]
                step = given[frame, pixel] - low + ratio * (tile[frame, pixel] - low)
                step = step if step < bound else bound
                tile[frame, pixel] = low + (step if step > -bound else -bound)
        _add_gram(tile, mirror, scratch, gram)
    return gram
