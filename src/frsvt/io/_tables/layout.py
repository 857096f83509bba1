"""Where the table is among the rows of a file: its block of data, and its header."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from frsvt._base.alerts import list_some
from frsvt._base.types import Array
from frsvt.io._request import FileContentError, Request
from frsvt.io._tables import literals, prose
from frsvt.io._tables.block import find_block
from frsvt.io._tables.cells import Cells, as_numpy, take
from frsvt.io._tables.header import column_names, find_header
from frsvt.io._tables.row_profile import SAMPLE_COLUMNS, RowProfile, profile_rows


class TableLayout(NamedTuple):
    """The row that names the columns, if any; those names; the rows of data; and all others."""

    header: int | None
    names: list[str]
    rows: Array
    text: Array


def find_layout(cells: Cells, gaps: frozenset[str], request: Request) -> TableLayout:
    """Tell the data from the text around it."""
    everything = cells.filled_rows()
    filled = everything[everything >= request.skip_rows]
    if not filled.size:
        raise FileContentError("it holds no rows")
    profile = profile_rows(cells, filled, gaps)
    header, names, rows = (
        _find(profile, request) if profile else _default_layout(cells, filled, request)
    )
    if not rows.size:
        raise FileContentError("it has a header, but no rows of numbers")
    is_text = np.zeros(len(cells.widths), bool)
    is_text[everything], is_text[rows] = True, False
    if header is not None:
        is_text[header] = False
    return TableLayout(header, names, rows, np.flatnonzero(is_text))


def _default_layout(
    cells: Cells, filled: Array, request: Request
) -> tuple[int | None, list[str], Array]:
    """With no numbers to go by, the first row is the header."""
    if request.header is False:
        return None, [], filled
    return int(filled[0]), cells.rows(filled[:1])[0][: cells.widths[filled[0]]], filled[1:]


def _find(profile: RowProfile, request: Request) -> tuple[int | None, list[str], Array]:
    block = find_block(profile, may_have_header=request.header is not False)
    if not block.size:
        return _default_layout(profile.cells, profile.rows, request)
    if request.header is False or not (
        header := find_header(profile, block, is_certain=bool(request.header))
    ):
        return None, [], profile.rows[block]
    row, rows = int(profile.rows[header.position]), profile.rows[block[block > header.position]]
    if profile.numbers[header.position]:
        rows = _without_repeats(profile, header.position, rows)
    return row, column_names(profile, header), rows


def _without_repeats(profile: RowProfile, header: int, rows: Array) -> Array:
    """A header of numbers that comes again looks like data."""
    (cells,) = profile.cells.rows(profile.rows[[header]])
    columns = profile.measured
    if not prose.are_years(cells[index] for index in columns):
        if not cells[profile.first_column] or literals.parse_either(cells[profile.first_column]):
            return rows  # Small whole numbers may well be the same by chance.
        columns = [profile.first_column, *columns]
    same = np.arange(len(rows))
    for index in columns:
        is_equal = pc.equal(take(profile.cells.columns[index], rows[same]), cells[index])
        same = same[as_numpy(is_equal.fill_null(not cells[index]))]
    return np.delete(rows, same)


def describe(layout: TableLayout, request: Request) -> None:
    """Note which rows are what, unless the file is nothing but a table with a header of words."""
    said = []
    if layout.header is None:
        said.append("found no header (--header if the first row is one)")
    elif not request.header and any(map(literals.parse_either, layout.names[:SAMPLE_COLUMNS])):
        said.append(f"took the numbers in row {layout.header + 1} for names (--no-header)")
    elif layout.text.size:
        said.append(f"the names are in row {layout.header + 1}")
    if layout.text.size:
        runs = np.split(layout.text + 1, np.flatnonzero(np.diff(layout.text) > 1) + 1)
        spans = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
        said += [
            f"the data starts in row {layout.rows[0] + 1}",
            f"left as text or totals: row{'s' * (len(layout.text) > 1)} {list_some(spans, 8)}",
        ]
    if said:
        request.notes.append("; ".join(said))
