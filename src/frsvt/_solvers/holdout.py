"""Known cells to hold out. They must lie as the real gaps do, or their error is too low.

A real gap is copied to another place: with its length, with the columns that are out together with
it, and at the start or the end of a series if that is where it was.
"""

from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array

#: The share of the known cells that one split holds out, and the most of any one column.
SHARE, _MOST_OF_A_COLUMN = 0.1, 0.3
_MOST_COPIES = 6000
#: Gaps come in runs if neighbours are correlated by this much: 0.5 for runs of two.
_RUNS_FROM = 0.4


def is_nearly_empty(known: Array) -> Array:
    """Which rows are nearly empty."""
    return (known.sum(axis=1) < min(known.shape[1] / 4, 5)) & (known.shape[1] > 1)


def axis_of_runs(is_gap: Array) -> int | None:
    """The axis along which gaps come in runs; None if they are scattered."""
    down, across = _autocorrelation(is_gap.T), _autocorrelation(is_gap)
    return int(across > down) if max(down, across) > _RUNS_FROM else None


def _autocorrelation(is_gap: Array) -> float:
    """How much likelier a gap is beside another in its row than its row and column explain."""
    is_gap = is_gap[:: max(min(is_gap.size // 2**18, len(is_gap) // 50), 1)]
    by_row, by_column = is_gap.mean(axis=1, keepdims=True), is_gap.mean(axis=0)
    residual = is_gap - np.minimum(by_row * by_column / (by_column.mean() or 1), 1)
    # Beside that at a distance, which is as high if rows merely fall into kinds.
    near, far = (
        float(np.sum(residual * np.roll(residual, lag, axis=1)))
        for lag in (1, is_gap.shape[1] // 2)
    )
    total = float(np.sum(residual**2))
    return (near - max(far, 0)) / total if total > 10 else 0.0


@dataclass(frozen=True)
class GapPatterns:
    """The gaps of a table, as sets of columns that are out for the same rows."""

    #: For each: its length, and -1 if it is at the start of its series, 1 at the end, or else 0.
    lengths: Array
    sides: Array
    #: The gaps in its first row, its own among them.
    row_gaps: Array
    #: The columns of them all, and where those of each begin.
    columns: Array
    starts: Array
    #: In a sequence, the lengths and sides of the stretches of nearly empty rows.
    empty_stretches: Array
    is_ordered: bool

    @classmethod
    def of(cls, gaps: Array, *, is_ordered: bool) -> "GapPatterns":
        gaps, empty_stretches = gaps & ~gaps.all(axis=0), np.zeros((0, 2), int)
        if is_ordered:
            if (is_empty := is_nearly_empty(~gaps)).any() and is_empty.mean() < 0.5:
                _, first, last, sides = _runs(is_empty[:, None])
                gaps, empty_stretches = gaps[~is_empty], np.column_stack([last - first, sides])
            columns, first, last, sides = _runs(gaps)
        else:
            first, columns = np.nonzero(gaps := gaps[:: -(-len(gaps) // 50_000)])
            last, sides = first + 1, np.zeros_like(first)
        keys = first * (len(gaps) + 1) + last
        order = np.argsort(keys, kind="stable")
        starts = np.unique(keys[order], return_index=True)[1]
        leaders, starts = order[starts], np.append(starts, len(order))
        each = (last - first)[leaders], sides[leaders], gaps.sum(axis=1)[first[leaders]]
        return cls(*each, columns[order], starts, empty_stretches, is_ordered)

    def sample(
        self, known: Array, rng: np.random.Generator, *, split: int = 0, share: float = SHARE
    ) -> Array:
        """About a `share` of the `known` cells. `split` counts the calls on one table."""
        hidden, counts = self._empty_rows(known, split, rng), known.sum(axis=0)
        room, left = np.floor(_MOST_OF_A_COLUMN * counts + 0.5), share * counts.sum()
        room[counts < 3] = 0
        tries = min(_MOST_COPIES, len(known) * (known.shape[1] if self.is_ordered else 1))
        patterns = rng.integers(len(self.lengths), size=tries if len(self.lengths) else 0)
        rows = np.resize(rng.permutation(len(known)), tries).tolist()
        for pattern, row in zip(patterns, rows, strict=False):
            length, side = self.lengths[pattern], self.sides[pattern]
            if side:
                span, columns = _at_an_end(
                    known, hidden, length, side, self._columns_of(pattern), rng
                )
            else:
                length = min(length, max(len(known) // 4, 1))
                row = min(row, len(known) - length)
                span = slice(row, row + length)
                columns = self._within(known, hidden, span, pattern, rng)
            cells = known[span, columns] & ~hidden[span, columns]
            cells &= (sizes := cells.sum(axis=0)) <= room[columns]
            hidden[span, columns] |= cells
            room[columns] -= np.where(sizes <= room[columns], sizes, 0)
            if (left := left - cells.sum()) <= 0:
                break
        return hidden

    def _columns_of(self, pattern: int) -> Array:
        return self.columns[self.starts[pattern] : self.starts[pattern + 1]]

    def _empty_rows(self, known: Array, split: int, rng: np.random.Generator) -> Array:
        """Nearly empty stretches are few and want other models, so none is left to chance."""
        rows, is_emptied = np.flatnonzero(~is_nearly_empty(known)), np.zeros(len(known), bool)
        lengths, sides = self.empty_stretches.T
        # At an end every split would hide the same rows, and never try other gaps there.
        is_copied = (sides == 0) | (split % 3 == 0)
        left = min(lengths[sides == 0].sum(), SHARE * len(rows) / (1 + bool(len(self.lengths))))
        for index in rng.permutation(np.flatnonzero(is_copied)):
            length, side = min(lengths[index], len(rows) // 8), sides[index]
            if side or left > 0:
                places = len(rows) - length
                first = places * (side > 0) if side else rng.integers(places + 1)
                is_emptied[rows[first : first + length]] = True
                left -= 0 if side else length
        return known & is_emptied[:, None]

    def _within(
        self, known: Array, hidden: Array, span: slice, pattern: int, rng: np.random.Generator
    ) -> Array:
        """So many of its columns that the copy's row has as many gaps as the original's."""
        shown = known[span.start] & ~hidden[span.start]
        count = max(self.row_gaps[pattern] - np.count_nonzero(~shown), 1)
        columns = self._columns_of(pattern)
        columns = columns[shown[columns]]
        if self.is_ordered and len(columns) == 1:  # Nor may it grow by joining a gap that is there.
            for row in (max(span.start - 1, 0), min(span.stop, len(known) - 1)):
                columns = columns[known[row, columns] & ~hidden[row, columns]]
        return rng.permutation(columns)[:count]


def _runs(flags: Array) -> tuple[Array, Array, Array, Array]:
    """For each run of True down a column: the column, the start, the stop, and the side."""
    edges = np.diff(flags.T.astype(np.int8), prepend=np.int8(0), append=np.int8(0))
    (columns, first), last = np.nonzero(edges == 1), np.nonzero(edges == -1)[1]
    return columns, first, last, (last == len(flags)).astype(int) - (first == 0)


def _at_an_end(
    known: Array, hidden: Array, length: int, side: int, columns: Array, rng: np.random.Generator
) -> tuple[slice, Array]:
    """At that end of other series which reach it, or of what is known of these very `columns`."""
    inward, covered = known[::-side], hidden[::-side]
    first = int(np.argmax(inward.any(axis=1)))
    reaching = np.flatnonzero(inward[first] & ~covered[first])
    if len(reaching) and (len(reaching) > 20 or rng.random() < 0.5):
        columns = rng.permutation(reaching)[: len(columns)]
    else:
        first = int(np.argmax(inward[:, columns[0]]))
    last = first + min(length, int(_MOST_OF_A_COLUMN * known[:, columns].sum(axis=0).min()))
    return slice(first, last) if side < 0 else slice(len(known) - last, len(known) - first), columns


def topped_up(hidden: Array, known: Array, least: int, rng: np.random.Generator) -> Array:
    """With scattered cells in each column that has fewer than `least`, or a tenth of its own."""
    counts = known.sum(axis=0)
    wanted = np.minimum(least, np.ceil(SHARE * counts)) * (counts >= 3)
    short = np.flatnonzero(hidden.sum(axis=0) < wanted / 3)
    keys = np.where(known[:, short], rng.random((len(known), len(short))), 2)
    cutoffs = np.sort(keys, axis=0)[wanted[short].astype(int), np.arange(len(short))]
    hidden[:, short] |= keys < cutoffs
    return hidden
