"""A table as it was read: all its cells, and which of them are the matrix."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import scipy

from frsvt._base.stored.finder import released_names
from frsvt._base.types import Array, Matrix
from frsvt.io._formats import Kind
from frsvt.io._tables.cells import Column, as_text, take
from frsvt.io._tables.dialect import Dialect
from frsvt.io._tables.numbers import first_cells


def has_changed(old: Array, new: Array) -> Array:
    """Where a number must be written anew. A gap that stays a gap has not changed."""
    return (old != new) & ~(np.isnan(old) & np.isnan(new))


class Pivot(NamedTuple):
    """How the rows of a long table map to the entries of its matrix."""

    #: The columns of the file that together hold the row ids, and those of the column ids.
    keys: tuple[tuple[int, ...], tuple[int, ...]]
    #: For each row of data, its row and its column in the matrix.
    coords: tuple[Array, Array]
    #: For each row and each column of the matrix, the first row of data that names it.
    firsts: tuple[Array, Array]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.firsts[0]), len(self.firsts[1])


@dataclass(frozen=True, kw_only=True)
class ParsedTable:
    """The cells are kept as they came, so that what does not change is written back as it was."""

    #: The kind of file whose formatting the cells have; None for a table made in memory.
    kind: Kind | None
    #: The rows above the data, as text, and the position of the header among them.
    above: list[list[str]]
    header: int | None
    #: The names of the columns, which may be too few or none.
    names: list[str] = field(default_factory=list)
    #: The rest, with any blank rows and footer.
    columns: Sequence[Column]
    widths: Array
    #: The positions in `columns` of the rows of data.
    rows: Array
    #: The columns that are numbers, and those numbers: one row for each of `rows`.
    numeric: list[int] = field(default_factory=list)
    numbers: Array = field(default_factory=lambda: np.empty((0, 0)))
    carried: list[int] = field(default_factory=list)
    units: dict[int, tuple[str, str]] = field(default_factory=dict)
    decimal: str = "."
    #: The missing-value codes that the text around the data gives.
    declared: tuple[str, ...] = ()
    #: The markers of missing values that occur, and the flags that followed numbers.
    marks: frozenset[str] = frozenset()
    flags: frozenset[str] = frozenset()
    #: Whether what changes is imputed or corrected, and by column the decimals to show of it.
    is_mended: bool = False
    decimals: dict[int, int] = field(default_factory=dict)
    pivot: Pivot | None = None
    #: The positions in `columns` of the rows that a long table has gained since it was read.
    added: range = range(0)
    dialect: Dialect = field(default_factory=Dialect)
    #: What a writer of the same kind starts from: a workbook, the metadata of Parquet, delimited
    #: text as UTF-8 bytes, or the fields of aligned text as an Arrow array of lists.
    template: Any = None

    def given_name(self, index: int) -> str:
        """The header of a column, which may be empty."""
        return " ".join(self.names[index].split()) if index < len(self.names) else ""

    def name(self, index: int) -> str:
        """What to call a column in a message."""
        return self.given_name(index) or f"column {index + 1}"

    def row_number(self, position: int) -> int:
        """The number that a spreadsheet shows for a row of data."""
        offset = 0 if self.kind is Kind.PARQUET else len(self.above)
        return offset + int(self.rows[position]) + 1

    def cells(self, index: int) -> Column:
        """One column, in the rows of data."""
        return take(self.columns[index], self.rows)

    def first_cells(self, index: int) -> list[str]:
        """The first few cells of a column that are not empty."""
        start = take(self.columns[index], self.rows[:1000])
        return [cell.strip() for cell in first_cells(as_text(start))]

    def matrix(self) -> Matrix:
        """The numbers, read-only, since the writer tells from them what has changed."""
        if self.pivot is None:
            self.numbers.flags.writeable = False
            return self.numbers.view()
        entries = self.numbers[:, 0], self.pivot.coords
        return scipy.sparse.coo_array(entries, shape=self.pivot.shape, copy=True)

    def row_labels(self) -> tuple[str, ...]:
        """The first carried columns, such as a date and a time, with the row if need be."""
        if self.pivot is not None:
            return self._ids(self.pivot, 0)
        named = {self.name(index): index for index in reversed(self.carried)}
        columns = sorted(named.values())
        labels = self._joined(columns[:2])
        # Beyond two, only labels ahead of the values are added, and only if they settle it.
        leading = [index for index in columns[:7] if index < self.numeric[0]]
        if len(leading) > 2 and not _are_distinct(labels):
            longer = (self._joined(leading[:count]) for count in range(3, len(leading) + 1))
            labels = next(filter(_are_distinct, longer), labels)
        places = [f"row {self.row_number(position)}" for position in range(len(self.rows))]
        counts = Counter(labels)
        return tuple(
            place if not label else label if counts[label] == 1 else f"{label} ({place})"
            for label, place in itertools.zip_longest(labels, places)
        )

    def column_labels(self) -> tuple[str, ...]:
        """The names of the columns of the matrix."""
        return self._ids(self.pivot, 1) if self.pivot else tuple(map(self.name, self.numeric))

    def _ids(self, pivot: Pivot, axis: int) -> tuple[str, ...]:
        keys = pivot.keys[axis]
        ids = [as_text(self.cells(key).take(pivot.firsts[axis])).to_pylist() for key in keys]
        return tuple(", ".join(map(str.strip, parts)) for parts in zip(*ids, strict=True))

    def _joined(self, columns: list[int]) -> list[str]:
        pieces = [as_text(self.cells(index)).fill_null("").to_pylist() for index in columns]
        return [" ".join(" ".join(words).split()) for words in zip(*pieces, strict=True)]

    def with_column(self, name: str, cells: Array) -> "ParsedTable":
        """The table with one more carried column, after the last that is in use."""
        index = max(len(self.columns), len(self.names))
        while any(name == self.given_name(other) for other in range(index)):
            name += "_"
        above, names = list(self.above), self.names and _appended(self.names, index, name)
        if self.header is not None:
            above[self.header] = _appended(above[self.header], index, name)
        positions = np.full(len(self.widths), -1)
        positions[self.rows] = np.arange(len(self.rows))
        column = pa.array(cells).take(pa.array(positions, mask=positions < 0))
        return replace(
            self,
            above=above,
            names=names,
            template=None if self.kind is Kind.TEXT else self.template,
            columns=[*self.columns, pa.chunked_array([column])],
            widths=np.where((positions >= 0) | (self.widths == index), index + 1, self.widths),
            carried=[*self.carried, index],
        )


def _are_distinct(labels: list[str]) -> bool:
    return len(set(labels)) == len(labels)


def _appended(cells: list[str], index: int, cell: str) -> list[str]:
    return [*cells, *[""] * (index - len(cells)), cell]


__getattr__ = released_names(__name__)
