"""M in row blocks, and the objective:

    sum_{i > keep} w_i s_i(L) + lam |S|_1 + |M - L - S|_F^2 / (2 nu)

Without noise nu is 0, and the last term is the constraint L + S = M.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.coverage import check_coverage
from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._linalg.precision import frobenius, is_safe, largest_magnitude, unit_near
from frsvt._solvers.pursuit.kernels import Clip, Totals
from frsvt._sweeps.blocks import ThreadedBlocks, WorkBlocks
from frsvt._sweeps.operand import Operand
from frsvt._sweeps.placement import Storage, place
from frsvt._sweeps.survey import survey
from frsvt._thresholding.shrinkage import Shrinkage, reweighted, weighted_norm

_IN_EMPTY_LINES = "both parts are 0 there"

#: nu over the spectral norm of the noise. Clipped outliers add to that norm, and with this margin
#: they add no rank while they are fewer than about 15% of the entries.
NOISE_MARGIN = 1.5


@dataclass(frozen=True)
class Problem:
    """All that defines it, but M."""

    shape: tuple[int, int]
    #: The share of the entries that is observed.
    fraction: float
    lam: float
    keep: int = 0
    weights: Array | None = None
    #: The standard deviation of the dense noise.
    noise: float = 0.0

    @property
    def is_plain(self) -> bool:
        """Whether this is principal component pursuit itself."""
        return self.keep == 0 and self.weights is None and self.noise == 0

    @property
    def is_convex(self) -> bool:
        return self.keep == 0 and (self.weights is None or bool((np.diff(self.weights) <= 0).all()))

    @property
    def nu(self) -> float:
        m, n = self.shape
        return NOISE_MARGIN * self.noise * (math.sqrt(m) + math.sqrt(n)) * math.sqrt(self.fraction)

    def shrinkage(self, tau: float) -> Shrinkage:
        return Shrinkage(self.shape[1], tau, self.weights, self.keep, pool=True)

    def clip(self, tau: float, next_tau: float) -> Clip:
        """The step in S and in the noise that leads from one threshold to the next."""
        return Clip(
            next_tau / tau, self.lam * next_tau, 1 / (1 + self.nu / next_tau), self.lam * self.nu
        )

    def objective(self, values: Array, totals: Totals) -> float:
        """At L, with the best S for it."""
        return weighted_norm(values, self.weights, self.keep) + self.lam * totals.misfit

    def reweighted(self, weights: Array | None, values: Array) -> "Problem":
        """The next problem, after one whose L had the singular values `values`."""
        n = self.shape[1]
        # Values are spared from where they stand out: from the noise, or else from their mean.
        softness = self.nu / self.fraction or float(values.sum()) / n
        return replace(self, weights=reweighted(weights, values, n, softness))


@dataclass(frozen=True)
class Observations:
    """M is `unit` times the data of the blocks, or times its transpose."""

    #: The tall data, with NaN for what is missing, beside a work matrix of zeros.
    blocks: WorkBlocks
    unit: float
    transposed: bool
    #: The share of the entries that is observed.
    fraction: float
    #: Makes an operand of the blocks and their norm.
    operand: Callable[[Any, float], Operand] = Operand
    #: Where M is known, in the layout of M. None if everywhere, or if M is not in NumPy's memory.
    mask: Array | None = None


def observe(M: Any, observed: Any, storage: Storage) -> Observations:
    """Check `M`, wherever it lives."""
    placed = place(M, "M", storage, observed)
    if placed is None:
        return observe_in_memory(M, observed)
    plain = placed.blocks(1.0, work=False)
    found = survey(plain, "M", transposed=placed.transposed, gaps=_IN_EMPTY_LINES)
    blocks = placed.blocks(found.unit, work=True)
    return Observations(blocks, found.unit, placed.transposed, found.fraction, placed.operand)


def observe_in_memory(M: Any, observed: Any, *, warn: bool = True) -> Observations:
    """Check `M`. It is copied only if its type, its layout, its units or its gaps call for it."""
    array = checks.as_array(M, "M", allow_complex=True)
    m, n = array.shape
    require_memory(
        3 * array.nbytes,
        f"robust PCA of a {m} x {n} matrix, with its two parts,",
        'use float32, or pass memory="1GB" to work in files',
    )
    unit, mask = 1.0, None
    if observed is not None or not is_safe(frobenius(array)):
        array = checks.with_gaps(array, observed, "M")
        unit = unit_near(largest_magnitude(array), array.dtype)
        mask = ~np.isnan(array)
        if mask.all():
            mask = None
        elif warn:
            check_coverage(mask, "M", _IN_EMPTY_LINES)
    data = array.T if m < n else array
    companions = {"data": data}
    if unit != 1 or not (data.flags.c_contiguous and data.flags.aligned):
        source = ThreadedBlocks(data)
        data = source.stack(lambda block: block.matrix * (1 / unit), min(m, n), data.dtype)
        companions = {"data": data, "low_rank": data}  # The copy is ours, so L can take its place.
    blocks = ThreadedBlocks(np.zeros(data.shape, data.dtype), **companions)
    fraction = 1.0 if mask is None else np.count_nonzero(mask) / mask.size
    return Observations(blocks, unit, m < n, fraction, mask=mask)
