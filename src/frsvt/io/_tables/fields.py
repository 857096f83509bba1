"""Formatting cells as the fields of a text file."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from frsvt._base.types import Array
from frsvt.io._formats import Kind
from frsvt.io._tables.cells import Column, as_numpy
from frsvt.io._tables.dialect import Dialect
from frsvt.io._tables.table import ParsedTable

_FORMULA = r"^\s*[=+@-]"
#: A horizontal rule, or a number with its sign.
_HARMLESS = r"^\s*([-=+ ]+|[+-][\d.,' ]*([eE][+-]?\d+)?%?)\s*$"


def format_numbers(table: ParsedTable, index: int, numbers: Column) -> Column:
    """Text that reads back as the same number, in the style of the column."""
    is_rounded = table.is_mended and index in table.numeric
    text = (
        _without_exponent(numbers, table.decimals.get(index))
        if is_rounded
        else numbers.cast(pa.string())
    )
    if table.decimal == "," and table.kind is not Kind.EXCEL:
        text = pc.replace_substring(text, ".", ",")
    before, after = table.units.get(index, ("", ""))
    return pc.binary_join_element_wise(before, text, after, "") if before or after else text


def _without_exponent(numbers: Column, decimals: int | None) -> Column:
    """With so many decimals, or else as few as will do. Arrow has an exponent from 1e10 on."""
    text = [
        repr(number).removesuffix(".0") if decimals is None else f"{number:.{decimals}f}"
        for number in numbers.drop_null().to_pylist()
    ]
    blank = pa.nulls(len(numbers), pa.string())
    return pc.replace_with_mask(blank, numbers.is_valid(), pa.array(text, pa.string()))


def is_formula_like(text: Column) -> Array:
    """Where a spreadsheet would take a cell for a formula."""
    is_formula = pc.match_substring_regex(text, _FORMULA)
    return as_numpy(
        pc.and_not(is_formula, pc.match_substring_regex(text, _HARMLESS)).fill_null(False)
    )


def escape_formulas(text: Column) -> Column:
    """An apostrophe before whatever a spreadsheet would run."""
    return pc.if_else(is_formula_like(text), pc.binary_join_element_wise("'", text, ""), text)


def quoted(text: Column, dialect: Dialect, *, is_text: bool) -> Column:
    """The cells, in quotes where the dialect has them or they need them."""
    if dialect.is_arff or (dialect.delimiter == " " and not is_text):
        text = text.fill_null("?" if dialect.is_arff else "NA")
    text = text.fill_null("")
    if dialect.quoting == "all" or (is_text and dialect.quoting == "text"):
        pattern = ""
    else:
        pattern = rf'["\r\n]|{re.escape(dialect.delimiter)}' + "|^$" * (dialect.delimiter == " ")
    is_needed = pc.match_substring_regex(text, pattern + "| " * dialect.is_arff)
    if not pc.any(is_needed).as_py():
        return text
    inside = pc.replace_substring(text, '"', '\\"' if dialect.is_arff else '""')
    return pc.if_else(is_needed, pc.binary_join_element_wise('"', inside, '"', ""), text)
