"""One iteration on a window of frames, in one pass over memory.

The formula is that of `_linalg.kernels`. That loop runs along the short side of the matrix, which
here has five entries. This one runs along the pixels, and takes in the two products as well, which
are too thin for BLAS. The length of a tuple is part of its type, so the loops over frames unroll,
and all frames of a pixel stay in registers.
"""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.jit import jit
from frsvt._linalg.lanes import if_less, lane_count, packed, registers

#: The pixels in one step.
LANES = lane_count(np.float32)
#: Sums are moved to double precision after this many pixels.
_RUN = 256 * LANES


@jit
def advance(
    data: Array,
    work: Array,
    shrink: tuple[tuple[float, ...], ...],
    mirror: tuple[float, ...],
    ratio: np.float32,
    bound: np.float32,
) -> Array:
    """With L = shrink @ A, overwrite A, `work`, with L + clip(data - L + ratio (A - L), bound).

    The arrays are (frames, a multiple of `LANES`), and all is in single precision. Returns the
    lower triangle of the Gram matrix of the new A after the reflection I - mirror mirror'.
    """
    n, pixels = len(mirror), work.shape[1]
    gram, sums = np.zeros((n * n, LANES)), np.empty((n * n, LANES), np.float32)
    given, state, totals = packed(data), packed(work), packed(sums)
    weights, normal = np.array(shrink), np.array(mirror)
    for start in range(0, pixels, _RUN):
        sums[:] = 0
        for pixel in range(start, min(start + _RUN, pixels), LANES):
            old, new = registers(state, mirror), registers(state, mirror)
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
