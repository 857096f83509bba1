"""Rounding imputed and corrected values to the digits that their column has."""

from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from frsvt._base.types import Array
from frsvt.io._formats import Kind
from frsvt.io._tables.cells import subsample
from frsvt.io._tables.table import ParsedTable, has_changed

_SAMPLE = 200
#: A few values may have more digits than their column, as the results of formulas do.
_DIGITS_QUANTILE = 0.95
#: Whole numbers get one more decimal for each of these that their standard deviation is below.
#: Rounded to a whole number, a rating of 3.6 or a chance of 0.4 would lose most of what it says.
_SMALL_DEVIATIONS = (3, 0.3)
_MOST_DIGITS = 15


class _Digits(NamedTuple):
    """So many decimals, as in 0.50 and 12.25; or significant digits, as in 1.25e-7 and 312."""

    length: int
    are_decimals: bool


def to_precision(table: ParsedTable, values: Array) -> tuple[ParsedTable, Array]:
    """`values` with those that are new rounded, and the table with the decimals to show."""
    values, decimals = values.astype(float), {}
    is_new = has_changed(table.numbers, values) & np.isfinite(values)
    for place in np.flatnonzero(is_new.any(axis=0)).tolist():
        index, old, at = table.numeric[place], table.numbers[:, place], (is_new[:, place], place)
        is_single = table.kind is Kind.PARQUET and table.columns[index].type == pa.float32()
        dtype = np.float32 if is_single else float
        if digits := _digits_of(subsample(old[~np.isnan(old)], _SAMPLE).astype(dtype)):
            values[at] = _rounded(values[at], digits).astype(dtype)
            if digits.are_decimals:
                decimals[index] = digits.length
    return replace(table, decimals=decimals, is_mended=True), values


def rounded_matrix(table: ParsedTable, matrix: Array) -> Array:
    """The same values, for the dense matrix of a table that may be long."""
    if table.pivot is None:
        return to_precision(table, matrix)[1]
    # In the order of the file, since the digits are told from a sample of its rows.
    listed = np.ravel_multi_index(table.pivot.coords, matrix.shape)
    order = np.concatenate([listed, np.delete(np.arange(matrix.size), listed)])
    old = np.pad(table.numbers, ((0, matrix.size - len(listed)), (0, 0)), constant_values=np.nan)
    column = to_precision(replace(table, numbers=old), matrix.reshape(-1, 1)[order])[1]
    return column[np.argsort(order)].reshape(matrix.shape)


def _digits_of(known: Array) -> _Digits | None:
    """None if there is no value to tell by, or if they have all the digits of a float."""
    if not known.size:
        return None
    parts = [Decimal(str(value)).normalize().as_tuple() for value in known if value]
    decimals = np.array([max(-int(each.exponent), 0) for each in parts] or [0])
    figures = np.array([len(each.digits) for each in parts] or [1])
    most_decimals, most_figures = (
        int(np.quantile(counts, _DIGITS_QUANTILE, method="higher"))
        for counts in (decimals, figures)
    )
    if not most_decimals:
        deviation = np.std(known.clip(-1e100, 1e100), dtype=float)
        return _Digits(
            sum(bool(0 < deviation < limit) for limit in _SMALL_DEVIATIONS), are_decimals=True
        )
    if most_figures > _MOST_DIGITS:
        return None
    share = np.mean(decimals >= most_decimals)
    is_fixed = share >= 0.5 or share >= np.mean(figures >= most_figures)
    # In 0.5, 2 and 40, all have one significant digit by chance.
    if most_decimals <= 2 or (is_fixed and most_decimals <= _MOST_DIGITS):
        return _Digits(most_decimals, are_decimals=True)
    return _Digits(max(most_figures, 2), are_decimals=False)


def _rounded(values: Array, digits: _Digits) -> Array:
    if not digits.are_decimals:
        return np.array([float(f"{value:.{digits.length}g}") for value in values.tolist()])
    is_exact = np.abs(values) >= 2**53
    rounded = np.where(is_exact, 0, values).round(digits.length) + 0.0  # So that -0 becomes 0.
    return np.where(is_exact, values, rounded)
