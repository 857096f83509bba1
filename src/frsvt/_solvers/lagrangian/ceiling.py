"""Outliers of any size, such as the fill value 9.97e36, beside which L would be lost in rounding.

The optimal L does not change when an outlier moves further out: the l1 norm has the same slope
there. So M is cut down to a ceiling far above its typical entry, and S gets back what was cut. That
is exact if L stays clear of the ceiling. If L follows the entries that were cut, they are structure
and not outliers, and a higher ceiling is tried, and then none.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.types import Matrix
from frsvt._linalg.libraries import dtype_of, namespace, to_numpy
from frsvt._linalg.precision import unit_near
from frsvt._sweeps.blocks import Block, ReadOnly, RowBlocks, Sums

#: The ceilings, as multiples of the typical entry.
_HEIGHTS = (2.0**10, 2.0**26)
#: A steady fall shows after so many steps whether L follows the entries at the ceiling.
TRIAL_GROWTH, TRIAL_STEPS = 1.5, 25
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
class Ceiling:
    """The solver sees the data cut to the modulus `level`, and divided by `unit`."""

    level: float = math.inf
    unit: float = 1.0

    def __bool__(self) -> bool:
        return self.level < math.inf

    def cut(self, data: Matrix) -> Matrix:
        return limit_modulus(data, self.level) * (1 / self.unit) if self else data

    def excess(self, data: Matrix) -> Matrix:
        """What is cut off, in the units of the data."""
        return without_gaps(data - limit_modulus(data, self.level))

    def count_followed(self, data: Matrix, low_rank: Matrix) -> tuple[int, int]:
        """How many of the entries that are cut the solver's L comes near to, and of how many."""
        xp = namespace(data)
        is_cut = xp.abs(data) > self.level
        is_followed = is_cut & (xp.abs(low_rank) > self.level / self.unit / 4)
        followed, cut = (xp.sum(xp.astype(flags, xp.int32)) for flags in (is_followed, is_cut))
        return int(followed), int(cut)


def holds(followed: int, cut: int) -> bool:
    """Whether to keep a ceiling. A few lines with bad luck should not spoil all the others."""
    return 10 * followed < cut


def ceilings(typical: float, size: float, dtype: np.dtype[np.generic]) -> Iterator[Ceiling]:
    """Those worth a trial, where `size` is at least the root mean square of the entries."""
    for height in _HEIGHTS:
        if 0 < height * typical / 4 < size:
            yield Ceiling(height * typical, unit_near(typical, dtype))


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


def warn_of_giants(name: str, *, followed: int, typical: float, resolution: float) -> None:
    """L follows entries at a ceiling, or is so large that its `resolution` blurs typical ones."""
    if followed or 0 < typical < resolution:
        warn(
            f"L follows entries that are over {_HEIGHTS[0]:.0f} times the typical one of {name} "
            f"({typical:.1g}), and may be wrong elsewhere for it; if they are errors or fill "
            "values, set them to NaN, and if they are in other units, rescale them",
            DegenerateWarning,
        )
