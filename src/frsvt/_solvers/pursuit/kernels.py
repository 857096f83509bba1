"""The entrywise half of an iteration of robust PCA.

With the work matrix A = M - S + Y/mu and L its thresholding, the new multiplier is mu (A - L), and
the next work matrix is

    L + C,   C = clip(gain (M - L + ratio (A - L)), bound),

so neither S nor Y need be stored. `ratio` is mu over the next mu, and `bound` is lam over the next
mu. `gain` is 1 unless there is dense noise. C is zero where M is missing, and an entry that is
clipped is an outlier.

C departs from ratio (A - L) by the residual M - L - S. Over-relaxation (Eckstein and Bertsekas)
stretches that departure by a factor between 1 and 2, and leaves the fixed points as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array, Matrix
from frsvt._linalg.libraries import dtype_of, in_precision, namespace, to_numpy
from frsvt._linalg.precision import single
from frsvt._linalg.temporaries import temporary
from frsvt._solvers.lagrangian.clipping import limit_modulus
from frsvt._sweeps.blocks import Largest, Total

#: NumPy takes this many entries at a time, so that its temporaries stay in cache.
_IN_CACHE = 2**15


class Clip(NamedTuple):
    """The numbers in the formula above."""

    ratio: float
    bound: float
    gain: float = 1.0
    #: Where the loss turns from a square into a modulus. It affects only the totals.
    huber_threshold: float = 0.0
    relaxation: float = 1.0


class Totals(NamedTuple):
    """Sums over the entries, which can be added from block to block."""

    #: Huber's loss of M - L over the observed entries; with no noise, its l1 norm.
    misfit: float
    #: |L + C|^2.
    energy: float
    #: For each column, the squared norm of the residual and the number of outliers.
    column_residuals: Array
    column_outliers: Array
    #: The most of each in any row.
    row_residual: Largest
    row_outliers: Largest

    @property
    def residual(self) -> float:
        return math.sqrt(self.column_residuals.sum())


def advance(
    data: Matrix, work: Matrix, low_rank: Matrix, clip: Clip, *, compiled: bool, overwrite: bool
) -> tuple[Matrix, Matrix, Totals]:
    """The work matrix, which is L + C if `overwrite`, and C as a `temporary` in single precision.

    `compiled` asks for the fused loop, which does the same in one pass over C-ordered arrays.
    """
    if not isinstance(work, np.ndarray):
        following, clipped, totals = _by_formula(data, work, low_rank, clip)
        return following if overwrite else work, clipped, totals
    m, n = work.shape
    clipped = temporary("clipped", (m, n), single(work.dtype))
    if compiled and work.dtype.kind == "f":
        from frsvt._solvers.pursuit.fused import advance_fused

        by_column = np.zeros(n), np.zeros(n, np.int32)
        misfit, energy, *by_row = advance_fused(
            _frozen(data), work, low_rank, clipped, *by_column, overwrite, *clip
        )
        return work, clipped, Totals(misfit, energy, *by_column, *map(Largest, by_row))

    height, total = max(_IN_CACHE // n, 1), Total()
    for rows in (slice(start, start + height) for start in range(0, m, height)):
        following, clipped[rows], totals = _by_formula(data[rows], work[rows], low_rank[rows], clip)
        if overwrite:
            work[rows] = following
        total.add(totals)
    return work, clipped, Totals(*total.sums)


def _by_formula(
    data: Matrix, work: Matrix, low_rank: Matrix, clip: Clip
) -> tuple[Matrix, Matrix, Totals]:
    xp, dtype = namespace(work), dtype_of(work)
    low_rank = in_precision(low_rank, dtype)
    multiplier = clip.ratio * (work - low_rank)
    misfit = data - low_rank
    gradient = misfit + multiplier
    if math.isnan(loss := _huber_loss(xp.abs(misfit), clip.huber_threshold)):
        missing, zeros = xp.isnan(misfit), xp.zeros_like(misfit)
        loss = _huber_loss(xp.abs(xp.where(missing, zeros, misfit)), clip.huber_threshold)
        gradient = xp.where(missing, zeros, gradient)
    gradient = gradient if clip.gain == 1 else clip.gain * gradient
    clipped = limit_modulus(gradient, clip.bound)
    residual = clipped - multiplier
    squares, is_outlier = _squared_moduli(residual), xp.astype(clipped != gradient, xp.float32)
    if clip.relaxation != 1:
        clipped = multiplier + clip.relaxation * residual
    work = low_rank + clipped
    totals = Totals(
        loss,
        float(xp.sum(_squared_moduli(work))),
        to_numpy(xp.sum(squares, axis=0)),
        to_numpy(xp.sum(is_outlier, axis=0)),
        Largest(float(xp.max(xp.sum(squares, axis=1)))),
        Largest(float(xp.max(xp.sum(is_outlier, axis=1)))),
    )
    return work, in_precision(clipped, single(dtype)), totals


def separate(
    data: Matrix, low_rank: Matrix, indicator: Matrix, level: float, out: Array | None = None
) -> tuple[Matrix, Array, Array]:
    """S, which is M - L where |indicator| is above `level`, and its non-zeros by column and by row.

    A real `out` asks for the fused loop, which leaves S there.
    """
    if out is not None:
        from frsvt._solvers.pursuit.fused import separate_fused

        by_column, by_row = np.zeros(out.shape[1]), np.zeros(len(out))
        separate_fused(_frozen(data), low_rank, indicator, level, out, by_column, by_row)
        return out, by_column, by_row
    xp = namespace(data)
    sparse = xp.where(xp.abs(indicator) > level, data - low_rank, 0.0)
    return sparse, *count_by_line(sparse != 0)


def count_by_line(flags: Matrix) -> tuple[Array, Array]:
    """How many are set in each column, and in each row."""
    xp = namespace(flags)
    ones = xp.astype(flags, xp.int8)
    by_column, by_row = (to_numpy(xp.sum(ones, axis=k, dtype=xp.int32)) for k in (0, 1))
    return by_column, by_row


def _frozen(data: Array) -> Array:
    """A read-only view: one signature to compile, whatever the user's flags are."""
    view = data.view()
    view.flags.writeable = False
    return view


def _squared_moduli(values: Matrix) -> Matrix:
    moduli = namespace(values).abs(values) if dtype_of(values).kind == "c" else values
    return moduli * moduli


def _huber_loss(moduli: Matrix, huber_threshold: float) -> float:
    xp = namespace(moduli)
    if not huber_threshold:
        return float(xp.sum(moduli))
    inside = limit_modulus(moduli, huber_threshold)
    return float(xp.sum(moduli - inside)) + float(xp.sum(inside * inside)) / (2 * huber_threshold)
