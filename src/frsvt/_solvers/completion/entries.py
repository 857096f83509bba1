"""The observed entries of a matrix, and a change of units that makes its columns comparable."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from frsvt._base import checks
from frsvt._base.types import Array, Matrix
from frsvt._linalg.precision import largest_magnitude, unit_near
from frsvt._linalg.threads import core_count, for_each
from frsvt._solvers.holdout import SHARE, GapPatterns, axis_of_runs
from frsvt._sweeps.sparse import compressed
from frsvt._thresholding.lowrank import LowRank

#: Columns are taken to be in different units if their spreads differ by more than this factor.
UNITS_DIFFER_FROM = 4.0
#: From this share of observed entries, an array is faster to work on as it is.
DENSE_FROM = 0.3
_MOST_HELD_OUT = 200_000
_CHUNK, _SAMPLED_AT_ONCE = 2**16, 2**18


@dataclass(frozen=True, eq=False)
class Entries:
    """Values at some positions, in compressed-row order. A stored zero is a value too."""

    shape: tuple[int, int]
    starts: Array
    columns: Array
    values: Array

    @classmethod
    def of_csr(cls, matrix: Matrix) -> "Entries":
        return cls(matrix.shape, matrix.indptr, matrix.indices, matrix.data)

    @classmethod
    def of_array(cls, array: Array) -> "Entries":
        """Those that are not NaN."""
        return cls(array.shape, *compressed(array))

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.values.dtype

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def density(self) -> float:
        return self.count / (self.shape[0] * self.shape[1])

    @property
    def is_wide(self) -> bool:
        return self.shape[0] < self.shape[1]

    @property
    def row_counts(self) -> Array:
        return np.diff(self.starts)

    @functools.cached_property
    def column_counts(self) -> Array:
        return self.column_sums(np.ones(self.count))

    def rows(self) -> Array:
        """The row of each entry."""
        return np.repeat(np.arange(self.shape[0], dtype=self.columns.dtype), self.row_counts)

    def matrix(self, values: Array | None = None) -> Matrix:
        """A sparse matrix with these positions. It shares their memory."""
        stored = self.values if values is None else values
        return scipy.sparse.csr_array((stored, self.columns, self.starts), shape=self.shape)

    def with_gaps(self) -> Array:
        """A dense array, with NaN where there is no entry."""
        array = np.full(self.shape, np.nan)
        row_starts = np.arange(self.shape[0]) * self.shape[1]
        array.ravel()[np.repeat(row_starts, self.row_counts) + self.columns] = self.values
        return array

    def row_sums(self, values: Array) -> Array:
        return self.matrix(values) @ np.ones(self.shape[1])

    def column_sums(self, values: Array) -> Array:
        return np.ones(self.shape[0]) @ self.matrix(values)

    def spread(self, by_row: Array, by_column: Array) -> Array:
        """At each entry, the sum of its row's number and its column's."""
        total = np.repeat(by_row, self.row_counts)
        for start in range(0, self.count, _CHUNK):  # No second array as large as the data.
            total[start : start + _CHUNK] += by_column.take(self.columns[start : start + _CHUNK])
        return total

    def sample(self, matrix: LowRank) -> Array:
        """The values of `matrix` at these positions."""
        return values_at(matrix, self.rows(), self.columns)

    def holding(self, values: Array) -> "Entries":
        return replace(self, values=values)

    def where(self, chosen: Array) -> "Entries":
        """The entries for which `chosen` is True."""
        before = np.concatenate(
            [[0], np.cumsum(chosen, dtype=self.starts.dtype)], dtype=self.starts.dtype
        )
        return Entries(self.shape, before[self.starts], self.columns[chosen], self.values[chosen])

    def hold_out(self, rng: np.random.Generator) -> Array:
        """Whether each entry is held out. No row or column is left without one to train on."""
        share = min(SHARE, _MOST_HELD_OUT / self.count)
        chosen = rng.random(self.count) < share
        if DENSE_FROM <= self.density < 1:
            known = self.matrix(np.ones(self.count, bool)).toarray()
            if (axis := axis_of_runs(~known)) is not None:
                series = known.swapaxes(0, axis)
                held = GapPatterns.of(~series, is_ordered=True).sample(series, rng, share=share)
                chosen = held.swapaxes(0, axis)[known]
        rest = self.where(~chosen)
        is_emptied = (rest.row_counts == 0)[self.rows()] | (rest.column_counts == 0)[self.columns]
        return chosen & ~is_emptied

    def transposed(self) -> "Entries":
        return Entries.of_csr(self.matrix().T.tocsr())


def values_at(matrix: LowRank, rows: Array, columns: Array) -> Array:
    """matrix[rows, columns], for indices that are in range."""
    from frsvt._solvers.completion.kernels import sample_product

    left, right = np.ascontiguousarray(matrix.U * matrix.s), np.ascontiguousarray(matrix.Vt.T)
    values = np.empty(rows.size)

    def fill(index: int) -> None:
        part = slice(index * _SAMPLED_AT_ONCE, (index + 1) * _SAMPLED_AT_ONCE)
        sample_product(left, right, rows[part], columns[part], values[part])

    for_each(fill, -(-rows.size // _SAMPLED_AT_ONCE), core_count(), lambda _: None)
    return values


def observed_entries(M: Any, observed: Any) -> Entries:
    """Check the arguments of `complete`, and copy the known entries in their working precision."""
    if not checks.is_sparse(M):
        return Entries.of_array(checks.with_gaps(checks.as_array(M, "M"), observed, "M"))

    checks.check_shape(M.shape, "M")
    matrix = scipy.sparse.csr_array(
        M, dtype=checks.working_dtype(M.dtype, "M", allow_complex=False), copy=True
    )
    matrix.sum_duplicates()
    entries = Entries.of_csr(matrix)
    if observed is not None:
        if not checks.is_sparse(observed) or observed.shape != M.shape:
            observed = checks.as_mask(observed, M.shape, "M")
        entries = Entries.of_csr(scipy.sparse.csr_array(observed != 0))
        picked = matrix[entries.rows(), entries.columns] if entries.count else matrix.data[:0]
        entries = entries.holding(np.asarray(picked))
    if np.isinf(entries.values).any():
        at = np.argmax(np.isinf(entries.values))
        raise checks.non_finite_error(
            "M", (entries.rows()[at], entries.columns[at]), entries.values[at]
        )
    is_gap = np.isnan(entries.values)
    return entries.where(~is_gap) if is_gap.any() else entries


@dataclass(frozen=True)
class Units:
    """Column j of M is centres[j] + scales[j] * unit * (column j of the standardised matrix).

    The scales have a geometric mean of 1, so that `unit` alone converts tau.
    """

    centres: Array
    scales: Array
    unit: float

    @classmethod
    def of(cls, entries: Entries, *, centre: bool, scale: bool | None) -> "Units":
        """`scale=None` scales the columns if they seem to be in different units."""
        unit = unit_near(largest_magnitude(entries.values), np.dtype(float))
        values = entries.values.astype(float) / unit
        counts = np.maximum(entries.column_counts, 1)
        means = np.where(entries.column_counts, entries.column_sums(values) / counts, values.mean())
        deviations = np.sqrt(entries.column_sums((values - means[entries.columns]) ** 2) / counts)
        columns = entries.column_counts, means, deviations
        rough = cls.of_columns(*columns, entries.shape[0], unit, centre=centre, scale=scale)
        size = largest_magnitude(rough.standardise(entries.values, entries.columns))
        return replace(rough, unit=unit * unit_near(size, np.dtype(float)))

    @classmethod
    def of_columns(
        cls,
        counts: Array,
        means: Array,
        deviations: Array,
        height: int,
        unit: float,
        *,
        centre: bool,
        scale: bool | None,
        differ_from: float = UNITS_DIFFER_FROM,
    ) -> "Units":
        """From the moments of each column's entries over `unit`."""
        varies, n = deviations > 1e-12 * np.abs(means), len(counts)
        if scale is None:  # A handful of values can agree by chance.
            scale = _units_differ(
                deviations[varies & (counts >= min(20, 0.5 * height))], differ_from
            )
        scales = np.ones(n)
        if scale and varies.any():
            scales[varies] = deviations[varies] / np.exp(np.log(deviations[varies]).mean())
        overall = np.full(n, np.average(means, weights=counts))
        return cls(
            (np.zeros(n) if not centre else means if scale else overall) * unit, scales, unit
        )

    def working(self, given: Entries) -> Entries:
        """The entries of M as the solver sees them: standardised, and of a tall matrix."""
        entries = given.holding(self.standardise(given.values, given.columns))
        return entries.transposed() if given.is_wide else entries

    def standardise(self, values: Array, columns: Any) -> Array:
        """These values of M, from these columns, in the units that the solver works in."""
        if np.ptp(self.centres) == np.ptp(self.scales) == 0:
            columns = slice(1)  # Looking the same numbers up takes longer than the arithmetic.
        return (values - self.centres[columns]) / self.scales[columns] / self.unit

    def restore(self, values: Array, columns: Any) -> Array:
        """The inverse of `standardise`."""
        return values * self.unit * self.scales[columns] + self.centres[columns]


def _units_differ(deviations: Array, factor: float) -> bool:
    """Among thousands of items rated on one scale, a few always have a small spread by chance."""
    if deviations.size < 2:
        return False
    small = min(np.quantile(deviations, 0.02, method="lower"), 8 * deviations.min())
    return bool(deviations.max() > factor * small)
