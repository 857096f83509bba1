"""One pass over the entries: each row is solved against the columns, and adds to their sums.

A row keeps nothing between passes, so its block is only read, wherever it lives.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from frsvt._base.types import Array
from frsvt._solvers.factorisation.problem import SufficientStatistics, means_of, partner_order
from frsvt._sweeps.blocks import Block, ReadOnly, Sums, Total
from frsvt._sweeps.sparse import compressed

#: The moments of a batch of rows have about so many numbers, and stay in cache.
_BATCH = 2**17


class Standardisation(NamedTuple):
    """How the entries are standardised, and the share of them that is held out."""

    centres: Array
    gains: Array
    #: Whether those belong to the rows, and not to the columns.
    is_by_row: bool
    held_share: float


class Batch(NamedTuple):
    """Some solved rows. The entries are compressed rows, and those held out are a list."""

    entries: tuple[Array, Array, Array]
    held: tuple[Array, Array, Array]
    #: For each of those, what takes it back to the units of the data, but for a common factor.
    spreads: Array
    moments: Array
    log_dets: Array


class SweepTotals(NamedTuple):
    """What a sweep returns."""

    sums: Array
    squares: float
    held_squares: float
    held_count: float
    probed: Array
    rows: SufficientStatistics

    @classmethod
    def of(cls, sums: Sums) -> "SweepTotals":
        return cls(sums[0], sums[1], sums[2], sums[3], sums[4], SufficientStatistics(*sums[5:]))


@dataclass(frozen=True)
class RowStep(ReadOnly):
    """With a `probe` W, it also takes R' D R W for the misfit R, with D evening out the rows."""

    standardisation: Standardisation
    rank: int
    columns: Array
    prior: Array
    probe: Array

    def __call__(self, block: Block) -> Sums:
        from frsvt._solvers.factorisation import kernels

        sums, probed, total = np.zeros_like(self.columns), np.zeros(self.probe.shape), Total()
        right = np.ascontiguousarray(means_of(self.columns, self.rank)[:, partner_order(self.rank)])
        for entries, (rows, columns, held), spreads, moments, log_dets in self._batches(block):
            kernels.scatter(*entries, moments, sums)
            left, counts = np.ascontiguousarray(means_of(moments, self.rank)), np.diff(entries[0])
            errors = spreads * (held - np.einsum("ij,ij->i", left[rows], right[columns]))
            squares = np.einsum("i,i->", entries[2], entries[2], dtype=float)
            statistics = SufficientStatistics.of(moments, log_dets, self.rank, counts > 0)
            total.add((squares, errors @ errors, len(errors), *statistics))
            if self.probe.size:
                kernels.subtract_products(*entries, left, right)
                misfit = scipy.sparse.csr_array(entries[::-1], (len(left), len(right)))
                probed += misfit.T @ (
                    misfit @ self.probe / (counts[:, None] + 5).astype(sums.dtype)
                )
        return sums, *total.sums[:3], probed, *total.sums[3:]

    def means(self, block: Block) -> Array:
        """The (factors, 1, offset) of these rows."""
        means = [means_of(batch.moments, self.rank).astype(float) for batch in self._batches(block)]
        return np.concatenate(means)

    def _batches(self, block: Block) -> Iterator[Batch]:
        from frsvt._solvers.factorisation import kernels

        assert block.rows is not None
        (starts, columns, values), dtype = compressed(block.matrix), self.columns.dtype
        # The probe's product is as large as the columns, so a batch must outweigh it.
        height = max(
            _BATCH // self.columns.shape[1], 128, len(self.probe) * bool(self.probe.size) // 8
        )
        for first in range(0, len(starts) - 1, height):
            own = starts[first : first + height + 1]
            room, place = own[-1] - own[0], block.rows.start + first
            kept = np.empty(len(own), np.int32), np.empty(room, np.int32), np.empty(room, dtype)
            held = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, dtype)
            count = kernels.select(own, columns, values, place, *self.standardisation, kept, held)
            entries = kept[0], kept[1][: kept[0][-1]], kept[2][: kept[0][-1]]
            sums = np.empty((len(own) - 1, self.columns.shape[1]), dtype)
            kernels.gather(*entries, self.columns, sums)
            listed = held[0][:count], held[1][:count], held[2][:count]
            gains = self.standardisation.gains[
                place + listed[0] if self.standardisation.is_by_row else listed[1]
            ]
            yield Batch(
                entries,
                listed,
                self.standardisation.gains[0] / gains,
                *posteriors(sums, self.prior),
            )


def posteriors(sums: Array, prior: Array) -> tuple[Array, Array]:
    from frsvt._solvers.factorisation import kernels

    moments, log_dets = np.empty_like(sums), np.empty(len(sums))
    kernels.solve(sums, prior, moments, log_dets)
    return moments, log_dets
