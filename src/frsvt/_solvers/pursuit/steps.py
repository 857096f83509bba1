"""The sweeps of robust PCA. Each is local to a block of rows, and L exists only block by block."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg import kernels
from frsvt._linalg.dense import adjoint
from frsvt._linalg.kernels import Clip, Totals
from frsvt._linalg.measurements import Gram, Measured, Projection, gram_of
from frsvt._linalg.precision import EPS_DOUBLE, EPS_SINGLE, single
from frsvt._linalg.sweeps import Block, RowBlocks, Sums
from frsvt._linalg.threads import serial_blas
from frsvt._thresholding.composition import Composition


@dataclass(frozen=True)
class Update:
    """Everything that turns one work matrix into the next."""

    compose: Composition
    clip: Clip
    compiled: bool

    def apply(self, block: Block, work: Array) -> tuple[Array, Array, Array, Totals]:
        """Advance `work`; return the block's left factor, L, C and totals."""
        left, low_rank = self.compose(block)
        clipped, totals = kernels.advance(
            block.data, work, low_rank, self.clip, compiled=self.compiled
        )
        return left, low_rank, clipped, totals


@dataclass(frozen=True)
class _AdvanceAndMeasure:
    update: Update
    measurement: Projection | Gram | None

    def __call__(self, block: Block) -> Sums:
        totals = self.update.apply(block, block.matrix)[-1]
        return (*totals, *(self.measurement(block) if self.measurement else ()))


@dataclass(frozen=True)
class _AdvanceAndProject:
    """A projection of A = P V' + C in two parts.

    C shrinks with the threshold, so single precision is as good for it as double is for A. The
    part of P V' needs only small products. Both large products thus run at twice the speed.
    """

    update: Update
    #: W in single precision. It begins with V, so that P V'W is P beside zeros.
    basis: Array

    def __call__(self, block: Block) -> Sums:
        left, _, clipped, totals = self.update.apply(block, block.matrix)
        block.image = (clipped @ self.basis).astype(left.dtype)
        block.image[:, : left.shape[1]] += left
        image = adjoint(block.image)
        return (*totals, gram_of(block.image), image.astype(clipped.dtype) @ clipped, image @ left)


def advance(
    blocks: RowBlocks, update: Update, measurement: Projection | Gram | None
) -> tuple[Totals, Measured | None]:
    """Make the next work matrix, and measure each block of it while that is in cache."""
    left, vectors = update.compose.left, update.compose.vectors
    if isinstance(measurement, Projection) and vectors is not None:
        return _advance_and_project(blocks, update, measurement, vectors)
    if isinstance(measurement, Gram) and not (left and left.from_image):
        blocks = blocks.for_gram()
    outcome, count = blocks.sweep(_AdvanceAndMeasure(update, measurement)), len(Totals._fields)
    totals = Totals(*outcome[:count])
    if measurement is None:
        return totals, None
    return totals, Measured(
        measurement, outcome[count:], measurement.epsilon * math.sqrt(totals.energy)
    )


@serial_blas()
def _advance_and_project(
    blocks: RowBlocks, update: Update, projection: Projection, vectors: Array
) -> tuple[Totals, Measured]:
    step = _AdvanceAndProject(update, projection.basis.astype(single(blocks.dtype)))
    *sums, gram, coimage, cross = blocks.sweep(step)
    totals = Totals(*sums)
    norm = math.sqrt(totals.energy)
    clipped_norm = min(update.clip.bound * math.sqrt(math.prod(blocks.shape)), 2 * norm)
    rounding = EPS_SINGLE * clipped_norm + EPS_DOUBLE * norm
    return totals, Measured(projection, (gram, coimage + cross @ adjoint(vectors)), rounding)


class Dual(NamedTuple):
    """A multiplier Y with entries of modulus at most 1, and zero where M is missing."""

    #: <Y, M>.
    value: float
    spectral_norm: float


@dataclass(frozen=True)
class _TryOut:
    update: Update
    dual: bool

    def __call__(self, block: Block) -> Sums:
        _, _, clipped, totals = self.update.apply(block, block.matrix.copy())
        if not self.dual:
            return totals
        value = np.nansum((clipped.conj() * block.data).real, dtype=np.float64)
        return (*totals, value, gram_of(clipped))


def try_out(blocks: RowBlocks, update: Update, *, dual: bool) -> tuple[Totals, Dual | None]:
    """The totals that `update` would give, and if asked the multiplier. Nothing is changed."""
    outcome = blocks.sweep(_TryOut(update, dual))
    if not dual:
        return Totals(*outcome), None
    *sums, value, gram = outcome
    bound = update.clip.bound * (1 + EPS_SINGLE)
    return Totals(*sums), Dual(
        value / bound, math.sqrt(max(np.linalg.eigvalsh(gram)[-1], 0)) / bound
    )


@dataclass(frozen=True)
class Finish:
    """Write L to its place and S over the work matrix, both times `unit`; count the outliers."""

    update: Update
    unit: float
    #: With dense noise: the misfit beyond which an entry is an outlier.
    cutoff: float | None = None

    def __call__(self, block: Block) -> Sums:
        # Memory is at its peak now, with both outputs in place, so the temporaries are kept small.
        m, n = block.matrix.shape
        rows = max(32, 2**16 // n)
        return (sum(self._finish(block[start : start + rows]) for start in range(0, m, rows)),)

    def _finish(self, block: Block) -> int:
        sparse = block.matrix
        _, low_rank, clipped, _ = self.update.apply(block, sparse)
        # On its support S takes the whole misfit, so that L + S = M holds there to the last bit.
        np.subtract(block.data, low_rank, out=sparse)
        np.putmask(sparse, np.isnan(sparse), 0)
        if self.cutoff is None:
            is_outlier = np.abs(clipped) >= self.update.clip.bound * (1 - 4 * EPS_SINGLE)
        else:
            is_outlier = np.abs(sparse) > self.cutoff
        sparse *= is_outlier
        sparse *= self.unit
        sparse += 0.0  # No negative zeros.
        np.multiply(low_rank, self.unit, out=block.low_rank)
        return int(np.count_nonzero(is_outlier))
