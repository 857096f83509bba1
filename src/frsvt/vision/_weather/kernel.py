"""One iteration on a window of frames, in one pass over memory.

The formula is that of robust PCA's update. Its kernel runs along the short side of the matrix,
which here has five entries. This one runs along the pixels, and fuses the two products as well,
which are too thin for BLAS. The length of a tuple is part of its type, so the loops over frames
unroll, and all frames of a pixel stay in registers.
"""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.jit import jit
from frsvt._linalg.lanes import empty_vectors, if_less, lane_count, packed, registers

#: The pixels in one step.
_LANES = lane_count(np.float32)
#: Sums are moved to double precision after this many pixels.
_RUN = 256 * _LANES


def two_padded_copies(rows: Array) -> Array:
    """`data` and `work`, with a frame in each row. They are padded with zeros, which stay zero.

    A row is an odd number of whole cache lines, so that the rows do not compete for one cache set.
    """
    n, pixels = rows.shape
    copies = empty_vectors((2, n, -(-pixels // _LANES) | 1), np.float32).reshape(2, n, -1)
    copies[..., :pixels], copies[..., pixels:] = rows, 0
    return copies


def advance(
    data: Array, work: Array, shrink: Array, reflector: Array, ratio: float, bound: float
) -> Array:
    """With L = shrink @ A, overwrite A, `work`, with L + clip(data - L + ratio (A - L), bound).

    All is in single precision. Returns the lower triangle of the Gram matrix of the new A after the
    Householder reflection I - reflector reflector'.
    """
    return _advance(
        data,
        work,
        tuple(map(tuple, shrink.astype(np.float32))),
        tuple(reflector.astype(np.float32)),
        np.float32(ratio),
        np.float32(bound),
    )


@jit
def _advance(
    data: Array,
    work: Array,
    shrink: tuple[tuple[float, ...], ...],
    reflector: tuple[float, ...],
    ratio: np.float32,
    bound: np.float32,
) -> Array:
    n, pixels = len(reflector), work.shape[1]
    gram, sums = np.zeros((n * n, _LANES)), np.empty((n * n, _LANES), np.float32)
    given, state, totals = packed(data), packed(work), packed(sums)
    weights, normal = np.array(shrink), np.array(reflector)
    for start in range(0, pixels, _RUN):
        sums[:] = 0
        for pixel in range(start, min(start + _RUN, pixels), _LANES):
            old, new = registers(state, reflector), registers(state, reflector)
            for frame in range(n):
                old[frame] = state[frame, pixel]
            for frame in range(n):
                low = weights[frame, 0] * old[0]
                for other in range(1, n):
                    low += weights[frame, other] * old[other]
                step = given[frame, pixel] - low + ratio * (old[frame] - low)
                step = if_less(step, bound, step, bound)
                new[frame] = state[frame, pixel] = low + if_less(-bound, step, step, -bound)
            along = normal[0] * new[0]
            for frame in range(1, n):
                along += normal[frame] * new[frame]
            for frame in range(n):
                new[frame] -= normal[frame] * along
            for row in range(n):
                for column in range(row + 1):
                    totals[row * n + column] += new[row] * new[column]
        gram += sums
    return gram.sum(axis=1).reshape(n, n)
