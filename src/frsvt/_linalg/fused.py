"""The compiled form of `kernels.advance`."""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.jit import jit


@jit
def advance_fused(
    data: Array,
    work: Array,
    low_rank: Array,
    clipped: Array,
    by_row: Array,
    by_column: Array,
    ratio: float,
    bound: float,
    gain: float,
) -> tuple[float, float]:
    misfit_sum = energy = 0.0
    for row in range(work.shape[0]):
        row_sum = 0.0
        for column in range(work.shape[1]):
            low = np.float64(low_rank[row, column])
            multiplier = ratio * (work[row, column] - low)
            misfit = data[row, column] - low
            is_observed = misfit == misfit
            value = gain * (misfit + multiplier)
            value = value if value < bound else bound
            value = value if value > -bound else -bound
            value = value if is_observed else 0.0
            work[row, column] = low + value
            clipped[row, column] = value
            square = (value - multiplier) ** 2
            row_sum += square
            by_column[column] += square
            misfit_sum += abs(misfit) if is_observed else 0.0
            energy += (low + value) ** 2
        by_row[row] = row_sum
    return misfit_sum, energy
