"""Workbooks in xls, xlsb and ods, which are read but not written."""

import io
import re
import zipfile
from typing import Any

from frsvt._base.extras import needs_extra
from frsvt.io._request import FileContentError, require_array

with needs_extra("io"):
    import python_calamine

_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^>]*)?>")
_ODS_REPEATS = re.compile(rb'number-(?:rows|columns)-repeated="(\d+)"')
#: The words of memory that a cell takes on its way from calamine to Arrow.
_WORDS_PER_CELL = 8


def read_sheets(content: bytes) -> dict[str, list[list[Any]]]:
    """The rows of each sheet, from cell A1, with None for an empty cell."""
    if zipfile.is_zipfile(io.BytesIO(content)):
        _require_extent(content)
    sheets = {}
    try:
        with python_calamine.load_workbook(io.BytesIO(content)) as book:
            for name in book.sheet_names:
                sheet = book.get_sheet_by_name(name)
                require_array((sheet.total_height + 1, sheet.total_width + 1, _WORDS_PER_CELL))
                rows = sheet.to_python(skip_empty_area=False)
                sheets[name] = [[_plain(value) for value in row] for row in rows]
    except python_calamine.PasswordError:
        raise FileContentError("it is protected by a password; save a copy without one") from None
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's class, which cannot be imported.
            raise
        raise FileContentError(f"it is damaged: {error}") from None
    return sheets


def _plain(value: Any) -> Any:
    """These formats store a year or an id as a float, which would be written as 2015.0."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else None if value == "" else value


def _require_extent(content: bytes) -> None:
    """A few bytes of ods can repeat a cell a billion times, and calamine would make them all."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        text = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    row = column = height = width = 0
    for tag, attributes in (match.groups(b"") for match in _ODS_TAG.finditer(text)):
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
        if tag == b"table":
            row = 0
        elif tag == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"value-type" in attributes:
                height, width = max(height, row), max(width, column)
    require_array((height, width, _WORDS_PER_CELL))
