"""M, checked and in row blocks, wherever it lives."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.coverage import check_coverage
from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._linalg.libraries import namespace
from frsvt._linalg.precision import frobenius, is_safe, largest_magnitude, unit_near
from frsvt._solvers.lagrangian.clipping import ClippingLevel, typical_modulus
from frsvt._sweeps.blocks import Block, ReadOnly, RowBlocks, Sums, ThreadedBlocks, WorkBlocks
from frsvt._sweeps.operand import Operand
from frsvt._sweeps.placement import Storage, place
from frsvt._sweeps.survey import survey

_IN_EMPTY_LINES = "both parts are 0 there"


@dataclass(frozen=True)
class Observations:
    """M, or its transpose, is `unit` times what `clipping` leaves of the data, plus the excess."""

    #: The tall data, with NaN for what is missing, beside a work matrix of zeros.
    blocks: WorkBlocks
    unit: float
    transposed: bool
    #: The share of the entries that is observed.
    fraction: float
    #: Makes an operand of the blocks and their norm.
    operand: Callable[[Any, float], Operand]
    #: Where M is known, in the layout of M. None if everywhere, or if M is not in NumPy's memory.
    mask: Array | None
    #: The modulus of a typical entry of M.
    typical: float
    clipping: ClippingLevel = ClippingLevel()  # noqa: RUF009 (it is frozen)
    #: The l1 norm of what is clipped off.
    excess: float = 0.0

    def release_copy(self) -> None:
        """Read M where it lies, if it was copied only to read it faster."""
        if isinstance(self.blocks, _Reordered) and "low_rank" in self.blocks.companions:
            self.blocks.attach(data=self.blocks.original)
            self.blocks.detach("low_rank")

    def in_users_units(self, objective: float, lam: float) -> float:
        return objective * self.unit + lam * self.excess


@dataclass(frozen=True)
class Source:
    """What is known of M before its work matrix is made."""

    #: The tall M as it is, and the blocks of a solve on M over some unit.
    plain: RowBlocks
    work_blocks: Callable[[float], WorkBlocks]
    unit: float
    #: The root mean square of the entries, or a bound on it.
    size: float
    transposed: bool
    fraction: float
    operand: Callable[[Any, float], Operand] = Operand
    mask: Array | None = None

    @functools.cached_property
    def typical(self) -> float:
        return typical_modulus(self.plain)

    def observations(self, clipping: ClippingLevel = ClippingLevel()) -> Observations:  # noqa: B008
        """With the blocks for a solve."""
        facts = self.transposed, self.fraction, self.operand, self.mask, self.typical
        if not clipping:
            return Observations(self.work_blocks(self.unit), self.unit, *facts)
        unit = unit_near(self.size, self.plain.dtype)
        excess = unit * self.plain.sweep(_Excess(clipping, unit))[0]
        return Observations(self.work_blocks(1.0), clipping.unit, *facts, clipping, excess)


@dataclass(frozen=True)
class _Excess(ReadOnly):
    clipping: ClippingLevel
    #: In which to add it up without overflow.
    unit: float

    def __call__(self, block: Block) -> Sums:
        xp = namespace(block.matrix)
        return (float(xp.sum(xp.abs(self.clipping.excess(block.matrix)) * (1 / self.unit))),)


def observe(M: Any, observed: Any, storage: Storage) -> Source:
    """Check `M`, wherever it lives."""
    placed = place(M, "M", storage, observed)
    if placed is None:
        return observe_in_memory(M, observed)
    plain = placed.blocks(1.0, work=False)
    found = survey(plain, "M", transposed=placed.transposed, gaps=_IN_EMPTY_LINES)
    work_blocks = functools.partial(placed.blocks, work=True)
    return Source(
        plain,
        work_blocks,
        found.unit,
        found.size,
        placed.transposed,
        found.fraction,
        placed.operand,
    )


def observe_in_memory(M: Any, observed: Any, *, warn: bool = True) -> Source:
    """Check `M`. It is copied only if its type, its layout, its units or its gaps call for it."""
    array = checks.as_array(M, "M", allow_complex=True)
    m, n = array.shape
    require_memory(
        3 * array.nbytes,
        f"robust PCA of a {m} x {n} matrix, with its two parts,",
        'use float32, or pass memory="1GB" to work in files',
    )
    if observed is None and is_safe(norm := frobenius(array)):
        unit, size, mask = 1.0, norm / math.sqrt(m * n), None
    else:
        array = checks.with_gaps(array, observed, "M")
        size, mask = largest_magnitude(array), ~np.isnan(array)
        unit = unit_near(size, array.dtype)
        if mask.all():
            mask = None
        elif warn:
            check_coverage(mask, "M", _IN_EMPTY_LINES)
    plain = ThreadedBlocks(array.T if m < n else array)
    fraction = 1.0 if mask is None else np.count_nonzero(mask) / mask.size
    work_blocks = functools.partial(_work_blocks, plain)
    return Source(plain, work_blocks, unit, size, m < n, fraction, mask=mask)


class _Reordered(ThreadedBlocks):
    """The data is a copy of `original`, in rows."""

    original: Array


def _work_blocks(plain: ThreadedBlocks, unit: float) -> ThreadedBlocks:
    data, work = plain.matrix, np.zeros(plain.shape, plain.dtype)
    if unit == 1 and data.flags.c_contiguous and data.flags.aligned:
        return ThreadedBlocks(work, data=data)
    copy = plain.stack(lambda block: block.matrix * (1 / unit), data.shape[1], data.dtype)
    # The copy is ours, so L can take its place.
    if unit != 1 or not data.flags.aligned:
        return ThreadedBlocks(work, data=copy, low_rank=copy)
    blocks = _Reordered(work, data=copy, low_rank=copy)
    blocks.original = data
    return blocks
