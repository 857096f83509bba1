"""Finding the names of the columns, above the block of data or in its first row."""

import re
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt.io._request import FileContentError
from frsvt.io._tables import prose, spelling
from frsvt.io._tables.census import Census

_TALLEST = 12
_SAMPLE_ROWS = 100
#: With fewer, a row may differ from the rest by chance.
_ENOUGH_CELLS = 20


class Header(NamedTuple):
    """The position of the row that names the columns, and of the rows that add to the names."""

    position: int
    beside: tuple[int, ...] = ()


def find_header(census: Census, block: Array, *, is_certain: bool) -> Header | None:
    """The header. If it is made of numbers, it may be the first row of `block`."""
    top = max(int(block[0]) - _TALLEST, 0)
    above = dict(enumerate(census.text(np.arange(top, block[0])), top))
    stack = _stack(census, above)
    if not stack:
        is_named = is_certain or _is_header_of_numbers(census, block)
        return Header(int(block[0])) if is_named else None

    def merit(position: int) -> tuple[int, ...]:
        cells = above[position]
        names = [cells[index] for index in census.measured]
        is_fitting = census.cells.widths[census.rows[position]] <= census.width or not any(
            cells[census.width :]
        )
        is_text = prose.is_sentence(cells) or not is_fitting
        are_names = not census.numbers[position] or prose.are_years(names)
        distinct = len(set(names) - {""}) - (0 if are_names else int(census.numbers[position]))
        labelled = sum(bool(cells[index]) for index in census.textual)
        is_comment = prose.is_comment(cells[0]) and not prose.is_comment(above[stack[-1]][0])
        # A title may have as many commas as the header, but it has a space after each.
        spelt = census.cells.rows(census.rows[[position]], census.width)[0]
        is_title = all(re.match(r" \w", cell) for cell in spelt[1:]) and not is_comment
        return (
            not is_text,
            not is_comment,
            distinct + labelled,
            not is_title,
            prose.are_years(names),
            all(names),
        )

    best = max(stack, key=merit)  # Of equals, the upper has the names and the lower their units.
    if not merit(best)[0] and not is_certain and _is_title(census, best, above[best]):
        return Header(int(block[0])) if _is_header_of_numbers(census, block) else None
    # Names of groups stand right above, with blanks between them.
    reach = range(max(stack[0] - (not census.is_apart[stack[0]]), top), int(block[0]))
    beside = [other for other in reach if other != best and not census.is_ragged[other]]
    return Header(best, tuple(other for other in beside if not prose.is_sentence(above[other])))


def _is_title(census: Census, position: int, cells: list[str]) -> bool:
    is_even = census.cells.widths[census.rows[position]] == census.width
    return prose.is_comment(cells[0]) or (prose.is_sentence(cells) and not is_even)


def _stack(census: Census, above: dict[int, list[str]]) -> list[int]:
    """The rows next above the data that have a cell for most columns, from the top down."""
    stack: list[int] = []
    for position, cells in reversed(above.items()):
        filled = sum(bool(cells[index]) for index in census.measured)
        is_alone = sum(map(bool, cells)) == 1 and len(census.measured + census.textual) > 2
        is_setting = census.numbers[position] and census.is_ragged[position]
        is_setting |= prose.is_assignment(cells)
        # R leaves out the name of the first column, and pandas leaves it empty.
        is_shifted = sum(map(bool, cells)) == len(census.measured) == census.width - 1
        is_shifted |= filled == len(census.measured) - 1 > 0 and not cells[census.lead]
        is_wide = 2 * filled > len(census.measured) or is_shifted
        is_wide |= filled > 1 and not census.numbers[position]
        if is_wide and not (is_alone or is_setting or prose.is_rule(cells)):
            is_mixed = census.numbers[position] and not prose.are_years(cells)
            # What each column has alike, such as its number of decimals, may stand below its name.
            is_unnamed = all(_is_uniform(census, above[row]) for row in stack)
            if stack and is_mixed and not census.numbers[stack[0]] and not is_unnamed:
                break
            stack.insert(0, position)
        elif stack:
            break
        if stack and census.is_apart[position]:
            break
    return stack


def _is_uniform(census: Census, cells: list[str]) -> bool:
    values = [cells[index] for index in census.measured if index != census.lead]
    return len(values) > 1 and len(set(values)) == 1


def column_names(census: Census, header: Header) -> list[str]:
    """The names, with those of the neighbouring rows wherever one is missing or repeated."""
    positions = sorted((header.position, *header.beside))
    cells = census.cells.rows(census.rows[positions])
    rows = {
        at: [" ".join(cell.split()) for cell in row]
        for at, row in zip(positions, cells, strict=True)
    }
    names = rows[header.position][: census.cells.widths[census.rows[header.position]]]
    measured = [index for index in census.measured if index < len(names)]
    for position in sorted(header.beside, key=lambda other: abs(other - header.position)):
        other, is_above = rows[position], position < header.position
        if not any(other[index] for index in measured):
            # pandas puts the name of the index in a row of its own.
            is_index = not is_above and census.is_sequence and other[census.lead].isalpha()
            if is_index and census.lead in census.textual:
                names[census.lead] = other[census.lead]
            continue
        own = [names[index] for index in measured if index != census.lead]
        are_distinct = len(set(own)) == len(own) or _is_uniform(census, other)
        group = ""
        for index, name in enumerate(names):
            if index in measured and not are_distinct:
                group = other[index] or (group if is_above else "")
                names[index] = (f"{group} {name}" if is_above else f"{name} {group}").strip()
            elif not name and index in (*measured, *census.textual):
                names[index] = other[index]
    return names


def _is_header_of_numbers(census: Census, block: Array) -> bool:
    """Whether the first row names its columns by wavelengths, by 0, 1, 2 or the like."""
    first, *rest = census.text(block[:_SAMPLE_ROWS])
    columns = [index for index, cell in enumerate(first) if spelling.parse_either(cell)]
    if len(rest) < 2 or len(columns) < 2:
        return False
    values, others = _values(first, columns), np.array([_values(row, columns) for row in rest])
    has_all = set(census.measured) - {census.lead} <= set(columns)
    if has_all and _has_corner(census, first, rest, _is_ordered(values)):
        return True
    counts_from_zero = np.array_equal(values, np.arange(len(values)))
    are_all_ordered = 2 * sum(map(_is_ordered, others)) > len(rest)
    if not _is_ordered(values) or (are_all_ordered and not counts_from_zero):
        return False
    below, steps = others[~np.isnan(others)], np.diff(values)
    is_even = len(values) > 2 and np.allclose(steps, steps[0])
    if is_even and below.size >= _ENOUGH_CELLS:
        are_only_whole = np.all(values % 1 == 0) and np.mean(below % 1 > 0) > 0.5
        if are_only_whole or values.min() > below.max():
            return True
    if (is_even and (len(values) > 3 or counts_from_zero)) or len(values) > 7:
        raise FileContentError(
            f"row {census.rows[block[0]] + 1} ({', '.join(first[:4])}, ...) is in order, so it may "
            "be column names or data; pass --header or --no-header"
        )
    return False


def _values(row: list[str], columns: list[int]) -> Array:
    numbers = (spelling.parse_either(row[index]) for index in columns)
    return np.array([n.value if n and np.isfinite(n.value) else np.nan for n in numbers])


def _is_ordered(values: Array) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _has_corner(census: Census, first: list[str], rest: list[list[str]], is_ordered: bool) -> bool:
    """Whether the first cell is blank above labels or an axis, or a word above dates or ids."""
    corner, below = first[census.lead], [row[census.lead] for row in rest]
    are_labels = census.lead in census.textual and all(below)
    if not corner:
        counts = below == [str(count) for count in range(len(below))]
        return are_labels or counts or (census.is_sequence and is_ordered)
    if spelling.parse_either(corner) or spelling.is_gap(corner, spelling.GAPS):
        return False
    if not are_labels:
        return census.lead in census.measured and is_ordered and len(census.measured) > 3
    return all(map(prose.has_digit, below)) and not prose.has_digit(corner)
