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

from frsvt._base.types import Array, Matrix
from frsvt._linalg.libraries import dtype_of, in_precision, namespace, to_numpy
from frsvt._linalg.precision import single

#: Below this many entries a whole solve takes less time than loading the compiler does.
COMPILE_FROM = 2**18
#: NumPy takes this many entries at a time, so that its temporaries stay in cache.
_IN_CACHE = 2**15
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
    data: Matrix, work: Matrix, low_rank: Matrix, clip: Clip, *, compiled: bool, overwrite: bool
) -> tuple[Matrix, Matrix, Totals]:
    """The work matrix, which is L + C if `overwrite`, and C in single precision.

    `compiled` asks for the fused loop, which does the same in one pass over C-ordered arrays.
    """
    if not isinstance(work, np.ndarray):
        following, clipped, totals = _by_formula(data, work, low_rank, clip)
        return following if overwrite else work, clipped, totals
    m, n = work.shape
    clipped = np.empty((m, n), single(work.dtype))
    if compiled and work.dtype.kind == "f":
        from frsvt._linalg.fused import advance_fused

        by_row, by_column, frozen = np.empty(m), np.zeros(n), data.view()
        frozen.flags.writeable = False  # One signature to compile, whatever the user's flags are.
        sums = advance_fused(frozen, work, low_rank, clipped, by_row, by_column, overwrite, *clip)
        return work, clipped, Totals(*sums, by_column, count_restless(by_row, n, clip.bound))

    height, parts = max(_IN_CACHE // n, 1), []
    for rows in (slice(start, start + height) for start in range(0, m, height)):
        following, clipped[rows], totals = _by_formula(data[rows], work[rows], low_rank[rows], clip)
        if overwrite:
            work[rows] = following
        parts.append(totals)
    return work, clipped, Totals._make(map(sum, zip(*parts, strict=True)))


def _by_formula(
    data: Matrix, work: Matrix, low_rank: Matrix, clip: Clip
) -> tuple[Matrix, Matrix, Totals]:
    xp, dtype = namespace(work), dtype_of(work)
    low_rank = in_precision(low_rank, dtype)
    multiplier = clip.ratio * (work - low_rank)
    misfit = data - low_rank
    pull = misfit + multiplier
    if math.isnan(loss := _huber_loss(xp.abs(misfit), clip.knee)):
        missing, zeros = xp.isnan(misfit), xp.zeros_like(misfit)
        loss = _huber_loss(xp.abs(xp.where(missing, zeros, misfit)), clip.knee)
        pull = xp.where(missing, zeros, pull)
    clipped = limit_modulus(pull if clip.gain == 1 else clip.gain * pull, clip.bound)
    work, squares = low_rank + clipped, _squared_moduli(clipped - multiplier)
    totals = Totals(
        loss,
        float(xp.sum(_squared_moduli(work))),
        to_numpy(xp.sum(squares, axis=0)),
        count_restless(to_numpy(xp.sum(squares, axis=1)), work.shape[1], clip.bound),
    )
    return work, in_precision(clipped, single(dtype)), totals


def _squared_moduli(values: Matrix) -> Matrix:
    moduli = namespace(values).abs(values) if dtype_of(values).kind == "c" else values
    return moduli * moduli


def _huber_loss(moduli: Matrix, knee: float) -> float:
    xp = namespace(moduli)
    if not knee:
        return float(xp.sum(moduli))
    inside = limit_modulus(moduli, knee)
    return float(xp.sum(moduli - inside)) + float(xp.sum(inside * inside)) / (2 * knee)


def count_restless(squared_norms: Array, length: int, bound: float) -> float:
    """How many of these rows or columns of the residual, of `length` entries, are not `CALM`."""
    return float(np.count_nonzero(squared_norms > length * (CALM * bound) ** 2))


def limit_modulus(values: Matrix, bound: float) -> Matrix:
    """The nearest values of modulus at most `bound`: what soft thresholding takes away."""
    xp, dtype = namespace(values), dtype_of(values)
    if bound >= float(np.finfo(dtype).max):
        return values
    if dtype.kind != "c":
        return xp.clip(values, -bound, bound)
    bound = max(bound, float(np.finfo(dtype).tiny))
    return values * (bound / xp.clip(xp.abs(values), bound, None))
