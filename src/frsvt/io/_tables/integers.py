"""Columns of integers above 2**53, which the matrix of floats holds only rounded."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from frsvt._base.types import Array
from frsvt.io._exact import exceeds_float, warn_of_rounding, with_known_integers
from frsvt.io._tables.table import ParsedTable


def large_integers(table: ParsedTable) -> dict[int, Array]:
    """The exact values of those columns, by their places in the matrix, with 0 for a gap."""
    found = {}
    numbers = table.numbers
    largest = np.fmax(np.fmax.reduce(numbers, initial=0), -np.fmin.reduce(numbers, initial=0))
    for place in np.flatnonzero(largest >= 2**53).tolist():
        cells = zip(table.cells(table.numeric[place]).to_pylist(), numbers[:, place], strict=True)
        with suppress(ValueError, OverflowError):  # Such as 1e20, which is a float.
            whole = [0 if np.isnan(number) else int(str(cell)) for cell, number in cells]
            exact = np.array(whole, np.int64 if max(whole) < 2**63 else np.uint64)
            if exceeds_float(exact):
                found[place] = exact
    return found


def with_exact_columns(table: ParsedTable, values: Array) -> tuple[ParsedTable, Array]:
    """Those columns out of the matrix, and as integers, if any of their values is unchanged."""
    exact = {}
    for place, known in large_integers(table).items():
        new = values[:, place]
        if (is_known := new == table.numbers[:, place]).any():
            merged = with_known_integers(known, np.nan_to_num(new), is_known)
            if merged is None or len(table.rows) < len(table.widths):
                warn_of_rounding(f"in the column {table.name(table.numeric[place])}")
            else:
                exact[table.numeric[place]] = pa.array(merged, mask=np.isnan(new))
    if not exact:
        return table, values
    rest = [place for place, index in enumerate(table.numeric) if index not in exact]
    columns = [exact.get(index, column) for index, column in enumerate(table.columns)]
    numeric = [table.numeric[place] for place in rest]
    return replace(table, columns=columns, numeric=numeric, numbers=table.numbers[:, rest]), values[
        :, rest
    ]
