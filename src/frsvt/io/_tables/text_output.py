"""Writing a table as text.

In the dialect that it was read in, every field that need not change is copied from the file.
"""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frsvt._base.types import Array
from frsvt.io._formats import Kind
from frsvt.io._tables import delimited
from frsvt.io._tables.cells import Cells, Column, as_numpy, as_text, take
from frsvt.io._tables.dialect import Dialect
from frsvt.io._tables.fields import escape_formulas, format_numbers, is_formula_like, quoted
from frsvt.io._tables.table import ParsedTable, has_changed

_CELLS_PER_BATCH = 1 << 21


def write(path: Path, table: ParsedTable, values: Array, dialect: Dialect) -> None:
    """Write `values` in the place of the table's numbers. An unchanged cell keeps its text."""
    encoder = codecs.getincrementalencoder(dialect.encoding.name)()
    with path.open("wb") as file:
        file.write(dialect.encoding.mark)
        for lines in _TextWriter(table, values, dialect, _source(table)).batches():
            file.write(encoder.encode("".join(line + dialect.newline for line in lines)))


def _source(table: ParsedTable) -> Column | None:
    """For each row, its fields in the file that was read. A row that was added has none."""
    if table.kind is not Kind.TEXT or table.template is None:
        return None
    fields = table.template
    if isinstance(fields, bytes):
        fields = delimited.fields(fields, table.dialect)
    end = len(fields) - len(table.widths) + len(table.added) + table.added.start
    added = pa.array([[]] * len(table.added), fields.type)
    return pa.concat_arrays([fields[:end], added, fields[end:]]) if table.added else fields


@dataclass(frozen=True)
class _TextWriter:
    table: ParsedTable
    values: Array
    dialect: Dialect
    source: Column

    @property
    def is_copy(self) -> bool:
        return self.source is not None and self.dialect == self.table.dialect

    @property
    def is_padded(self) -> bool:
        """Whether each field brings the blanks that set it apart."""
        return self.is_copy and self.dialect.delimiter == " "

    def batches(self) -> Iterator[list[str]]:
        table, dialect = self.table, self.dialect
        above = [self._text_line(number, row) for number, row in enumerate(table.above)]
        yield [f"sep={dialect.delimiter}", *above[1:]] if dialect.is_declared else above
        height = len(table.widths)
        # Columns that are known by their position must widen alike in all rows.
        step = height if dialect.is_fixed else max(_CELLS_PER_BATCH // len(table.columns), 1)
        for start in range(0, height, step):
            yield self._lines(start, min(start + step, height))

    def _text_line(self, number: int, cells: list[str]) -> str:
        """A row that is not data."""
        if self.source is not None and self.table.dialect.delimiter == " ":
            line = "".join(self.source[number].as_py())
            if self.is_copy:
                return str(escape_formulas(pa.array([line]))[0])
            if number != self.table.header and len(cells) != self.table.widths[self.table.rows[0]]:
                cells = [line.strip()]  # Its words are no cells.
        text = pa.array(cells, pa.string())
        fields = quoted(escape_formulas(text), self.dialect, is_text=True)
        if self.is_copy:
            kept = self.source[number].values
            must_change = is_formula_like(text[-len(kept) :]) & (not self.dialect.is_arff)
            fields = pc.if_else(must_change, fields[-len(kept) :], kept)
        return self.dialect.delimiter.join(
            fields.to_pylist() if any(cells) or self.is_copy else cells
        )

    def _lines(self, start: int, stop: int) -> list[str]:
        table, top = self.table, len(self.table.above)
        data = slice(*np.searchsorted(table.rows, [start, stop]))
        rows = table.rows[data]
        lines = np.empty(stop - start, object)
        if len(rows):
            lines[rows - start] = as_numpy(self._data_lines(data))
        others = np.setdiff1d(np.arange(start, stop), rows, assume_unique=True)
        if others.size:
            text = Cells([as_text(column) for column in table.columns], table.widths).rows(others)
            for row, cells in zip(others.tolist(), text, strict=True):
                lines[row - start] = self._text_line(top + row, cells[: table.widths[row]])
        return lines.tolist()

    def _data_lines(self, data: slice) -> Column:
        table, rows = self.table, self.table.rows[data]
        widths = table.widths[rows]
        copied = Cells.of_lists(self.source.take(len(table.above) + rows)) if self.is_copy else None
        places = {index: place for place, index in enumerate(table.numeric)}
        fields = []
        for index in range(widths.max()):
            cells = take(table.columns[index], rows)
            if index in places:
                field, is_new = self._numbers(index, cells, (data, places[index]))
            else:
                field, is_new = self._labels(index, cells)
            if copied is not None:
                has_any = index < len(copied.columns)
                kept = copied.columns[index] if has_any else pa.nulls(len(rows), pa.string())
                is_new = is_new | (copied.widths <= index)
                if self.is_padded:
                    kept, field = self._right_aligned(kept.fill_null(""), field, is_new, index)
                field = pc.if_else(is_new, field, kept)
            fields.append(
                field if widths.min() > index else pc.if_else(widths > index, field, None)
            )
        between = "" if self.is_padded else self.dialect.delimiter
        return pc.binary_join_element_wise(*fields, between, null_handling="skip")

    def _numbers(self, index: int, cells: Column, at: tuple[slice, int]) -> tuple[Column, Array]:
        new = self.values[at]
        is_new = has_changed(self.table.numbers[at], new) | (self.table.kind is not Kind.TEXT)
        numbers = pa.array(new, mask=~is_new | np.isnan(new))
        text = pc.if_else(is_new, format_numbers(self.table, index, numbers), as_text(cells))
        return quoted(text, self.dialect, is_text=False), is_new

    def _labels(self, index: int, cells: Column) -> tuple[Column, Array]:
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            text = format_numbers(self.table, index, cells)
            return quoted(text, self.dialect, is_text=False), np.ones(len(cells), bool)
        text = as_text(cells)
        is_new = is_formula_like(text) & (not self.dialect.is_arff)
        return quoted(escape_formulas(text), self.dialect, is_text=True), is_new

    def _right_aligned(
        self, kept: Column, new: Column, is_new: Array, index: int
    ) -> tuple[Column, Column]:
        """New fields end where the old ones did, if there is room."""
        room = as_numpy(pc.utf8_length(kept)) - as_numpy(pc.utf8_length(new))
        least = min(index, 1)
        if self.dialect.is_fixed and is_new.any():
            more = max(least - room[is_new].min(), 0)
            kept, room = pc.binary_join_element_wise(" " * more, kept, ""), room + more
        blanks = pc.binary_repeat(" ", np.maximum(room, least))
        return kept, pc.binary_join_element_wise(blanks, new, "")
