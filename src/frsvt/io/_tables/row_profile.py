"""The row profile: the typical shape of a row of data, and how each row compares with it."""

import functools
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from frsvt._base.types import Array
from frsvt.io._tables import literals
from frsvt.io._tables.cells import Cells, subsample, take
from frsvt.io._tables.numbers import CellKind, classify

#: So many columns tell what a row is, unless they hold no number.
SAMPLE_COLUMNS = 100
_SAMPLE_ROWS = 120
_DATE = re.compile(r"\d{1,4}[-/.:]\d{1,2}\b.*|\d{4}-?[QMW]\d+|\d{1,2}[- ][A-Za-z]{3}[- ]\d+.*")


@dataclass(frozen=True)
class RowProfile:
    """Each array has an entry for each row that is not blank, and a position counts those rows."""

    cells: Cells
    #: Their indices in the file.
    rows: Array
    #: The usual number of fields, and the columns among them that hold numbers, or text.
    width: int
    measured: list[int]
    textual: list[int]
    #: The usual count of numbers in a row, and some rows that have about as many.
    typical: int
    examples: list[list[str]]
    #: How many numbers, words and missing-value markers each row has outside the columns of text.
    numbers: Array
    words: Array
    marks: Array
    #: Whether it has too few fields, or numbers beyond the last.
    is_ragged: Array

    @functools.cached_property
    def follows_blank(self) -> Array:
        """Whether more blank rows stand above it than is usual."""
        steps = np.diff(self.rows, prepend=self.rows[0])
        return steps > max(np.median(subsample(steps, 1000)), 1)

    @functools.cached_property
    def is_full(self) -> Array:
        """Whether it has at least half the usual numbers."""
        return 2 * self.numbers >= self.typical

    @functools.cached_property
    def first_column(self) -> int:
        """The first column in use. A table need not start at the edge of its sheet."""
        return min(self.measured + self.textual)

    @functools.cached_property
    def is_sequence(self) -> bool:
        """Whether that column holds dates, or numbers in order."""
        labels = [row[self.first_column] for row in self.examples]
        if self.first_column in self.textual:
            return sum(bool(_DATE.fullmatch(label)) for label in labels) > 0.7 * len(labels)
        steps = np.diff([n.value for n in map(literals.parse_either, labels) if n])
        return len(steps) >= 4 and bool(steps.any()) and (steps.min() >= 0 or steps.max() <= 0)

    def text(self, positions: Array | list[int]) -> list[list[str]]:
        """The cells of the rows at ascending `positions`, without their padding."""
        return _stripped(self.cells, self.rows[positions])


def profile_rows(cells: Cells, rows: Array, gaps: frozenset[str]) -> RowProfile | None:
    """Compare `rows` with a sample of them. None if that has no number."""
    sample = subsample(rows, _SAMPLE_ROWS)
    every = range(len(cells.columns))
    contents = _contents(cells, sample, every[:SAMPLE_COLUMNS], gaps)
    counts = np.sum(contents == CellKind.NUMBER, axis=1)
    if not counts.any():
        return None
    # Each row is weighted by its count of numbers, so a long preamble does not outvote the table.
    widths = cells.widths[sample]
    width = int(np.bincount(widths, counts).argmax())
    ordered = np.sort(counts[widths == width])
    typical = int(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)])
    is_example = (widths == width) & (2 * counts >= typical)
    numbers, words = (
        np.sum(contents[is_example, :width] == content, axis=0)
        for content in (CellKind.NUMBER, CellKind.WORD)
    )
    measured = np.flatnonzero((numbers >= words) & (numbers > 0)).tolist()
    textual = np.flatnonzero(words > numbers).tolist()
    if not measured:
        return None

    is_pure = is_example & ~np.any(contents[:, measured] == CellKind.WORD, axis=1)
    examples = _stripped(cells, sample[is_pure if is_pure.any() else is_example])

    counts_by_kind = np.zeros((3, len(rows)), np.int32)
    counts_by_kind[0] = typical
    uncertain = _uncertain(cells, rows, width, sorted(measured, key=lambda i: -numbers[i]), gaps)
    open_columns = [index for index in every[:SAMPLE_COLUMNS] if index not in textual]
    contents = _contents(cells, rows[uncertain], open_columns, gaps)
    is_beyond = np.array(open_columns) >= width
    for total, content in zip(
        counts_by_kind, (CellKind.NUMBER, CellKind.WORD, CellKind.GAP), strict=True
    ):
        total[uncertain] = np.sum(contents[:, ~is_beyond] == content, axis=1)
    is_ragged = cells.widths[rows] <= measured[-1]
    is_ragged[uncertain] |= np.any(contents[:, is_beyond] == CellKind.NUMBER, axis=1)
    if width > SAMPLE_COLUMNS:
        empty = np.flatnonzero(counts_by_kind[:2].sum(axis=0) == 0)
        contents = _contents(cells, rows[empty], every[SAMPLE_COLUMNS:], gaps)
        counts_by_kind[0, empty] = np.sum(contents == CellKind.NUMBER, axis=1)
    counted = counts_by_kind[0], counts_by_kind[1], counts_by_kind[2]
    return RowProfile(cells, rows, width, measured, textual, typical, examples, *counted, is_ragged)


def _uncertain(
    cells: Cells, rows: Array, width: int, columns: list[int], gaps: frozenset[str]
) -> Array:
    """The positions to classify cell by cell. Within a long file, one number is enough."""
    if len(rows) <= 10 * _SAMPLE_ROWS:
        return np.arange(len(rows))
    is_uncertain = cells.widths[rows] != width
    is_uncertain[:_SAMPLE_ROWS] = is_uncertain[-_SAMPLE_ROWS:] = True
    pending = np.flatnonzero(~is_uncertain)
    # The first column comes last, since a heading or a note may start with a number.
    for index in sorted(columns, key=lambda index: index == min(columns)):
        if len(pending) > _SAMPLE_ROWS:
            contents = classify(take(cells.columns[index], rows[pending]), gaps)
            pending = pending[contents != CellKind.NUMBER]
    is_uncertain[pending] = True
    return np.flatnonzero(is_uncertain)


def _contents(cells: Cells, rows: Array, columns: range | list[int], gaps: frozenset[str]) -> Array:
    if not len(rows):
        return np.empty((0, len(columns)), np.int8)
    chunks = [chunk for index in columns for chunk in take(cells.columns[index], rows).chunks]
    return classify(pa.chunked_array(chunks, pa.string()), gaps).reshape(len(columns), len(rows)).T


def _stripped(cells: Cells, rows: Array) -> list[list[str]]:
    return [[cell.strip() for cell in row] for row in cells.rows(rows, SAMPLE_COLUMNS)]
