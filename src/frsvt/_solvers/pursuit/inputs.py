"""From what a user passes as `M` to the row blocks that robust PCA works on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.coverage import check_coverage
from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._linalg.backends.placement import Storage, place
from frsvt._linalg.backends.survey import survey
from frsvt._linalg.operand import Operand
from frsvt._linalg.precision import frobenius, is_safe, largest_magnitude, unit_near
from frsvt._linalg.sweeps import ThreadedBlocks, WorkBlocks

_IN_EMPTY_LINES = "both parts are 0 there"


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
