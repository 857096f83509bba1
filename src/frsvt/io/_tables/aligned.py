"""Splitting text whose columns are set apart by blanks, or only by their position in the line."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frsvt._base.types import Array
from frsvt.io._request import Request
from frsvt.io._tables import delimited, literals, prose
from frsvt.io._tables.block import find_block
from frsvt.io._tables.cells import Cells, Column, as_numpy
from frsvt.io._tables.delimited import SEPARATOR
from frsvt.io._tables.dialect import Dialect
from frsvt.io._tables.row_profile import profile_rows

#: The sign of a comment is no column, and nor are the dot leaders between a label and its values.
_WORD = r'^\s*[#%]\s+\S+|"(?:[^"]|"")*"\S*|\S*[A-Za-z] \.{4,}|\S+'
_WORDS = re.compile(_WORD)
#: Values that fill their fields run together: stars for an overflow, or negative numbers.
_RUN_TOGETHER = r"\*{5}|\d\*{3}|\*{3}-?\d|\.\d+-\d+\.\d|\d-9{3}"
_RUNS_TOGETHER = re.compile(_RUN_TOGETHER)
_NEARBY_LINES = 4

Span = tuple[int, int]


def split(
    content: bytes, dialect: Dialect, gaps: frozenset[str], request: Request
) -> tuple[Cells, Column, Dialect]:
    """The cells, their raw fields with the blanks before each, and the dialect."""
    lines = delimited.records(content, dialect)
    needs_care = any(sign in content for sign in (b'"', b"#", b"%", b" ...."))
    cut = pc.replace_substring_regex(lines, _WORD if needs_care else r"\S+", rf"\0{SEPARATOR}")
    cut = pc.replace_substring_regex(cut, rf"{SEPARATOR}(\s*)$", r"\1")
    fields = pc.split_pattern(cut, SEPARATOR)
    cells = delimited.unquoted(fields, dialect)
    resplit, is_fixed = _resplit_lines(lines, cells, gaps, request)
    if resplit:
        is_resplit = np.isin(np.arange(len(lines)), list(resplit))
        again = pa.array([SEPARATOR.join(resplit[row]) for row in sorted(resplit)], pa.string())
        fields = pc.split_pattern(pc.replace_with_mask(cut, is_resplit, again), SEPARATOR)
        cells = delimited.unquoted(fields, dialect)
    return cells, fields, replace(dialect, is_fixed=is_fixed)


def _resplit_lines(
    lines: Column, cells: Cells, gaps: frozenset[str], request: Request
) -> tuple[dict[int, list[str]], bool]:
    """The fields of the lines that blanks do not split correctly, and whether position does."""
    filled = cells.filled_rows()
    filled = filled[filled >= request.skip_rows]
    profile = profile_rows(cells, filled, gaps) if filled.size else None
    if profile is None or not (block := find_block(profile)).size:
        return {}, False
    # A label with spaces or a blank field can make a row of data look like text, so far.
    is_near = np.zeros(len(filled), bool)
    is_near[max(block[0] - _NEARBY_LINES, 0) : block[-1] + _NEARBY_LINES + 1] = True
    is_odd = cells.widths[filled] != profile.width
    is_odd |= as_numpy(pc.match_substring_regex(lines.take(filled), _RUN_TOGETHER))
    if not (is_odd & is_near).any():
        return {}, False
    text = lines.to_pylist()
    is_sure = np.zeros(len(filled), bool)
    is_sure[block] = True
    data = filled[is_sure].tolist()
    unsure = filled[~is_sure].tolist()
    columns = _columns([text[row] for row in data])
    is_regular = not is_odd[block].any()
    if columns is None or (is_regular and len(columns) != profile.width):
        if not profile.textual:
            return {}, False
        rows = data + [row for row in unsure if _ends_in_values(text[row], profile.typical, gaps)]
        return {row: _with_one_label(text[row], gaps) for row in rows}, False
    resplit = {} if is_regular else {row: _cut(text[row], columns) for row in data}
    usual = [i for i, at in enumerate(columns) if _is_usual(at, text, data)]
    for row in unsure:
        words = [match.span() for match in _WORDS.finditer(text[row])]
        if is_regular and len(words) == profile.width:
            continue
        if _is_aligned(text[row], words, columns, gaps) and not _is_range(text, row, data[0]):
            resplit[row] = _cut(text[row], columns)
        elif row < data[-1] and (names := _names(text[row], words, columns, usual)):
            resplit[row] = names
    return resplit, not is_regular


def _columns(lines: Sequence[str]) -> list[Span] | None:
    """The spans between the runs of blanks that all lines share. None if they do not line up."""
    if not any("  " in line for line in lines):
        return None
    is_occupied = np.zeros(max(map(len, lines)) + 1, bool)
    spans = {
        (word.end() - 1 if _RUNS_TOGETHER.search(word[0]) else word.start(), word.end())
        for line in lines
        for word in _WORDS.finditer(line)
    }
    for start, stop in spans:
        is_occupied[start:stop] = True
    edges = np.flatnonzero(np.diff(is_occupied, prepend=False)).tolist()
    columns = list(zip(edges[::2], edges[1::2], strict=True))
    for line in lines:
        for field in _cut(line, columns):
            words = field.split()
            if len(words) > 1 and all(map(literals.parse_either, words[:2])):
                return None
    return _with_whole_labels(columns, lines)


def _with_whole_labels(columns: list[Span], lines: Sequence[str]) -> list[Span]:
    """A separation of one blank, with text after it in few lines, is a space in their labels."""
    merged = columns[:1]
    for start, stop in columns[1:]:
        pieces = [piece for line in lines if (piece := line[start:stop].strip())]
        is_rest = start == merged[-1][1] + 1 and len(pieces) < len(lines)
        if is_rest and all(piece[0].isalpha() and len(piece) > 3 for piece in pieces):
            before = [line[slice(*merged[-1])].strip() for line in lines]
            if not any(map(literals.parse_either, before)):
                merged[-1] = merged[-1][0], stop
                continue
        merged.append((start, stop))
    return merged


def _cut(line: str, columns: list[Span]) -> list[str]:
    edges = [0, *(stop for _, stop in columns[:-1]), len(line)]
    return [line[start:stop] for start, stop in itertools.pairwise(edges)]


def _is_aligned(line: str, words: list[Span], columns: list[Span], gaps: frozenset[str]) -> bool:
    """Whether a line has values, and each ends where a column does."""
    fields = [field.strip() for field in _cut(line, columns)]
    ends = {stop for _, stop in columns}
    values = [field for field in fields[1:] if field]
    return (
        bool(values)
        and all(_is_value(field, gaps) for field in values)
        and all(stop in ends or stop + 1 in ends for _, stop in words if stop > columns[0][1])
        and not any(start < columns[0][1] < stop for start, stop in words)
    )


def _is_range(lines: list[str], row: int, first: int) -> bool:
    """Whether a line above the data gives its first and its last year, or the like."""
    return row < first and lines[row].split()[:1] == lines[first].split()[:1]


def _is_usual(column: Span, lines: list[str], rows: list[int]) -> bool:
    return 2 * sum(bool(lines[row][slice(*column)].strip()) for row in rows) > len(rows)


def _names(line: str, words: list[Span], columns: list[Span], usual: list[int]) -> list[str] | None:
    """A line of names or units, with each word in the column that it stands over."""
    starts, stops = np.array(columns).T
    overlaps = [np.minimum(stop, stops) - np.maximum(start, starts) for start, stop in words]
    places: Array = np.maximum.accumulate([overlap.argmax() for overlap in overlaps])
    phrases = [match.span() for match in re.finditer(r"\S+(?: \S+)*", line)]
    is_spaced = len(phrases) > 1 or len(set(places.tolist())) == len(words) > 1
    is_sentence = prose.is_sentence(line.split()) and 2 * len(phrases) <= len(columns)
    are_few_numbers = 2 * len(words) < len(columns) and all(
        map(literals.parse_either, line.split())
    )
    if not is_spaced or is_sentence or are_few_numbers:
        return None
    # A name may reach over the column before its own, so their number counts for more.
    for names, wanted in itertools.product((phrases, words), (range(len(columns)), usual)):
        if len(names) == len(wanted):
            words, places = names, np.array(wanted)
            break
    ends = np.zeros(len(columns), int)
    ends[places] = [stop for _, stop in words]
    return _cut(line, [(0, int(end)) for end in np.maximum.accumulate(ends)])


def _is_value(word: str, gaps: frozenset[str]) -> bool:
    return literals.is_gap(word, gaps) or literals.parse_either(word) is not None


def _ends_in_values(line: str, count: int, gaps: frozenset[str]) -> bool:
    words = line.split()
    return len(words) > count and all(_is_value(word, gaps) for word in words[-count:])


def _with_one_label(line: str, gaps: frozenset[str]) -> list[str]:
    """The fields of a line, with all the words before its first value as one."""
    words = list(_WORDS.finditer(line))
    first = next((at for at, word in enumerate(words) if at and _is_value(word[0], gaps)), 1)
    return _cut(line, [word.span() for word in words[first - 1 :]])
