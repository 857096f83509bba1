"""The entrywise half of an iteration of robust PCA.

With the work matrix A = M - S + Y/mu and L its thresholding, the new multiplier is mu (A - L), and
the next work matrix is

    L + C,   C = clip(gain (M - L + ratio (A - L)), bound),

so neither S nor Y need be stored. `ratio` is mu over the next mu, and `bound` is lam over the next
mu. `gain` is 1 unless there is dense noise. C is zero where M is missing.
"""

import math
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import frobenius, single

#: Below this many entries a whole solve takes less time than loading the compiler does.
COMPILE_FROM = 2**18
#: A row or column is calm while its residual, in the mean square, is below this share of `bound`.
CALM = 0.04


class Clip(NamedTuple):
    """The numbers in the formula above."""

    ratio: float
    bound: float
    gain: float = 1.0
    #: Where the loss turns from a square into an absolute value. It affects only the totals.
    knee: float = 0.0


class Totals(NamedTuple):
    """Sums over the entries, which can be added from block to block."""

    #: Huber's loss of M - L over the observed entries; with no noise, its l1 norm.
    misfit: float
    #: |L + C|^2.
    energy: float
    #: The squared norms of the columns of C - ratio (A - L), which is the residual M - L - S.
    column_residuals: Array
    #: The number of its rows that are not `CALM`.
    restless_rows: float

    @property
    def residual(self) -> float:
        return math.sqrt(self.column_residuals.sum())


def advance(
    data: Array, work: Array, low_rank: Array, clip: Clip, *, compiled: bool
) -> tuple[Array, Totals]:
    """Overwrite `work` with L + C, and return C in single precision.

    `compiled` asks for the fused loop, which does the same in one pass over C-ordered arrays.
    """
    m, n = work.shape
    if compiled and work.dtype.kind == "f":
        from frsvt._linalg.fused import advance_fused

        clipped, by_row, by_column = np.empty((m, n), np.float32), np.empty(m), np.zeros(n)
        frozen = data.view()
        frozen.flags.writeable = False  # One signature to compile, whatever the user's flags are.
        sums = advance_fused(frozen, work, low_rank, clipped, by_row, by_column, *clip)
    else:
        multiplier = clip.ratio * (work - low_rank)
        misfit = data - low_rank
        missing = np.isnan(misfit)
        misfit[missing] = 0
        clipped = limit_modulus(clip.gain * (misfit + multiplier), clip.bound)
        clipped[missing] = 0
        np.add(low_rank, clipped, out=work)
        squares = np.abs(clipped - multiplier) ** 2
        by_row, by_column = squares.sum(axis=1), squares.sum(axis=0)
        sums = (_huber_loss(np.abs(misfit), clip.knee), frobenius(work) ** 2)
        clipped = clipped.astype(single(work.dtype), copy=False)
    return clipped, Totals(*sums, by_column, count_restless(by_row, n, clip.bound))


def _huber_loss(moduli: Array, knee: float) -> float:
    if not knee:
        return float(moduli.sum())
    inside = np.minimum(moduli, knee)
    return float((moduli - inside).sum()) + frobenius(inside) ** 2 / (2 * knee)


def count_restless(squared_norms: Array, length: int, bound: float) -> float:
    """How many of these rows or columns of the residual, of `length` entries, are not `CALM`."""
    return float(np.count_nonzero(squared_norms > length * (CALM * bound) ** 2))


def limit_modulus(values: Array, bound: float) -> Array:
    """The nearest values of modulus at most `bound`: what soft thresholding takes away."""
    if values.dtype.kind != "c":
        return np.clip(values, -bound, bound)
    moduli = np.abs(values)
    return values * np.divide(bound, moduli, out=np.ones_like(moduli), where=moduli > bound)
