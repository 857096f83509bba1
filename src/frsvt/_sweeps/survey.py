"""Checks of a matrix before a solve, by sweeps: non-finite entries, scale and missing values."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.coverage import report_coverage
from frsvt._base.types import Array, Matrix
from frsvt._linalg.libraries import namespace, to_numpy
from frsvt._linalg.precision import is_safe, unit_near
from frsvt._sweeps.blocks import Block, Mergeable, ReadOnly, RowBlocks, Sums


class SquaredNorm(ReadOnly):
    """|A|_F^2, which is not finite if an entry is not, or if it overflows."""

    def __call__(self, block: Block) -> Sums:
        xp = namespace(block.matrix)
        if xp is np:
            return (float(np.vdot(block.matrix, block.matrix).real),)
        return (float(xp.sum(xp.abs(block.matrix) ** 2)),)


@dataclass(frozen=True)
class _EntrySummary(Mergeable):
    largest: float
    #: The row and column of the first entry that is not allowed, and its value.
    bad_entry: tuple[int, int, Any] | None
    observed: int
    empty_rows: tuple[int, ...]
    #: For each column, the first column of its connected component of observed entries, or -1.
    labels: Array

    def merge(self, other: "_EntrySummary") -> "_EntrySummary":
        bad_entries = [bad_entry for bad_entry in (self.bad_entry, other.bad_entry) if bad_entry]
        return _EntrySummary(
            max(self.largest, other.largest),
            min(bad_entries, key=lambda bad_entry: bad_entry[:2], default=None),
            self.observed + other.observed,
            self.empty_rows + other.empty_rows,
            _join(self.labels, other.labels),
        )


def _join(first: Array, second: Array) -> Array:
    labels = first.copy()
    for label in np.unique(second[second >= 0]):
        members = second == label
        members |= np.isin(labels, labels[members & (labels >= 0)])
        labels[members] = np.argmax(members)
    return labels


@dataclass(frozen=True)
class _Inspection(ReadOnly):
    allow_nan: bool

    def __call__(self, block: Block) -> Sums:
        assert block.rows is not None
        matrix, xp, start = block.matrix, namespace(block.matrix), block.rows.start
        is_known = ~xp.isnan(matrix)
        is_bad = xp.isinf(matrix) if self.allow_nan else ~xp.isfinite(matrix)
        bad_entry = None
        if bool(xp.any(is_bad)):
            row, column = (int(indices[0]) for indices in xp.nonzero(is_bad))
            bad_entry = (start + row, column, to_numpy(matrix[row : row + 1, column])[0])
        moduli = xp.abs(matrix)
        largest = float(xp.max(xp.where(is_known, moduli, xp.zeros_like(moduli))))
        by_row = to_numpy(xp.sum(xp.astype(is_known, xp.int32), axis=1))
        empty = tuple((start + np.flatnonzero(by_row == 0)).tolist())
        return (
            _EntrySummary(
                largest, bad_entry, int(by_row.sum()), empty, _component_labels(is_known)
            ),
        )


def _component_labels(is_known: Matrix) -> Array:
    """Label the connected components of the columns, by breadth-first search through the rows.

    The search in `coverage` is faster, but indexes the mask in ways that only NumPy has.
    """
    xp = namespace(is_known)
    labels = np.where(to_numpy(xp.any(is_known, axis=0)), -2, -1)
    while (labels == -2).any():
        seed = int(np.argmax(labels == -2))
        rows, count = is_known[:, seed], 0
        while True:
            columns = xp.any(is_known & rows[:, None], axis=0)
            reached = to_numpy(columns)
            labels[reached] = seed
            if reached.sum() == count or not (labels == -2).any():
                break
            rows, count = xp.any(is_known & columns, axis=1), reached.sum()
    return labels


@dataclass(frozen=True)
class Survey:
    """A is `unit` times a matrix of moderate norm."""

    unit: float
    #: The fraction of the entries that is observed.
    fraction: float
    #: The Frobenius norm of A, if nothing is missing and `unit` is 1.
    norm: float | None
    #: The root mean square of the entries, or a bound on it.
    size: float


def survey(blocks: RowBlocks, name: str, *, transposed: bool, gaps: str | None = None) -> Survey:
    """Check the tall form of the argument `name`.

    It may have NaN for missing entries if `gaps` says what becomes of an empty row or column.
    """
    with np.errstate(all="ignore"):
        norm = math.sqrt(abs(blocks.sweep(SquaredNorm())[0]))
    if is_safe(norm):
        return Survey(1.0, 1.0, norm, norm / math.sqrt(math.prod(blocks.shape)))
    (found,) = blocks.sweep(_Inspection(allow_nan=gaps is not None))
    if found.bad_entry is not None:
        *position, value = found.bad_entry
        raise checks.non_finite_error(name, position[::-1] if transposed else position, value)
    size = math.prod(blocks.shape)
    if gaps is not None and found.observed < size:
        long, short = ("columns", "rows") if transposed else ("rows", "columns")
        empty = {long: sorted(found.empty_rows), short: np.flatnonzero(found.labels < 0).tolist()}
        groups = [
            {short: np.flatnonzero(found.labels == label).tolist()}
            for label in np.unique(found.labels[found.labels >= 0])
        ]
        report_coverage(empty, groups, name, gaps)
    # Scaling takes a copy, so it is left to the matrices that need it.
    is_moderate = is_safe(found.largest) and is_safe(found.largest * math.sqrt(size))
    unit = 1.0 if is_moderate else unit_near(found.largest, blocks.dtype)
    return Survey(unit, found.observed / size, None, found.largest)
