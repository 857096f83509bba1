"""Where the table is among the rows of a file: its block of data, and its header."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from frsvt._base.alerts import list_some
from frsvt._base.types import Array
from frsvt.io._request import FileContentError, Request
from frsvt.io._tables import prose, spelling
from frsvt.io._tables.block import find_block
from frsvt.io._tables.cells import Cells, as_numpy, take
from frsvt.io._tables.census import SAMPLE_COLUMNS, Census, take_census
from frsvt.io._tables.header import column_names, find_header


class Layout(NamedTuple):
    """The row that names the columns, if any; those names; the rows of data; and all others."""

    header: int | None
    names: list[str]
    rows: Array
    text: Array


def find_layout(cells: Cells, gaps: frozenset[str], request: Request) -> Layout:
    """Tell the data from the text around it."""
    everything = cells.filled_rows()
    filled = everything[everything >= request.skip_rows]
    if not filled.size:
        raise FileContentError("it holds no rows")
    census = take_census(cells, filled, gaps)
    header, names, rows = _find(census, request) if census else _presume(cells, filled, request)
    if not rows.size:
        raise FileContentError("it has a header, but no rows of numbers")
    is_text = np.zeros(len(cells.widths), bool)
    is_text[everything], is_text[rows] = True, False
    if header is not None:
        is_text[header] = False
    return Layout(header, names, rows, np.flatnonzero(is_text))


def _presume(cells: Cells, filled: Array, request: Request) -> tuple[int | None, list[str], Array]:
    """With no numbers to go by, the first row is the header."""
    if request.header is False:
        return None, [], filled
    return int(filled[0]), cells.rows(filled[:1])[0][: cells.widths[filled[0]]], filled[1:]


def _find(census: Census, request: Request) -> tuple[int | None, list[str], Array]:
    block = find_block(census, may_have_header=request.header is not False)
    if not block.size:
        return _presume(census.cells, census.rows, request)
    if request.header is False or not (
        header := find_header(census, block, is_certain=bool(request.header))
    ):
        return None, [], census.rows[block]
    row, rows = int(census.rows[header.position]), census.rows[block[block > header.position]]
    if census.numbers[header.position]:
        rows = _without_repeats(census, header.position, rows)
    return row, column_names(census, header), rows


def _without_repeats(census: Census, header: int, rows: Array) -> Array:
    """A header of numbers that comes again looks like data."""
    (cells,) = census.cells.rows(census.rows[[header]])
    columns = census.measured
    if not prose.are_years(cells[index] for index in columns):
        if not cells[census.lead] or spelling.parse_either(cells[census.lead]):
            return rows  # Small whole numbers may well be the same by chance.
        columns = [census.lead, *columns]
    same = np.arange(len(rows))
    for index in columns:
        is_equal = pc.equal(take(census.cells.columns[index], rows[same]), cells[index])
        same = same[as_numpy(is_equal.fill_null(not cells[index]))]
    return np.delete(rows, same)


def describe(layout: Layout, request: Request) -> None:
    """Note which rows are what, unless the file is nothing but a table with a header of words."""
    said = []
    if layout.header is None:
        said.append("found no header (--header if the first row is one)")
    elif not request.header and any(map(spelling.parse_either, layout.names[:SAMPLE_COLUMNS])):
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
