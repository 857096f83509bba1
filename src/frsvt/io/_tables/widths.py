"""Rows and headers with too many fields or too few."""

from dataclasses import replace

import numpy as np

from frsvt.io._formats import Kind
from frsvt.io._request import FileContentError, Request
from frsvt.io._tables import prose
from frsvt.io._tables.table import ParsedTable


def check_widths(table: ParsedTable) -> None:
    """A row with a field too many or too few has its values under the wrong names."""
    used = _used(table)
    if not used:
        return
    widths = table.widths[table.rows]
    usual = int(np.bincount(widths).argmax())
    needed = max(used) + 1
    wrong = widths > usual if needed > usual else widths < needed
    if wrong.any() and needed == len(table.names) > usual:
        usual, wrong = needed, widths < needed
    if wrong.any():
        position = int(wrong.argmax())
        delimiter = table.dialect.delimiter
        cause = "a blank cell or a label with a space" if delimiter == " " else f"its {delimiter!r}"
        raise FileContentError(
            f"row {table.row_number(position)} has {widths[position]} fields where {usual} are "
            f"expected; check its quotes and {cause}, or start it with # if it is a note"
        )


def with_whole_header(table: ParsedTable, request: Request) -> ParsedTable:
    """R leaves out the name above the row names. Any other header that is short is ambiguous."""
    needed = max(_used(table), default=-1) + 1
    if table.header is None or len(table.names) >= needed:
        return table
    if len(table.names) > table.numeric[-1] and not table.names[0]:
        return table  # It has its blank for the row names, and lacks only that of a remark.
    if len(table.names) + 1 != needed or 0 not in table.carried:
        if table.dialect.delimiter == " " or prose.is_comment(table.above[table.header][0]):
            request.notes.append(f"row {table.header + 1} has too few names, so none is used")
            return replace(table, header=None, names=[])
        raise FileContentError(
            f"the header in row {table.header + 1} has {len(table.names)} fields, but the rows "
            f"have {needed}; put numbers with commas in quotes, or pass --skip-rows "
            f"{table.header + 1} to do without the header"
        )
    above = list(table.above)
    above[table.header] = ["", *above[table.header]]
    return replace(table, above=above, names=["", *table.names])


def _used(table: ParsedTable) -> list[int]:
    """The columns that each row must have: not the remarks that a few have at their end."""
    if table.kind is not Kind.TEXT or not table.numeric:
        return []
    width = int(np.bincount(table.widths[table.rows]).argmax())
    remarks = [index for index in table.carried if index >= width > table.numeric[-1]]
    used = [index for index in table.numeric + table.carried if index not in remarks]
    if table.dialect.is_fixed:
        return [index for index in used if index <= table.numeric[-1]]
    return used
