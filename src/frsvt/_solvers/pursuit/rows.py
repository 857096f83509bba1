"""A robust fit of each row on its own to given components."""

import numpy as np

from frsvt._base.types import Array
from frsvt._sweeps.blocks import Block, ThreadedBlocks

# Slow continuation through eight decades. The count is fixed, so no row waits for another.
_GROWTH, _ITERATIONS = 1.08, 240


def fit_rows(rows: Array, components: Array, huber_threshold: float) -> Array:
    """For each row x, the z that minimises Huber's loss of x - z components, NaN aside.

    The loss is quadratic up to `huber_threshold`; at 0 it is the l1 norm. The components are
    orthonormal. This is the ALM of robust PCA with a projection in place of the thresholding, and
    with a threshold of its own for each row.
    """

    def fit(block: Block) -> Array:
        known = ~np.isnan(block.matrix)
        data = np.where(known, block.matrix, 0.0)
        moduli = np.ma.masked_equal(np.abs(data), 0)
        bound = np.maximum(3 * np.ma.median(moduli, axis=1).filled(1)[:, None], huber_threshold)
        work = np.clip(data, -bound, bound)
        for _ in range(_ITERATIONS):
            fitted = work @ components.T @ components
            previous, bound = bound, np.maximum(bound / _GROWTH, huber_threshold)
            work -= fitted
            work *= bound / previous
            work += data - fitted
            work *= known * (bound / (bound + huber_threshold))
            np.clip(work, -bound, bound, out=work)
            work += fitted
        return work @ components.T

    return ThreadedBlocks(rows).stack(fit, len(components), np.dtype(float))
