"""What completion fits: offsets a_i + b_j and a low-rank part, under a penalty."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array, Matrix
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.completion.entries import Entries, values_at
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.shrinkage import Shrinkage, weighted_norm

#: A penalty under which an offset is zero for all purposes.
_PINNED = 1e30


class Misfit(NamedTuple):
    """What the offsets need to know of M - X on the observed entries."""

    row_sums: Array
    column_sums: Array

    def beyond(self, previous: "Misfit", momentum: float) -> "Misfit":
        """That of the extrapolated point, since it is linear in X."""
        return Misfit(
            *(now + momentum * (now - before) for now, before in zip(self, previous, strict=True))
        )


@dataclass(frozen=True)
class Offsets:
    """They carry the ridge penalty (row_penalty |a|^2 + column_penalty |b|^2) / 2."""

    rows: Array
    columns: Array
    row_penalty: float = _PINNED
    column_penalty: float = _PINNED

    @classmethod
    def none(cls, shape: tuple[int, int]) -> "Offsets":
        return cls(np.zeros(shape[0]), np.zeros(shape[1]))

    @classmethod
    def fitted(cls, entries: Entries) -> "Offsets":
        """The offsets for X = 0, under penalties that the data choose."""
        misfit = Misfit(entries.row_sums(entries.values), entries.column_sums(entries.values))
        fitter = OffsetFitter(entries)
        offsets = replace(cls.none(entries.shape), row_penalty=1.0, column_penalty=1.0)
        for _ in range(3):
            offsets, _ = fitter.improve(offsets, misfit)
        rest = entries.values - entries.spread(offsets.rows, offsets.columns)
        within = float(rest @ rest) / max(entries.count - sum(entries.shape), 1)
        offsets = replace(
            offsets,
            row_penalty=_penalty(offsets.rows, entries.row_counts, within),
            column_penalty=_penalty(offsets.columns, entries.column_counts, within),
        )
        return fitter.improve(offsets, misfit)[0]

    @serial_blas()
    def penalty(self) -> float:
        rows, columns = self.rows @ self.rows, self.columns @ self.columns
        return float(self.row_penalty * rows + self.column_penalty * columns) / 2

    def transposed(self) -> "Offsets":
        return Offsets(self.columns, self.rows, self.column_penalty, self.row_penalty)


def _penalty(effects: Array, counts: Array, within: float) -> float:
    """The variance within groups over that between them, as in a model of random effects."""
    between = (counts @ effects**2 - within * np.count_nonzero(counts)) / counts.sum()
    # Without some penalty, an offset with no entry would be undetermined.
    return max(within / between, 1e-9) if between > within / _PINNED else _PINNED


class OffsetFitter:
    """Steps of block coordinate descent on the offsets, for one pattern of entries."""

    def __init__(self, entries: Entries) -> None:
        self._pattern: Matrix = entries.matrix(np.ones(entries.count))
        self._row_counts, self._column_counts = entries.row_counts, entries.column_counts

    @serial_blas()
    def improve(self, offsets: Offsets, misfit: Misfit) -> tuple[Offsets, float]:
        """Better offsets, and the norm of their change over the observed entries."""
        if offsets.row_penalty == offsets.column_penalty == _PINNED:
            return Offsets.none(self._pattern.shape), 0.0
        row_weights = self._row_counts + offsets.row_penalty
        column_weights = self._column_counts + offsets.column_penalty
        rows = (misfit.row_sums - self._pattern @ offsets.columns) / row_weights
        columns = (misfit.column_sums - rows @ self._pattern) / column_weights
        # Only the penalties see a constant that moves from a to b, and they would move it slowly.
        ridges = (
            offsets.row_penalty * (self._row_counts > 0),
            offsets.column_penalty * (self._column_counts > 0),
        )
        if max(offsets.row_penalty, offsets.column_penalty) < _PINNED:
            shift = (ridges[0] @ rows - ridges[1] @ columns) / (ridges[0].sum() + ridges[1].sum())
            rows, columns = rows - shift * (ridges[0] > 0), columns + shift * (ridges[1] > 0)
        change = (
            self._row_counts @ (rows - offsets.rows) ** 2
            + self._column_counts @ (columns - offsets.columns) ** 2
        )
        return replace(offsets, rows=rows, columns=columns), math.sqrt(change)


@dataclass(frozen=True)
class Model:
    """a_i + b_j + X_ij."""

    factors: LowRank
    offsets: Offsets

    def at(self, rows: Array, columns: Array) -> Array:
        """Its values at these positions."""
        values = values_at(self.factors, rows, columns)
        return values + self.offsets.rows[rows] + self.offsets.columns[columns]

    def misfit(self, entries: Entries) -> Array:
        """The entries less its values there."""
        misfit = entries.values - entries.spread(self.offsets.rows, self.offsets.columns)
        if self.factors.rank:
            misfit -= entries.sample(self.factors)
        return misfit

    def transposed(self) -> "Model":
        return Model(self.factors.T, self.offsets.transposed())


@dataclass(frozen=True)
class Penalty:
    """tau sum_i w_i s_i(X)."""

    tau: float
    weights: Array | None = None

    def shrinkage(self, n: int, step_size: float = 1.0) -> Shrinkage:
        return Shrinkage(n, step_size * self.tau, self.weights, pool=True)

    def of(self, values: Array) -> float:
        return self.tau * weighted_norm(values, self.weights)

    def thresholds(self, rank: int) -> Array:
        """tau w_i for the first `rank` values."""
        return self.tau * (np.ones(rank) if self.weights is None else self.weights[:rank])
