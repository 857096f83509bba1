"""The sweeps of robust PCA. Each is local to a block of rows, and L exists only block by block."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array, Matrix
from frsvt._linalg.dense import adjoint, eigenvalues
from frsvt._linalg.libraries import dot, dtype_of, in_precision, is_foreign, namespace, times
from frsvt._linalg.precision import EPS_DOUBLE, EPS_SINGLE, double, single
from frsvt._linalg.products import product
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.lagrangian.clipping import ClippingLevel, limit_modulus, without_gaps
from frsvt._solvers.lagrangian.gap import Dual, fingerprint
from frsvt._solvers.pursuit import kernels
from frsvt._solvers.pursuit.kernels import Clip, Totals
from frsvt._sweeps.blocks import Block, ReadOnly, RowBlocks, Sums, Total, split_rows
from frsvt._sweeps.measurements import Gram, LeftFactor, Measured, Projection, gram_of
from frsvt._thresholding.outcome import Composition


@dataclass(frozen=True)
class Update:
    """Everything that turns one work matrix into the next."""

    compose: Composition
    clip: Clip
    compiled: bool
    clipping: ClippingLevel

    def relaxed(self, relaxation: float) -> "Update":
        """The same with a longer step. Its C no longer tells the outliers or the multiplier."""
        return replace(self, clip=self.clip._replace(relaxation=relaxation))

    def apply(self, block: Block, *, keep: bool = True) -> tuple[Matrix, Matrix, Matrix, Totals]:
        """The block's left factor, L, C and totals. With `keep`, its work matrix advances."""
        left, low_rank = self.compose(block)
        data = self.clipping.apply(block.data)
        block.matrix, clipped, totals = kernels.advance(
            data, block.matrix, low_rank, self.clip, compiled=self.compiled, overwrite=keep
        )
        return left, low_rank, clipped, totals


@dataclass(frozen=True)
class _AdvanceAndMeasure:
    update: Update
    measurement: Projection | Gram | None

    def __call__(self, block: Block) -> Sums:
        total, (m, n) = Total(), block.matrix.shape
        # A block for A'A may be the whole matrix, and L would be another of its size.
        strips = split_rows(m, n, 1) if isinstance(block.matrix, np.ndarray) else []
        for part in [block[rows] for rows in strips] if len(strips) > 2 else [block]:
            total.add(self.update.apply(part)[-1])
        return (*total.sums, *(self.measurement(block) if self.measurement else ()))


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
        left, _, clipped, totals = self.update.apply(block)
        image, rank = in_precision(times(clipped, self.basis), dtype_of(left)), left.shape[1]
        block.image = namespace(left).concat([image[:, :rank] + left, image[:, rank:]], axis=1)
        image = adjoint(block.image)
        coimage = dot(in_precision(image, self.basis.dtype), clipped)
        return (*totals, gram_of(block.image), coimage, dot(image, left))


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
    largest = update.clip.bound * update.clip.relaxation
    clipped_norm = min(largest * math.sqrt(math.prod(blocks.shape)), 2 * norm)
    rounding = EPS_SINGLE * clipped_norm + EPS_DOUBLE * norm
    coimage += product(cross, adjoint(vectors))
    return totals, Measured(projection, (gram, coimage), rounding)


@dataclass(frozen=True)
class _TryOut(ReadOnly):
    update: Update
    dual: bool

    def __call__(self, block: Block) -> Sums:
        _, low_rank, _, totals = self.update.apply(block, keep=False)
        if not self.dual:
            return totals
        assert block.rows is not None
        # C once more: in single precision, it could prove no gap below 1e-7.
        xp, dtype, clip = namespace(low_rank), double(dtype_of(low_rank)), self.update.clip
        data, work, low_rank = (
            in_precision(part, dtype)
            for part in (self.update.clipping.apply(block.data), block.matrix, low_rank)
        )
        gradient = without_gaps(data - low_rank + clip.ratio * (work - low_rank))
        multiplier = limit_modulus(gradient, clip.bound) / clip.bound
        value = complex(xp.sum(adjoint(multiplier).T * without_gaps(data))).real
        fingerprints = (fingerprint(part, block.rows.start) for part in (low_rank, multiplier))
        return (*totals, value, gram_of(multiplier), *fingerprints)


def try_out(blocks: RowBlocks, update: Update, *, dual: bool) -> tuple[Totals, Dual | None]:
    """The totals that `update` would give, and if asked the multiplier. Nothing is changed."""
    outcome = blocks.sweep(_TryOut(update, dual))
    if not dual:
        return Totals(*outcome), None
    *sums, value, gram, of_low_rank, of_multiplier = outcome
    norm = math.sqrt(max(eigenvalues(gram)[0], 0))
    return Totals(*sums), Dual(value, norm, (of_low_rank, of_multiplier))


@dataclass(frozen=True)
class CountFollowed(ReadOnly):
    """How many of the clipped extreme outliers L comes near to, and of how many."""

    update: Update

    def __call__(self, block: Block) -> Sums:
        return self.update.clipping.count_followed(block.data, self.update.compose(block)[1])


class Outliers(NamedTuple):
    """Counts of the entries of S that are not zero, which can be added from block to block."""

    by_column: Array
    gaps_by_column: Array
    #: The number of rows that are underdetermined.
    underdetermined_rows: float


def is_underdetermined(outliers: Array, observed: Array | int, rank: int) -> Array:
    """Whether the outliers of each line leave too few entries to confirm L there.

    Any `rank` entries can be fitted, whatever they are.
    """
    return (outliers > 0) & (observed - outliers <= np.maximum(rank, observed / 4))


@dataclass(frozen=True)
class Finish:
    """Put L and S in their places, both times `unit`, and count the `Outliers`."""

    update: Update
    unit: float
    rank: int
    has_gaps: bool
    #: With dense noise: the misfit beyond which an entry is an outlier.
    cutoff: float | None = None
    #: In place of L, leave its left factor as the image.
    left: LeftFactor | None = None

    def __call__(self, block: Block) -> Sums:
        image = None if self.left is None else self.left(block)
        if is_foreign(block.matrix):
            block.low_rank, block.sparse, outliers = self._parts(block)
        else:
            # Memory is at its peak now, with both outputs in place: keep the temporaries small.
            m, n = block.matrix.shape
            rows = max(min(m // 4, 2**17 // n), 32)
            counts = [self._fill(block[start : start + rows]) for start in range(0, m, rows)]
            outliers = Outliers._make(map(sum, zip(*counts, strict=True)))
        if image is not None:
            block.image = image
        return outliers

    def _fill(self, block: Block) -> Outliers:
        is_fused = self.update.compiled and block.sparse.dtype.kind == "f"
        low_rank, sparse, outliers = self._parts(block, block.sparse if is_fused else None)
        if sparse is not block.sparse:
            block.sparse[...] = sparse
        if self.left is None:
            block.low_rank[...] = low_rank
        return outliers

    def _parts(self, block: Block, out: Array | None = None) -> tuple[Matrix, Matrix, Outliers]:
        _, low_rank, clipped, _ = self.update.apply(block, keep=False)
        clipping = self.update.clipping
        data, low_rank = clipping.apply(block.data), in_precision(low_rank, dtype_of(block.data))
        if self.cutoff is None:
            indicator, level = clipped, self.update.clip.bound * (1 - 4 * EPS_SINGLE)
        else:
            indicator, level = data - low_rank, self.cutoff
        # On its support S takes the whole misfit, so that L + S = M holds there to the last bit.
        sparse, by_column, by_row = kernels.separate(data, low_rank, indicator, level, out)
        if self.unit != 1:
            low_rank, sparse = low_rank * self.unit, sparse * self.unit
        if clipping:
            sparse = sparse + clipping.excess(block.data)
        gaps = np.zeros_like(by_column), np.zeros_like(by_row)
        if self.has_gaps:
            gaps = kernels.count_by_line(namespace(data).isnan(data))
        underdetermined_rows = np.count_nonzero(
            is_underdetermined(by_row, len(by_column) - gaps[1], self.rank)
        )
        return low_rank, sparse, Outliers(by_column, gaps[0], int(underdetermined_rows))
