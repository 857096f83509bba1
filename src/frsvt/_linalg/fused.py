"""The compiled form of `kernels.advance`."""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.jit import jit


@jit
def advance_fused(
    data: Array, work: Array, low_rank: Array, clipped: Array, ratio: float, bound: float, gain: float
) -> tuple[float, float, float]:
    residual = misfit_sum = energy = 0.0
    for index in range(work.size):
        low = np.float64(low_rank[index])
        multiplier = ratio * (work[index] - low)
        misfit = data[index] - low
        is_observed = misfit == misfit
        value = gain * (misfit + multiplier)
        value = value if value < bound else bound
        value = value if value > -bound else -bound
        value = value if is_observed else 0.0
        work[index] = low + value
        clipped[index] = value
        residual += (value - multiplier) ** 2
        misfit_sum += abs(misfit) if is_observed else 0.0
        energy += (low + value) ** 2
    return residual, misfit_sum, energy
