"""Evenly spaced rows of a solve, gathered in one place: enough to tell a median."""

from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.libraries import to_numpy
from frsvt._solvers.lagrangian.clipping import ClippingLevel
from frsvt._sweeps.blocks import Block, Mergeable, ReadOnly, RowBlocks, Sums
from frsvt._thresholding.outcome import Composition, Thresholded

#: A sample has 500 rows if that keeps it within these numbers of entries, and never under 32.
_LEAST_ENTRIES, _MOST_ENTRIES = 50_000, 2**18
_USUAL_ROWS, _LEAST_ROWS = 500, 32


@dataclass(frozen=True)
class _Pieces(Mergeable):
    """Rows of the sample, by the first row of the block that they come from."""

    by_start: dict[int, Array]

    def merge(self, other: "_Pieces") -> "_Pieces":
        return _Pieces(self.by_start | other.by_start)


@dataclass(frozen=True)
class _Gather(ReadOnly):
    stride: int
    clipping: ClippingLevel
    compose: Composition | None

    def __call__(self, block: Block) -> Sums:
        assert block.rows is not None
        first = -block.rows.start % self.stride
        if first >= block.data.shape[0]:
            return (_Pieces({}),)
        some = block[first :: self.stride]
        rows = self.clipping.apply(some.data)
        if self.compose is not None:
            rows = rows - self.compose(some)[1]
        return (_Pieces({block.rows.start: np.array(to_numpy(rows))}),)


def sampled(blocks: RowBlocks, clipping: ClippingLevel, less: Thresholded | None = None) -> Array:
    """Always the same rows of M, or of M - L."""
    m, n = blocks.shape
    stride = max(
        min(m * n // _LEAST_ENTRIES, m // _USUAL_ROWS),
        min(m * n // _MOST_ENTRIES, m // _LEAST_ROWS),
        1,
    )
    compose = None if less is None else Composition.of(less, m, blocks.dtype)
    (pieces,) = blocks.sweep(_Gather(stride, clipping, compose))
    return np.concatenate([pieces.by_start[start] for start in sorted(pieces.by_start)])
