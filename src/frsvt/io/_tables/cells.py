"""The cells of a file before they are interpreted, as one Arrow array for each column."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frsvt._base.types import Array
from frsvt.io._request import require_array

#: An Arrow array or chunked array. An empty cell is null.
Column: TypeAlias = Any

_BATCH = 4096


@dataclass(frozen=True)
class Cells:
    """Every row of a file, including its titles and blank rows."""

    columns: list[Column]
    #: The number of fields that each row really has.
    widths: Array
    #: By column, the cells that a workbook stores as numbers and not as text; NaN elsewhere.
    stored: dict[int, Array] = field(default_factory=dict)

    @classmethod
    def of_rows(cls, rows: Iterable[Sequence[str]]) -> "Cells":
        """Pad rows of any lengths to the longest."""
        chunks: list[list[Column]] = []
        widths: list[int] = []
        rows = iter(rows)
        while batch := list(itertools.islice(rows, _BATCH)):
            width = max(len(chunks), *map(len, batch))
            require_array((len(widths) + len(batch), width))
            chunks += [[pa.nulls(len(widths), pa.string())] for _ in range(width - len(chunks))]
            for index, column in enumerate(chunks):
                cells = [row[index] or None if index < len(row) else None for row in batch]
                column.append(pa.array(cells, pa.string()))
            widths += map(len, batch)
        return cls([pa.chunked_array(column) for column in chunks], np.array(widths, dtype=int))

    @classmethod
    def of_lists(cls, lists: Column) -> "Cells":
        """From an Arrow array with a list of fields for each row. Short rows end in nulls."""
        starts, fields = as_numpy(lists.offsets), lists.values
        widths = np.diff(starts).astype(int)
        require_array((len(widths), widths.max(initial=0)))
        columns = [
            pa.chunked_array([fields.take(pa.array(starts[:-1] + index, mask=widths <= index))])
            for index in range(widths.max(initial=0))
        ]
        return cls(columns, widths)

    def rows(self, indices: Array, most_columns: int | None = None) -> list[list[str]]:
        """A few rows, as text."""
        columns = [take(column, indices).to_pylist() for column in self.columns[:most_columns]]
        return [[cell or "" for cell in row] for row in zip(*columns, strict=True)]

    def filled_rows(self) -> Array:
        """The indices of the rows that hold more than blanks."""
        blank = np.arange(len(self.widths))
        for column in self.columns:
            if blank.size:
                blank = blank[is_blank(take(column, blank))]
        return np.delete(np.arange(len(self.widths)), blank)


def take(column: Column, indices: Array) -> Column:
    """The cells at ascending `indices`, without a copy if they are consecutive."""
    if not len(indices):
        return column[:0]
    span = column[int(indices[0]) : int(indices[-1]) + 1]
    return span if len(span) == len(indices) else span.take(indices - indices[0])


def subsample(items: Array, count: int) -> Array:
    """At most `count` of the items, evenly from first to last."""
    return items[:: -(-len(items) // count) or 1]


def is_text(column: Column) -> bool:
    """Whether the column holds strings. Only Parquet has other types."""
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def as_text(column: Column) -> Column:
    """The cells as strings, whatever their type."""
    try:
        return column.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        cells = column.to_pylist()
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def as_numpy(column: Column) -> Array:
    """The cells as a NumPy array, with NaN for a null among numbers."""
    return column.to_numpy(zero_copy_only=False)


def is_blank(text: Column) -> Array:
    """Where a cell is empty or all spaces."""
    return as_numpy(pc.utf8_is_space(text).fill_null(True))
