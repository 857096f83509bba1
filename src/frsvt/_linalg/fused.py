"""The compiled forms of `kernels.advance` and `sampling.sample_product`."""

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
    overwrite: bool,
    ratio: float,
    bound: float,
    gain: float,
    knee: float,
) -> tuple[float, float]:
    misfit_sum = energy = 0.0
    curvature = 0.5 / knee if knee else 0.0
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
            if overwrite:
                work[row, column] = low + value
            clipped[row, column] = value
            square = (value - multiplier) ** 2
            row_sum += square
            by_column[column] += square
            inside = abs(misfit) if abs(misfit) < knee else knee
            misfit_sum += abs(misfit) - inside + curvature * inside**2 if is_observed else 0.0
            energy += (low + value) ** 2
        by_row[row] = row_sum
    return misfit_sum, energy


@jit
def sample_product_fused(
    left: Array, right: Array, rows: Array, columns: Array, values: Array
) -> None:
    for index in range(values.size):
        row, column, total = rows[index], columns[index], 0.0
        for inner in range(left.shape[1]):
            total += left[row, inner] * right[column, inner]
        values[index] = total
