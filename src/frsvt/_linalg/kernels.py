"""The entrywise half of an iteration of robust PCA.

With the work matrix A = M - S + Y/mu and L its thresholding, the new multiplier is mu (A - L), and
the next work matrix is

    L + C,   C = clip(gain (M - L + ratio (A - L)), bound),

so neither S nor Y need be stored. `ratio` is mu over the next mu, and `bound` is lam over the next
mu. `gain` is 1 unless there is dense noise. C is zero where M is missing.
"""

from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import frobenius, single

#: Below this many entries a whole solve takes less time than loading the compiler does.
COMPILE_FROM = 2**18


class Clip(NamedTuple):
    """The numbers in the formula above."""

    ratio: float
    bound: float
    gain: float = 1.0


class Totals(NamedTuple):
    """Sums over the entries."""

    #: |C - ratio (A - L)|^2, which is |M - L - S|^2.
    residual: float
    #: |M - L|_1 over the observed entries.
    misfit: float
    #: |L + C|^2.
    energy: float


def advance(
    data: Array, work: Array, low_rank: Array, clip: Clip, *, compiled: bool
) -> tuple[Array, Totals]:
    """Overwrite `work` with L + C, and return C in single precision.

    `compiled` asks for the fused loop, which does the same in one pass over C-ordered arrays.
    """
    if compiled and work.dtype.kind == "f":
        from frsvt._linalg.fused import advance_fused

        clipped = np.empty(work.shape, np.float32)
        frozen = data.reshape(-1)
        frozen.flags.writeable = False  # One signature to compile, whatever the user's flags are.
        totals = advance_fused(frozen, work.reshape(-1), low_rank.reshape(-1), clipped.reshape(-1), *clip)
        return clipped, Totals(*totals)

    multiplier = clip.ratio * (work - low_rank)
    misfit = data - low_rank
    missing = np.isnan(misfit)
    misfit[missing] = 0
    clipped = limit_modulus(clip.gain * (misfit + multiplier), clip.bound)
    clipped[missing] = 0
    np.add(low_rank, clipped, out=work)
    totals = Totals(frobenius(clipped - multiplier) ** 2, float(np.abs(misfit).sum()), frobenius(work) ** 2)
    return clipped.astype(single(work.dtype), copy=False), totals


def limit_modulus(values: Array, bound: float) -> Array:
    """The nearest values of modulus at most `bound`: what soft thresholding takes away."""
    if values.dtype.kind != "c":
        return np.clip(values, -bound, bound)
    moduli = np.abs(values)
    return values * np.divide(bound, moduli, out=np.ones_like(moduli), where=moduli > bound)
