"""The compiled forms of `kernels.advance` and `kernels.separate`."""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.jit import jit


@jit
def advance_fused(
    data: Array,
    work: Array,
    low_rank: Array,
    clipped: Array,
    column_residuals: Array,
    column_outliers: Array,
    overwrite: bool,
    ratio: float,
    bound: float,
    gain: float,
    huber_threshold: float,
    relaxation: float,
) -> tuple[float, float, float, int]:
    misfit_sum, energy, row_residual, row_outliers = 0.0, 0.0, 0.0, 0
    for row in range(work.shape[0]):
        squares, outliers = 0.0, 0
        for column in range(work.shape[1]):
            low = np.float64(low_rank[row, column])
            multiplier = ratio * (work[row, column] - low)
            misfit = data[row, column] - low
            gradient = gain * (misfit + multiplier)
            value = gradient if gradient < bound else bound
            value = value if value > -bound else -bound
            residual = (value if misfit == misfit else 0.0) - multiplier
            value = multiplier + relaxation * residual
            if overwrite:
                work[row, column] = low + value
            clipped[row, column] = value
            is_outlier = abs(gradient) > bound
            squares += residual**2
            outliers += is_outlier
            column_residuals[column] += residual**2
            column_outliers[column] += is_outlier
            misfit_sum += abs(misfit) if abs(misfit) > huber_threshold else 0.0
            energy += (low + value) ** 2
        if huber_threshold:  # In a loop of its own: the one above is bound by arithmetic.
            for column in range(work.shape[1]):
                modulus = abs(data[row, column] - np.float64(low_rank[row, column]))
                misfit_sum += (
                    0.5 / huber_threshold * modulus**2 if modulus <= huber_threshold else 0.0
                )
                misfit_sum -= 0.5 * huber_threshold if modulus > huber_threshold else 0.0
        row_residual, row_outliers = max(row_residual, squares), max(row_outliers, outliers)
    return misfit_sum, energy, row_residual, row_outliers


@jit
def separate_fused(
    data: Array,
    low_rank: Array,
    indicator: Array,
    level: float,
    sparse: Array,
    by_column: Array,
    by_row: Array,
) -> None:
    for row in range(data.shape[0]):
        count = 0.0
        for column in range(data.shape[1]):
            misfit = data[row, column] - low_rank[row, column]
            value = misfit if abs(indicator[row, column]) > level else 0.0
            sparse[row, column] = value
            by_column[column] += 1.0 if value != 0 else 0.0
            count += 1.0 if value != 0 else 0.0
        by_row[row] = count
