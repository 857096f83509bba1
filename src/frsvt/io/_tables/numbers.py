"""From a column of text to numbers: by Arrow where it is plain, and cell by cell where not."""

import enum
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frsvt._base.types import Array
from frsvt.io._tables import literals
from frsvt.io._tables.cells import Column, as_numpy

_HEAD_CELLS = 32
_SAMPLE = 1000
_PLAIN = r"^-?[0-9]+(\{}[0-9]+)?([eE][+-]?[0-9]+)?$"


class CellKind(enum.IntEnum):
    """What a cell holds."""

    BLANK = 0
    GAP = 1
    NUMBER = 2
    WORD = 3


class ParsedColumn(NamedTuple):
    """A column of numbers."""

    #: NaN for a gap, and infinite for a cell that is not a number.
    values: Array
    #: What stands before and after each number, such as a currency.
    unit: tuple[str, str] = ("", "")
    #: The markers of its missing values, and the flags that followed its numbers.
    marks: frozenset[str] = frozenset()
    flags: frozenset[str] = frozenset()


class AmbiguousDecimalError(Exception):
    """No cell proves the decimal mark. The arguments are a column and a cell that depend on it."""


def first_cells(text: Column) -> list[str]:
    """The first few cells that are not empty."""
    cells = text[:_HEAD_CELLS].drop_null()
    return (cells if len(cells) > _HEAD_CELLS // 2 else text.drop_null()[:_HEAD_CELLS]).to_pylist()


def classify(text: Column, gaps: frozenset[str]) -> Array:
    """The `CellKind` of each cell, under either decimal mark."""

    def content(cell: str) -> CellKind:
        if literals.is_gap(cell, gaps):
            return CellKind.GAP if cell.strip() else CellKind.BLANK
        return CellKind.NUMBER if literals.parse_either(cell) else CellKind.WORD

    values = _parse_plain(text, ".") if len(text) > _SAMPLE else None
    is_plain = _is_plain(text, ".") if values is None else np.isfinite(values)
    contents = np.where(is_plain, np.int8(CellKind.NUMBER), np.int8(CellKind.BLANK))
    is_odd = ~is_plain & as_numpy(text.is_valid())
    distinct, codes = _distinct(text.filter(is_odd))
    contents[is_odd] = np.array([content(cell) for cell in distinct], np.int8)[codes]
    return contents


def share_of_numbers(text: Column, gaps: frozenset[str]) -> float | None:
    """The share of numbers among the cells that are not gaps, in a sample. None if all are."""
    start = _cast(text[:_HEAD_CELLS])
    if start is not None and np.isfinite(start).sum() > min(len(text), _HEAD_CELLS) / 2:
        return 1.0
    text = pc.utf8_trim_whitespace(text)
    present = text.filter(~_is_listed(text, gaps)).drop_null()
    sample = present.take(np.arange(0, len(present), -(-len(present) // _SAMPLE) or 1)).to_pylist()
    found = [literals.parse_either(cell) for cell in sample if not literals.is_gap(cell, gaps)]
    if not found:
        return None
    if not all(found) and all(number.flags for number in found if number):
        return 0.0  # Such as 12 E beside 7 W, or seats 4A to 4F.
    return sum(map(bool, found)) / len(found)


def find_decimal(columns: Mapping[int, Column], *, prefers_point: bool) -> str:
    """The decimal mark that most cells prove. It is the same throughout a file."""
    some = list(columns.values())[:50]
    votes = Counter(literals.decimal_mark(cell) for text in some for cell in first_cells(text))
    ambiguous: list[tuple[int, str]] = []
    if not (votes["."] or votes[","]):
        for index, text in columns.items():
            marks = {cell: literals.decimal_mark(cell) for cell in _with_marks(text)}
            votes.update(marks.values())
            ambiguous += [(index, cell) for cell, mark in marks.items() if mark == "?"]
    if votes["."] or votes[","]:
        return "," if votes[","] > votes["."] else "."
    for index, cell in ambiguous:
        if "," in cell or not prefers_point:
            raise AmbiguousDecimalError(index, cell)
    return "."


def _with_marks(text: Column) -> Iterable[str]:
    is_marked = pc.or_(pc.match_substring(text, "."), pc.match_substring(text, ","))
    return text.filter(is_marked).unique().to_pylist()


def parse_column(text: Column, decimal: str, gaps: frozenset[str]) -> ParsedColumn:
    """The numbers in `text`."""
    if (values := _parse_plain(text, decimal)) is not None:
        return ParsedColumn(values)
    text = pc.utf8_trim_whitespace(text)
    is_gap = _is_listed(text, gaps)
    marks = frozenset(text.filter(is_gap).unique().to_pylist()) - {""}
    text = pc.if_else(is_gap, pa.scalar(None, text.type), text)
    values = _parse_plain(text, decimal)
    parsed = _parse_formatted(text, decimal, gaps) if values is None else ParsedColumn(values)
    return parsed._replace(marks=parsed.marks | marks)


def _is_listed(text: Column, gaps: frozenset[str]) -> Array:
    return as_numpy(pc.is_in(pc.utf8_lower(text), pa.array(sorted(gaps), text.type)))


def _is_plain(text: Column, decimal: str) -> Array:
    return as_numpy(pc.match_substring_regex(text, _PLAIN.format(decimal)).fill_null(False))


def _distinct(text: Column) -> tuple[list[str], Array]:
    """Each distinct string once, and for each cell its position among them."""
    distinct = text.unique()
    return distinct.to_pylist(), as_numpy(pc.index_in(text, distinct)).astype(np.intp)


def _parse_plain(text: Column, decimal: str) -> Array | None:
    if decimal == ",":
        if pc.any(pc.match_substring(text, ".")).as_py():
            return None
        text = pc.replace_substring(text, ",", ".")
    # Arrow is slow to fail, so the start is tried first.
    return None if _cast(text[: 8 * _HEAD_CELLS]) is None else _cast(text)


def _cast(text: Column) -> Array | None:
    try:
        return as_numpy(text.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _parse_formatted(text: Column, decimal: str, gaps: frozenset[str]) -> ParsedColumn:
    is_plain = _is_plain(text, decimal)
    is_odd = ~is_plain & as_numpy(text.is_valid())
    distinct, codes = _distinct(text.filter(is_odd))
    marks = frozenset(cell for cell in distinct if literals.is_gap(cell, gaps))
    numbers = [literals.parse(cell, decimal) for cell in distinct]
    units = Counter({("", ""): int(is_plain.sum())})
    for number, count in zip(numbers, np.bincount(codes).tolist(), strict=True):
        if number and number.value:
            units[number.before.strip(), number.after] += count
    sign, after = units.most_common(1)[0][0]
    before = next((n.before for n in numbers if n and n.before.strip() == sign), "")

    def value(number: literals.Number | None) -> float:
        if number is None:
            return np.inf
        own = number.before.strip(), number.after
        fits = own == (sign, after) or (own == ("", "") and allows_bare) or not number.value
        return number.value if fits else np.inf

    # Among plain numbers 5% may be 5 or 0.05, but a bare amount among prices is clear.
    allows_bare = "%" not in after
    values = np.full(len(text), np.nan)
    plain = as_numpy(pc.replace_substring(text.filter(is_plain), ",", ".").cast(pa.float64()))
    values[is_plain] = plain if allows_bare else np.where(plain == 0, 0, np.inf)
    odd = [np.nan if cell in marks else value(n) for cell, n in zip(distinct, numbers, strict=True)]
    values[is_odd] = np.array(odd)[codes]
    flags = frozenset(number.flags for number in numbers if number and number.flags)
    return ParsedColumn(values, (before, after), marks, flags)
