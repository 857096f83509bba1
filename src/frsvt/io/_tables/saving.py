"""From results, and the table that they came from, to a file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from frsvt._base.types import Array, Matrix
from frsvt.io._exact import exceeds_float
from frsvt.io._formats import Kind
from frsvt.io._tables import integers, long, parquet, precision, text_output
from frsvt.io._tables.dialect import Dialect
from frsvt.io._tables.table import ParsedTable

#: A table, and the values that take the place of its numbers.
Revision = tuple[ParsedTable, Array]


def revise(table: ParsedTable | None, matrix: Matrix, *, is_mended: bool) -> Revision:
    """`matrix` laid out as `table`, or as unlabelled numbers if there is none."""
    revision = _laid_out(table, matrix)
    return precision.to_precision(*revision) if is_mended and table is not None else revision


def _laid_out(table: ParsedTable | None, matrix: Matrix) -> Revision:
    if matrix.dtype.kind == "c":
        raise ValueError("a table cannot hold complex numbers; write .npy, .mat or .mtx")
    if table is not None and table.pivot is not None:
        return long.unpivot(table, table.pivot, matrix)
    is_kept = matrix.dtype in (np.float32, np.float64) or exceeds_float(matrix)
    values = matrix if is_kept else matrix.astype(float)
    if table is not None:
        return table, values
    values = values.reshape(len(values), -1)
    m, n = values.shape
    unlabelled = ParsedTable(
        kind=None,
        above=[],
        header=None,
        columns=[pa.nulls(m, pa.string())] * n,
        widths=np.full(m, n),
        rows=np.arange(m),
        numeric=list(range(n)),
        numbers=values,
    )
    return unlabelled, values


def new_table(columns: Mapping[str, Array], style: ParsedTable | None) -> Revision:
    """A new table of these columns, with the decimal mark of `style`."""
    height = len(next(iter(columns.values())))
    nothing = np.empty((height, 0))
    # No table format has a complex type.
    cells = [each.astype(str) if np.iscomplexobj(each[:1]) else each for each in columns.values()]
    table = ParsedTable(
        kind=None,
        above=[list(columns)],
        header=0,
        names=list(columns),
        columns=[pa.array(column, from_pandas=True) for column in cells],
        widths=np.full(height, len(columns)),
        rows=np.arange(height),
        numbers=nothing,
        decimal=style.decimal if style and style.kind is Kind.TEXT else ".",
    )
    return table, nothing


def save(path: Path, kind: Kind, parts: Mapping[str, Revision], dialect: Dialect) -> None:
    """Write the parts, of which there is one unless this is a workbook. `dialect` is for text."""
    if kind is not Kind.ARFF:
        parts = {name: (_without_arff(table), values) for name, (table, values) in parts.items()}
    source = next(iter(parts.values()))[0].kind
    # Text and workbooks of the input's own kind copy the cells that have not changed.
    if source is not None and (source is not kind or kind is Kind.PARQUET):
        parts = {name: integers.with_exact_columns(*part) for name, part in parts.items()}
    table, values = next(iter(parts.values()))
    if kind is Kind.ARFF and not (table.dialect.is_arff and table.template):
        raise ValueError(f"{path.name}: ARFF is written only with the input's columns; write .csv")
    if kind is Kind.EXCEL:
        from frsvt.io._tables import excel_output

        excel_output.write(path, parts)
    elif kind is Kind.PARQUET:
        parquet.write(path, table, values)
    else:
        text_output.write(path, table, values, dialect)


def _without_arff(table: ParsedTable) -> ParsedTable:
    """In any other format, one row of names takes the place of the declarations."""
    return replace(table, above=[table.names], header=0) if table.dialect.is_arff else table


def dialect_for(suffix: str, source: ParsedTable | None, *, is_same_suffix: bool) -> Dialect:
    """That of the input, with another delimiter only if the new name asks for one."""
    source = source if source and source.kind is Kind.TEXT else None
    dialect = source.dialect if source else Dialect()
    if source and is_same_suffix:
        return dialect
    dialect = replace(dialect, is_arff=False)
    if suffix in (".tsv", ".tab"):
        return replace(dialect, delimiter="\t")
    if suffix == ".csv" and dialect.delimiter in ("\t", " ", "::"):
        return replace(dialect, delimiter=";" if source and source.decimal == "," else ",")
    return dialect
