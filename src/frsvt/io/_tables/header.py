"""Finding the names of the columns, above the block of data or in its first row."""

import re
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt.io._request import FileContentError
from frsvt.io._tables import literals, prose
from frsvt.io._tables.row_profile import RowProfile

_MOST_HEADER_ROWS = 12
_SAMPLE_ROWS = 100
#: With fewer, a row may differ from the rest by chance.
_ENOUGH_CELLS = 20


class Header(NamedTuple):
    """The position of the row that names the columns, and of the rows that add to the names."""

    position: int
    beside: tuple[int, ...] = ()


def find_header(profile: RowProfile, block: Array, *, is_certain: bool) -> Header | None:
    """The header. If it is made of numbers, it may be the first row of `block`."""
    top = max(int(block[0]) - _MOST_HEADER_ROWS, 0)
    above = dict(enumerate(profile.text(np.arange(top, block[0])), top))
    candidates = _candidate_rows(profile, above)
    if not candidates:
        is_named = is_certain or _is_header_of_numbers(profile, block)
        return Header(int(block[0])) if is_named else None

    def header_score(position: int) -> tuple[int, ...]:
        cells = above[position]
        names = [cells[index] for index in profile.measured]
        is_fitting = profile.cells.widths[profile.rows[position]] <= profile.width or not any(
            cells[profile.width :]
        )
        is_text = prose.is_sentence(cells) or not is_fitting
        are_names = not profile.numbers[position] or prose.are_years(names)
        distinct = len(set(names) - {""}) - (0 if are_names else int(profile.numbers[position]))
        labelled = sum(bool(cells[index]) for index in profile.textual)
        is_comment = prose.is_comment(cells[0]) and not prose.is_comment(above[candidates[-1]][0])
        # A title may have as many commas as the header, but it has a space after each.
        raw = profile.cells.rows(profile.rows[[position]], profile.width)[0]
        is_title = all(re.match(r" \w", cell) for cell in raw[1:]) and not is_comment
        return (
            not is_text,
            not is_comment,
            distinct + labelled,
            not is_title,
            prose.are_years(names),
            all(names),
        )

    best = max(
        candidates, key=header_score
    )  # Of equals, the upper has the names and the lower their units.
    if not header_score(best)[0] and not is_certain and _is_title(profile, best, above[best]):
        return Header(int(block[0])) if _is_header_of_numbers(profile, block) else None
    # Names of groups stand right above, with blanks between them.
    reach = range(
        max(candidates[0] - (not profile.follows_blank[candidates[0]]), top), int(block[0])
    )
    beside = [other for other in reach if other != best and not profile.is_ragged[other]]
    return Header(best, tuple(other for other in beside if not prose.is_sentence(above[other])))


def _is_title(profile: RowProfile, position: int, cells: list[str]) -> bool:
    is_even = profile.cells.widths[profile.rows[position]] == profile.width
    return prose.is_comment(cells[0]) or (prose.is_sentence(cells) and not is_even)


def _candidate_rows(profile: RowProfile, above: dict[int, list[str]]) -> list[int]:
    """The rows next above the data that have a cell for most columns, from the top down."""
    candidates: list[int] = []
    for position, cells in reversed(above.items()):
        filled = sum(bool(cells[index]) for index in profile.measured)
        is_alone = sum(map(bool, cells)) == 1 and len(profile.measured + profile.textual) > 2
        is_setting = profile.numbers[position] and profile.is_ragged[position]
        is_setting |= prose.is_assignment(cells)
        # R leaves out the name of the first column, and pandas leaves it empty.
        is_shifted = sum(map(bool, cells)) == len(profile.measured) == profile.width - 1
        is_shifted |= filled == len(profile.measured) - 1 > 0 and not cells[profile.first_column]
        is_wide = 2 * filled > len(profile.measured) or is_shifted
        is_wide |= filled > 1 and not profile.numbers[position]
        if is_wide and not (is_alone or is_setting or prose.is_rule(cells)):
            is_mixed = profile.numbers[position] and not prose.are_years(cells)
            # What each column has alike, such as its number of decimals, may stand below its name.
            is_unnamed = all(_is_uniform(profile, above[row]) for row in candidates)
            if candidates and is_mixed and not profile.numbers[candidates[0]] and not is_unnamed:
                break
            candidates.insert(0, position)
        elif candidates:
            break
        if candidates and profile.follows_blank[position]:
            break
    return candidates


def _is_uniform(profile: RowProfile, cells: list[str]) -> bool:
    values = [cells[index] for index in profile.measured if index != profile.first_column]
    return len(values) > 1 and len(set(values)) == 1


def column_names(profile: RowProfile, header: Header) -> list[str]:
    """The names, with those of the neighbouring rows wherever one is missing or repeated."""
    positions = sorted((header.position, *header.beside))
    cells = profile.cells.rows(profile.rows[positions])
    rows = {
        at: [" ".join(cell.split()) for cell in row]
        for at, row in zip(positions, cells, strict=True)
    }
    names = rows[header.position][: profile.cells.widths[profile.rows[header.position]]]
    measured = [index for index in profile.measured if index < len(names)]
    for position in sorted(header.beside, key=lambda other: abs(other - header.position)):
        other, is_above = rows[position], position < header.position
        if not any(other[index] for index in measured):
            # pandas puts the name of the index in a row of its own.
            is_index = (
                not is_above and profile.is_sequence and other[profile.first_column].isalpha()
            )
            if is_index and profile.first_column in profile.textual:
                names[profile.first_column] = other[profile.first_column]
            continue
        own = [names[index] for index in measured if index != profile.first_column]
        are_distinct = len(set(own)) == len(own) or _is_uniform(profile, other)
        group = ""
        for index, name in enumerate(names):
            if index in measured and not are_distinct:
                group = other[index] or (group if is_above else "")
                names[index] = (f"{group} {name}" if is_above else f"{name} {group}").strip()
            elif not name and index in (*measured, *profile.textual):
                names[index] = other[index]
    return names


def _is_header_of_numbers(profile: RowProfile, block: Array) -> bool:
    """Whether the first row names its columns by wavelengths, by 0, 1, 2 or the like."""
    first, *rest = profile.text(block[:_SAMPLE_ROWS])
    columns = [index for index, cell in enumerate(first) if literals.parse_either(cell)]
    if len(rest) < 2 or len(columns) < 2:
        return False
    values, others = _values(first, columns), np.array([_values(row, columns) for row in rest])
    has_all = set(profile.measured) - {profile.first_column} <= set(columns)
    if has_all and _has_corner(profile, first, rest, _is_ordered(values)):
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
            f"row {profile.rows[block[0]] + 1} ({', '.join(first[:4])}, ...) is in order, so it "
            "may be column names or data; pass --header or --no-header"
        )
    return False


def _values(row: list[str], columns: list[int]) -> Array:
    numbers = (literals.parse_either(row[index]) for index in columns)
    return np.array([n.value if n and np.isfinite(n.value) else np.nan for n in numbers])


def _is_ordered(values: Array) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _has_corner(
    profile: RowProfile, first: list[str], rest: list[list[str]], is_ordered: bool
) -> bool:
    """Whether the first cell is blank above labels or an axis, or a word above dates or ids."""
    corner, below = first[profile.first_column], [row[profile.first_column] for row in rest]
    are_labels = profile.first_column in profile.textual and all(below)
    if not corner:
        counts = below == [str(count) for count in range(len(below))]
        return are_labels or counts or (profile.is_sequence and is_ordered)
    if literals.parse_either(corner) or literals.is_gap(corner, literals.GAPS):
        return False
    if not are_labels:
        return profile.first_column in profile.measured and is_ordered and len(profile.measured) > 3
    return all(map(prose.has_digit, below)) and not prose.has_digit(corner)
