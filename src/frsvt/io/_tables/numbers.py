"""From a column of text to numbers: by Arrow where it is plain, and cell by cell where not."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frsvt._base.types import Array
from frsvt.io._tables import spelling
from frsvt.io._tables.cells import Column, as_numpy

_GLANCE = 32
_SAMPLE = 1000


class Parsed(NamedTuple):
    """A column of numbers."""

    #: NaN for a gap, and infinite for a cell that is not a number.
    values: Array
    #: What stands before and after each number, such as a currency.
    unit: tuple[str, str] = ("", "")


class AmbiguousDecimalError(Exception):
    """No cell proves the decimal mark. The arguments are a column and a cell that depend on it."""


def glance(text: Column) -> list[str]:
    """The first few cells that are not empty."""
    cells = text[:_GLANCE].drop_null()
    return (cells if len(cells) > _GLANCE // 2 else text.drop_null()[:_GLANCE]).to_pylist()


def share_of_numbers(text: Column, gaps: frozenset[str]) -> float | None:
    """The share of numbers among the cells that are not gaps, in a sample. None if all are."""
    start = _cast(text[:_GLANCE])
    if start is not None and np.isfinite(start).sum() > min(len(text), _GLANCE) / 2:
        return 1.0
    present = _without_gaps(text, gaps).drop_null()
    if not len(present):
        return None
    sample = present.take(np.arange(0, len(present), -(-len(present) // _SAMPLE))).to_pylist()
    return sum(spelling.parse_either(cell) is not None for cell in sample) / len(sample)


def find_decimal(columns: Mapping[int, Column], *, prefers_point: bool) -> str:
    """The decimal mark that most cells prove. It is the same throughout a file."""
    some = list(columns.values())[:50]
    votes = Counter(spelling.decimal_mark(cell) for text in some for cell in glance(text))
    doubts: list[tuple[int, str]] = []
    if not (votes["."] or votes[","]):
        for index, text in columns.items():
            marks = {cell: spelling.decimal_mark(cell) for cell in _with_marks(text)}
            votes.update(marks.values())
            doubts += [(index, cell) for cell, mark in marks.items() if mark == "?"]
    if votes["."] or votes[","]:
        return "," if votes[","] > votes["."] else "."
    for index, cell in doubts:
        if "," in cell or not prefers_point:
            raise AmbiguousDecimalError(index, cell)
    return "."


def _with_marks(text: Column) -> Iterable[str]:
    is_marked = pc.or_(pc.match_substring(text, "."), pc.match_substring(text, ","))
    return text.filter(is_marked).unique().to_pylist()


def parse_column(text: Column, decimal: str, gaps: frozenset[str]) -> Parsed:
    """The numbers in `text`."""
    values = _parse_plain(text, decimal)
    if values is None:
        text = _without_gaps(text, gaps)
        values = _parse_plain(text, decimal)
    return _parse_each(text, decimal) if values is None else Parsed(values)


def _without_gaps(text: Column, gaps: frozenset[str]) -> Column:
    text = pc.utf8_trim_whitespace(text)
    is_gap = pc.is_in(pc.utf8_lower(text), pa.array(sorted(gaps), text.type))
    return pc.if_else(is_gap, pa.scalar(None, text.type), text)


def _parse_plain(text: Column, decimal: str) -> Array | None:
    if decimal == ",":
        if pc.any(pc.match_substring(text, ".")).as_py():
            return None
        text = pc.replace_substring(text, ",", ".")
    # Arrow is slow to fail, so the start is tried first.
    return None if _cast(text[: 8 * _GLANCE]) is None else _cast(text)


def _cast(text: Column) -> Array | None:
    try:
        return as_numpy(text.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _parse_each(text: Column, decimal: str) -> Parsed:
    distinct = text.drop_null().unique()
    numbers = [spelling.parse(cell, decimal) for cell in distinct.to_pylist()]
    units = Counter((number.before, number.after) for number in numbers if number)
    unit = units.most_common(1)[0][0] if units else ("", "")

    def value(number: spelling.Number | None) -> float:
        if number is None:
            return np.inf
        # Among plain numbers 5% may be 5 or 0.05, but a bare amount among prices is clear.
        own = number.before, number.after
        is_bare_price = own == ("", "") and "%" not in unit[1]
        return number.value if own == unit or is_bare_price or not number.value else np.inf

    values = pa.array([value(number) for number in numbers], pa.float64())
    return Parsed(as_numpy(values.take(pc.index_in(text, distinct))), unit)
