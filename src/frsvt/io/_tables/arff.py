"""ARFF, whose header declares the name and the type of each column."""

import re
from typing import NamedTuple

import pyarrow.compute as pc

from frsvt._base.types import Array
from frsvt.io._request import FileContentError, require_array
from frsvt.io._tables.cells import Cells, Column, as_numpy

_WORD = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^\s{},]+"""
_ATTRIBUTE = re.compile(rf"(?im)^[ \t]*@attribute[ \t]+({_WORD})[ \t]*(.*)")
_DATA = re.compile(rb"(?im)(?:^|\r)[ \t]*@data\b[^\r\n]*")
_SPARSE_ROW = re.compile(r"(?m)^[ \t]*\{(.*)\}")
_ENTRY = re.compile(rf"(\d+)\s+({_WORD})")


class Declaration(NamedTuple):
    """What the header says."""

    names: list[str]
    #: The columns that are not declared as numbers, whatever they look like.
    labels: list[int]
    #: The number of lines up to and with @data.
    height: int


def declared(content: bytes) -> tuple[Declaration, bytes]:
    """The header, and the file with any sparse rows written out."""
    data = _DATA.search(content)
    head = content[: data.end()] if data else b""
    attributes = _ATTRIBUTE.findall("\n".join(line.decode() for line in head.splitlines()))
    if not attributes:
        raise FileContentError("an ARFF file needs @attribute lines, and then @data")
    names = [re.sub(r"\\(.)", r"\1", n[1:-1]) if n[0] in "'\"" else n for n, _ in attributes]
    types = [declared for _, declared in attributes]
    if any(each.lower().startswith("relational") for each in types):
        raise FileContentError("it has a relational attribute, which is no column of a table")
    labels = [i for i, each in enumerate(types) if not re.match("(?i)numeric|real|integer", each)]
    body = content[len(head) :]
    if b"{" in body:
        body = _densified(body.decode(), types).encode()
    return Declaration(names, labels, len(head.splitlines())), head + body


def data_rows(cells: Cells, fields: Column, declaration: Declaration) -> Array:
    """The rows after @data that are neither blank nor comments."""
    rows = cells.filled_rows()
    is_comment = as_numpy(pc.match_substring_regex(pc.list_element(fields, 0), r"^\s*%"))
    rows = rows[(rows >= declaration.height) & ~is_comment[rows]]
    if not rows.size:
        raise FileContentError("it holds no rows")
    if (wrong := rows[cells.widths[rows] != len(declaration.names)]).size:
        raise FileContentError(
            f"row {wrong[0] + 1} has {cells.widths[wrong[0]]} fields, but "
            f"{len(declaration.names)} attributes are declared"
        )
    return rows


def _densified(body: str, types: list[str]) -> str:
    """A sparse row leaves out each 0, and the first value of each nominal attribute."""
    firsts = (re.match(rf"\{{\s*({_WORD})", each) for each in types)
    defaults = [first[1] if first else "0" for first in firsts]
    require_array((body.count("{"), len(types), 3))

    def dense(row: re.Match[str]) -> str:
        cells = list(defaults)
        for index, value in _ENTRY.findall(row[1]):
            if int(index) >= len(cells):
                raise FileContentError(f"a row has attribute {index}, of {len(cells)} from 0")
            cells[int(index)] = value
        return ",".join(cells)

    return _SPARSE_ROW.sub(dense, body)
