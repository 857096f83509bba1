"""Extreme outliers, such as the fill value 9.97e36, beside which L would be lost in rounding.

The optimal L does not change when an outlier moves further out: the l1 norm has the same slope
there. So M is clipped at a level far above its typical entry, and S gets back the excess. That is
exact if L stays clear of the level. If L follows the clipped entries, they are structure and not
outliers, and a higher level is tried, and then none.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.types import Matrix
from frsvt._linalg.libraries import dtype_of, namespace, to_numpy
from frsvt._linalg.precision import unit_near
from frsvt._solvers.lagrangian.schedules import Schedule
from frsvt._sweeps.blocks import Block, ReadOnly, RowBlocks, Sums

#: The clipping levels, as multiples of the typical entry.
_LEVELS = (2.0**10, 2.0**26)
#: A constant factor shows after so many steps whether L follows the clipped entries.
_PILOT_GROWTH, _PILOT_STEPS = 1.5, 25
#: Moduli trail off if there are more octaves than this from the lower quartile to the median.
_TRAILING = 8
_SAMPLE_SIZE, _SAMPLE_ROWS = 20_000, 32
_LOWEST_EXPONENT, _EXPONENTS = -1080, 2110


def limit_modulus(values: Matrix, bound: float) -> Matrix:
    """The nearest values of modulus at most `bound`: what soft thresholding takes away."""
    xp, dtype = namespace(values), dtype_of(values)
    if bound >= float(np.finfo(dtype).max):
        return values
    if dtype.kind != "c":
        return xp.clip(values, -bound, bound)
    bound = max(bound, float(np.finfo(dtype).tiny))
    moduli = xp.clip(xp.abs(values), bound, None)
    return xp.where(moduli > bound, values / moduli * bound, values)


def without_gaps(values: Matrix) -> Matrix:
    xp = namespace(values)
    return xp.where(xp.isnan(values), xp.zeros_like(values), values)


@dataclass(frozen=True)
class ClippingLevel:
    """The solver sees the data clipped to the modulus `level`, and divided by `unit`."""

    level: float = math.inf
    unit: float = 1.0

    def __bool__(self) -> bool:
        return self.level < math.inf

    def apply(self, data: Matrix) -> Matrix:
        return limit_modulus(data, self.level) * (1 / self.unit) if self else data

    def excess(self, data: Matrix) -> Matrix:
        """What is clipped off, in the units of the data."""
        return without_gaps(data - limit_modulus(data, self.level))

    def count_followed(self, data: Matrix, low_rank: Matrix) -> tuple[int, int]:
        """How many of the clipped entries the solver's L comes near to, and of how many."""
        xp = namespace(data)
        is_clipped = xp.abs(data) > self.level
        is_followed = is_clipped & (xp.abs(low_rank) > self.level / self.unit / 4)
        followed, clipped = (
            xp.sum(xp.astype(flags, xp.int32)) for flags in (is_followed, is_clipped)
        )
        return int(followed), int(clipped)


#: Solves under a clipping level, on a schedule and for so many steps; returns `count_followed`.
Pilot: TypeAlias = Callable[[ClippingLevel, Schedule, int], tuple[int, int]]


def choose_clipping(
    typical: float, size: float, dtype: np.dtype[Any], pilot: Pilot
) -> ClippingLevel:
    """The lowest level that L stays clear of in a pilot solve, or else none.

    `size` is at least the root mean square of the entries.
    """
    for multiple in _LEVELS:
        if 0 < multiple * typical / 4 < size:
            clipping = ClippingLevel(multiple * typical, unit_near(typical, dtype))
            followed, clipped = pilot(clipping, Schedule(_PILOT_GROWTH), _PILOT_STEPS)
            if 10 * followed < clipped:  # A few lines with bad luck should not spoil the others.
                return clipping
    return ClippingLevel()


@dataclass(frozen=True)
class _Exponents(ReadOnly):
    """Their histogram, over the entries of every `stride`-th row that are not 0 or missing."""

    stride: int

    def __call__(self, block: Block) -> Sums:
        assert block.rows is not None
        first = min(-block.rows.start % self.stride, block.matrix.shape[0])
        moduli = np.abs(to_numpy(block.matrix[first :: self.stride, :]))
        exponents = np.frexp(moduli[moduli > 0])[1]
        return (np.bincount(exponents - _LOWEST_EXPONENT, minlength=_EXPONENTS),)


def typical_modulus(blocks: RowBlocks) -> float:
    """The power of two below the median of the moduli that are not 0; or 0.

    If they trail off through many orders of magnitude, as round a peak, it is the ninth decile.
    """
    m, n = blocks.shape
    (counts,) = blocks.sweep(_Exponents(max(1, min(m * n // _SAMPLE_SIZE, m // _SAMPLE_ROWS))))
    low, median, high = np.searchsorted(
        np.cumsum(counts), counts.sum() * np.array([0.25, 0.5, 0.9])
    )
    return math.ldexp(0.5, int(high if median - low > _TRAILING else median) + _LOWEST_EXPONENT)


def warn_of_extreme_outliers(
    name: str, *, followed: int, typical: float, resolution: float
) -> None:
    """L follows clipped entries, or is so large that its `resolution` blurs typical ones."""
    if followed or 0 < typical < resolution:
        warn(
            f"L follows entries that are over {_LEVELS[0]:.0f} times the typical one of {name} "
            f"({typical:.1g}), and may be wrong elsewhere for it; if they are errors or fill "
            "values, set them to NaN, and if they are in other units, rescale them",
            DegenerateWarning,
        )
