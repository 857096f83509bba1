"""From what a user passes as `M` to the row blocks that robust PCA works on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.coverage import check_coverage
from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._linalg.precision import frobenius, is_safe, largest_magnitude, unit_near
from frsvt._linalg.sweeps import ThreadedBlocks


@dataclass
class Observations:
    """M is `unit` times `data`, or times its transpose."""

    #: Tall and C-ordered, with NaN for what is missing.
    data: Array
    unit: float
    transposed: bool
    #: Whether `data` is a copy, which may be written to.
    is_copy: bool
    #: Where M is known, in the layout of M; None if everywhere.
    mask: Array | None

    @classmethod
    def of(cls, M: Any, observed: Any, *, warn: bool = True) -> "Observations":
        array = checks.as_array(M, "M", allow_complex=True)
        m, n = array.shape
        require_memory(
            3 * array.nbytes,
            f"robust PCA of a {m} x {n} matrix, with its two parts,",
            "use float32, or fewer rows or columns",
        )
        unit, mask = 1.0, None
        if observed is not None or not is_safe(frobenius(array)):
            array = checks.with_gaps(array, observed, "M")
            unit = unit_near(largest_magnitude(array), array.dtype)
            mask = ~np.isnan(array)
            if mask.all():
                mask = None
            elif warn:
                check_coverage(mask, "M", "both parts are 0 there")
        data = array.T if m < n else array
        is_copy = unit != 1 or not (data.flags.c_contiguous and data.flags.aligned)
        if is_copy:
            source = ThreadedBlocks(data)
            data = source.stack(lambda block: block.matrix * (1 / unit), min(m, n), data.dtype)
        return cls(data, unit, m < n, is_copy, mask)

    @property
    def fraction(self) -> float:
        """The share of the entries that is observed."""
        return 1.0 if self.mask is None else np.count_nonzero(self.mask) / self.mask.size

    def blocks(self) -> ThreadedBlocks:
        """The data beside a work matrix of zeros."""
        return ThreadedBlocks(np.zeros(self.data.shape, self.data.dtype), data=self.data)
