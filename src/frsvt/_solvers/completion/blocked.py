"""The entries of M as blocks of rows: in memory, in files or on a cluster."""

import mmap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from frsvt._base import checks
from frsvt._base.matching import matched
from frsvt._base.types import Array, Matrix
from frsvt._linalg.precision import largest_magnitude, unit_near
from frsvt._solvers.completion.entries import Entries, Units, observed_entries
from frsvt._solvers.completion.problem import Model
from frsvt._sweeps.blocks import Block, Largest, Mergeable, ReadOnly, RowBlocks, Sums, Total
from frsvt._sweeps.placement import Storage, place
from frsvt._sweeps.sparse import Compressed, SparseBlocks, in_batches

#: Factors take one noise level for all columns, and would fit the noise of those made larger.
_UNITS_DIFFER_FROM = 30.0


@dataclass(frozen=True)
class BlockedEntries:
    """The blocks hold M, or its transpose. `entries` is M, if it is in memory."""

    blocks: RowBlocks
    is_transposed: bool
    entries: Entries | None = None

    @classmethod
    def of(cls, M: Any, observed: Any, storage: Storage) -> "BlockedEntries":
        if observed is None and _is_mapped(M):
            rows = M if M.format == "csr" else M.T
            given = Compressed(rows.indptr, rows.indices, rows.data)
            return cls(SparseBlocks(given, rows.shape[1]), is_transposed=rows is not M)
        is_stored = storage.budget is not None or hasattr(M, "chunks") or isinstance(M, np.memmap)
        if is_stored and (placed := place(M, "M", storage, observed)) is not None:
            checks.working_dtype(M.dtype, "M", allow_complex=False)
            return cls(placed.blocks(1, work=False), placed.transposed)
        entries = observed_entries(M, matched(observed, M, "observed", "M"))
        tall = entries.transposed() if entries.is_wide else entries
        given = Compressed(tall.starts, tall.columns, tall.values)
        return cls(SparseBlocks(given, tall.shape[1]), entries.is_wide, entries)

    @property
    def shape(self) -> tuple[int, int]:
        m, n = self.blocks.shape
        return (n, m) if self.is_transposed else (m, n)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.blocks.dtype

    def survey(self, *, centre: bool, scale: bool | None) -> tuple[Units, Array, Array]:
        """Units in which the entries have a mean square of 1; their counts by row and by column."""
        tally = _Tally(self.shape, self.is_transposed, 1.0, np.zeros(self.shape[1]))
        largest, by_row, counts, sums, squares = self.blocks.sweep(tally)
        if largest.value == np.inf:
            raise ValueError("M holds inf; all values must be finite")
        if not counts.any():
            raise ValueError("M has no observed entry")
        if not 1e-100 < largest.value < 1e100:
            tally = replace(tally, unit=unit_near(largest.value, np.dtype(float)))
            *_, sums, squares = self.blocks.sweep(tally)
        means = np.where(counts, sums / np.maximum(counts, 1), sums.sum() / counts.sum())
        about_means = squares - counts * means**2
        if np.any((about_means < 1e-8 * squares) & (counts > 10)):  # The difference is rounding.
            about_means = self.blocks.sweep(replace(tally, centres=means))[-1]
        variances = np.maximum(about_means, 0) / np.maximum(counts, 1)
        columns = counts, means, np.sqrt(variances)
        units = Units.of_columns(
            *columns,
            self.shape[0],
            tally.unit,
            centre=centre,
            scale=scale,
            differ_from=_UNITS_DIFFER_FROM,
        )
        about_centres = (variances + (means - units.centres / tally.unit) ** 2) / units.scales**2
        size = np.sqrt(np.average(about_centres, weights=counts))
        is_flat = size <= 1e-14 * np.abs(means).max()
        return replace(units, unit=tally.unit * (1 if is_flat else float(size))), by_row, counts

    def leading_rows(self, count: int) -> Array:
        """Of the blocks, with NaN for the gaps."""
        values, is_known = self.blocks.sweep(
            _Head(min(count, self.blocks.shape[0]), self.blocks.shape[1])
        )
        return np.where(is_known, values, np.nan)

    def gathered(self) -> Entries:
        """Those of M, in memory."""
        (listed,) = self.blocks.sweep(_List())
        rows, columns, values = map(np.concatenate, zip(*listed.batches, strict=True))
        at = (columns, rows) if self.is_transposed else (rows, columns)
        return Entries.of_csr(scipy.sparse.csr_array((values, at), self.shape))

    def filled(self, model: Model, units: Units) -> Matrix:
        """In a file or on the cluster, if that is where M is."""
        oriented = model.transposed() if self.is_transposed else model
        step = _Fill(oriented, units, self.is_transposed, self.dtype)
        tall = self.blocks.stack(step, self.blocks.shape[1], self.dtype)
        return tall.T if self.is_transposed else tall


def _is_mapped(M: Any) -> bool:
    """Whether M is a sparse matrix whose values lie in a file, and can be read from there."""
    if not checks.is_sparse(M) or M.format not in ("csr", "csc") or M.dtype.char not in "fd":
        return False
    owner = M.data
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return isinstance(owner, mmap.mmap) and M.ndim == 2 and M.has_canonical_format


@dataclass(frozen=True)
class _Tally(ReadOnly):
    """The largest entry, the counts by row of M, and the counts, sums and squares by column."""

    shape: tuple[int, int]
    is_transposed: bool
    unit: float
    centres: Array

    def __call__(self, block: Block) -> Sums:
        (m, n), total = self.shape, Total()
        for rows, columns, values in in_batches(block):
            rows, columns = (columns, rows) if self.is_transposed else (rows, columns)
            with np.errstate(over="ignore", invalid="ignore"):
                rest = values.astype(float) / self.unit - self.centres[columns]
                sums = (np.bincount(columns, each, n) for each in (None, rest, rest * rest))
                size = Largest(largest_magnitude(values) if len(values) else 0.0)
                total.add((size, np.bincount(rows, minlength=m), *sums))
        return total.sums


@dataclass(frozen=True)
class _Batches(Mergeable):
    batches: list[tuple[Array, Array, Array]]

    def merge(self, other: "_Batches") -> "_Batches":
        return _Batches(self.batches + other.batches)


class _List(ReadOnly):
    def __call__(self, block: Block) -> Sums:
        return (_Batches(list(in_batches(block))),)


@dataclass(frozen=True)
class _Head(ReadOnly):
    height: int
    width: int

    def __call__(self, block: Block) -> Sums:
        assert block.rows is not None
        head, is_known = np.zeros((2, self.height, self.width))
        for rows, columns, values in in_batches(block) if block.rows.start < self.height else ():
            at = rows[rows < self.height], columns[rows < self.height]
            head[at], is_known[at] = values[rows < self.height], 1
            if len(at[0]) < len(rows):
                break
        return head, is_known


@dataclass(frozen=True)
class _Fill:
    model: Model
    units: Units
    is_transposed: bool
    dtype: np.dtype[Any]

    def __call__(self, block: Block) -> Array:
        own, factors, offsets = block.rows, self.model.factors, self.model.offsets
        assert own is not None
        values = factors.U[own] * factors.s @ factors.Vt + offsets.rows[own, None] + offsets.columns
        columns = (own, None) if self.is_transposed else slice(None)
        filled = self.units.restore(values, columns).astype(self.dtype)
        for rows, places, known in in_batches(block):
            filled[rows - own.start, places] = known
        return filled
