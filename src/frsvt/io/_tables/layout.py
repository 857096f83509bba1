"""Finding the table among the rows of a file: its header, its first row and its last."""

import itertools
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt.io._request import FileContentError, Request
from frsvt.io._tables import spelling
from frsvt.io._tables.cells import Cells

_SAMPLE_ROWS = 100
_SAMPLE_COLUMNS = 100
_LONGEST_FOOTER = 10
#: With fewer, a row may differ from the rest by chance.
_ENOUGH_CELLS = 20
_TOTAL = re.compile(
    r"(grand )?(totals?|totale|totaal|sum|summe|gesamt|mean|average|итого|合计|合計):?",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    """The row of column names, if any, and the rows of data."""

    header: int | None
    rows: Array


@dataclass
class _Row:
    cells: list[str]
    #: By column.
    numbers: dict[int, float]
    words: set[int]

    @classmethod
    def of(cls, cells: list[str], gaps: frozenset[str]) -> "_Row":
        row = cls([cell.strip() for cell in cells], {}, set())
        for index, cell in enumerate(row.cells):
            if number := spelling.parse_either(cell):
                row.numbers[index] = number.value
            elif cell.lower() not in gaps:
                row.words.add(index)
        return row

    @property
    def is_remark(self) -> bool:
        """Whether it is one piece of text, or a comment."""
        is_alone = len(self.words) == 1 == sum(map(bool, self.cells)) < len(self.cells)
        return is_alone or (self.cells[0].startswith("# ") and not all(self.cells))


def find_layout(cells: Cells, gaps: frozenset[str], request: Request) -> Layout:
    """Tell the data from titles, headers and totals, and note what was left out."""
    filled = cells.filled_rows()
    filled = filled[filled >= request.skip_rows]
    if not filled.size:
        raise FileContentError("it holds no rows")
    top = [_Row.of(row, gaps) for row in cells.rows(filled[:_SAMPLE_ROWS], _SAMPLE_COLUMNS)]
    numeric = _numeric_columns(top)
    header, start = _find_header(top, numeric, request.header, filled)
    stop = len(filled) - _footer_length(cells, filled[start:], numeric, gaps)
    if start >= stop:
        raise FileContentError("it has a header, but no rows of numbers")
    if header is None:
        request.notes.append("found no header (--header if the first row is one)")
    elif numeric & top[header].numbers.keys() and not request.header:
        request.notes.append(
            f"took the numbers in row {filled[header] + 1} for names (--no-header)"
        )
    for place, indices in (("above", range(start)), ("below", range(stop, len(filled)))):
        if left_out := [int(filled[index]) + 1 for index in indices if index != header]:
            span = f"rows {left_out[0]} to {left_out[-1]}" if left_out[1:] else f"row {left_out[0]}"
            request.notes.append(f"left out, as text or totals {place} the data: {span}")
    return Layout(None if header is None else int(filled[header]), filled[start:stop])


def _numeric_columns(top: list[_Row]) -> set[int]:
    lower = top[len(top) // 2 :]
    return {
        index
        for index in range(len(top[0].cells))
        if any(index in row.numbers for row in lower)
        and sum((index in row.numbers) - (index in row.words) for row in lower) >= 0
    }


def _find_header(
    top: list[_Row], numeric: set[int], wanted: bool | None, filled: Array
) -> tuple[int | None, int]:
    """The positions in `top` of the header and of the first row of data."""
    if not numeric:
        return (None, 0) if wanted is False else (0, 1)
    counts = [len(numeric & row.numbers.keys()) for row in top]
    typical = np.median(counts[len(top) // 2 :])
    first_numbers = next(index for index, count in enumerate(counts) if 2 * count > typical)
    titles = sum(1 for _ in itertools.takewhile(lambda row: row.is_remark, top[:first_numbers]))
    if wanted is False:
        return None, titles
    worded = [
        index
        for index in range(titles, first_numbers + 1)
        if 2 * len(numeric & top[index].words) > len(numeric)
        or (numeric & top[index].words and not top[index].numbers and not top[index].is_remark)
    ]
    if worded:
        header = max(worded, key=lambda index: len(set(top[index].cells) - {""}))
        start = header + 1
        while start < first_numbers and _is_row_of_units(top[start], numeric):
            start += 1
        if start == len(top) or not _are_years(top[start], top[start + 1 :]):
            return header, start
        return start, start + 1
    if wanted or _is_header_of_numbers(top[titles:], numeric, int(filled[titles]) + 1):
        return titles, titles + 1
    return None, titles


def _is_row_of_units(row: _Row, numeric: set[int]) -> bool:
    """One word beside a label is more likely a stray word in the first row of data."""
    words = row.words & numeric
    if not (row.words or row.numbers):  # A dash for "no unit", in a row that lacks its label.
        return len(numeric) < len(row.cells) and not row.cells[0] and 0 not in numeric
    is_bracketed = all(row.cells[index][0] in "([" for index in words)
    return (
        bool(words) and not row.numbers and (words == row.words or len(words) > 1 or is_bracketed)
    )


def _is_header_of_numbers(rows: list[_Row], numeric: set[int], number: int) -> bool:
    """Whether the first row names its columns by years, wavelengths or 0, 1, 2."""
    first, rest = rows[0], rows[1:]
    if len(rest) < 2 or len(first.numbers) < 2:
        return False
    if _are_years(first, rest) or (
        _has_corner(first, rest) and numeric - {0} <= first.numbers.keys()
    ):
        return True
    values = np.array(list(first.numbers.values()))
    counts_from_zero = np.array_equal(values, np.arange(len(values)))
    if not _is_ordered(first) or (
        2 * sum(map(_is_ordered, rest)) > len(rest) and not counts_from_zero
    ):
        return False
    below, steps = _below(first, rest), np.diff(values)
    is_even = len(values) > 2 and np.allclose(steps, steps[0])
    is_apart = values.min() > below.max() or (
        np.all(values % 1 == 0) and np.mean(below % 1 > 0) > 0.5
    )
    if is_even and is_apart and below.size >= _ENOUGH_CELLS:
        return True
    if (is_even and (len(values) > 3 or counts_from_zero)) or len(values) > 7:
        raise FileContentError(
            f"row {number} ({', '.join(first.cells[:4])}, ...) is in order, so it may be column "
            "names or data; pass --header or --no-header"
        )
    return False


def _below(row: _Row, rest: list[_Row]) -> Array:
    numbers = [other.numbers[i] for other in rest for i in row.numbers if i in other.numbers]
    return np.array(numbers or [np.nan])


def _is_ordered(row: _Row) -> bool:
    steps = np.diff(list(row.numbers.values()))
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _are_years(row: _Row, rest: list[_Row]) -> bool:
    """Whether the numbers of `row` are years in order, above numbers that are mostly not."""

    def is_year(values: Array) -> Array:
        return (values % 1 == 0) & (values >= 1900) & (values <= 2100)

    values = np.array(list(row.numbers.values()))
    if len(values) < 2 or not rest or not (is_year(values).all() and _is_ordered(row)):
        return False
    return bool(np.abs(np.diff(values)).max() <= 10 and is_year(_below(row, rest)).mean() < 0.1)


def _has_corner(first: _Row, rest: list[_Row]) -> bool:
    """Whether the first cell is blank above labels or a count, or a word above dates or ids."""
    corner, below = first.cells[0], [row.cells[0] for row in rest]
    are_labels = all(0 in row.words for row in rest)
    if not corner:
        return are_labels or below == [str(count) for count in range(len(below))]
    has_digit = [bool(re.search(r"\d", cell)) for cell in (corner, *below)]
    return 0 in first.words and are_labels and all(has_digit[1:]) and not has_digit[0]


def _footer_length(cells: Cells, rows: Array, numeric: set[int], gaps: frozenset[str]) -> int:
    """The number of totals and remarks at the end. A label with all its values missing is data."""
    last = rows[-_LONGEST_FOOTER - 1 :]
    tail = [_Row.of(row, gaps) for row in cells.rows(last, _SAMPLE_COLUMNS)]
    length, is_apart = 0, np.cumsum(np.diff(last, prepend=last[:1]) > 1) > 0
    for row, index, apart in list(zip(tail, last, is_apart, strict=True))[:0:-1]:
        is_total = any(_TOTAL.fullmatch(row.cells[column]) for column in row.words - numeric) or (
            0 in row.words and _TOTAL.fullmatch(row.cells[0])
        )
        is_unlike_data = apart or cells.widths[index] == 1 or row.words <= numeric
        if not (is_total or (row.is_remark and is_unlike_data)):
            break
        length += 1
    return length
