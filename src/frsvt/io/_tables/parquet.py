"""Parquet, whose columns have names and types already."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from frsvt._base.types import Array
from frsvt.io._exact import fits
from frsvt.io._formats import Kind
from frsvt.io._request import FileContentError, require_array
from frsvt.io._tables.table import ParsedTable


def read(file: BinaryIO) -> ParsedTable:
    """The columns, with their types. Those that were the index of a DataFrame are labels."""
    source = pq.ParquetFile(file)
    height = source.metadata.num_rows
    if not height:
        raise FileContentError("it holds no rows")
    require_array((height, source.metadata.num_columns))
    groups = map(source.metadata.row_group, range(source.metadata.num_row_groups))
    require_array((sum(group.total_byte_size for group in groups),), np.uint8)
    content = source.read(use_threads=False)
    table = ParsedTable(
        kind=Kind.PARQUET,
        above=[content.column_names],
        header=0,
        names=content.column_names,
        columns=content.columns,
        widths=np.full(height, content.num_columns),
        rows=np.arange(height),
        template=content.schema.metadata,
    )
    index = _pandas_metadata(table).get("index_columns", [])
    return replace(table, carried=[i for i, name in enumerate(table.names) if name in index])


def _pandas_metadata(table: ParsedTable) -> dict[str, Any]:
    is_parquet = table.kind is Kind.PARQUET and table.template
    return json.loads(table.template.get(b"pandas", "{}")) if is_parquet else {}


def write(path: Path, table: ParsedTable, values: Array) -> None:
    """Write the rows of data. Parquet has no place for titles, totals or blank rows."""
    columns = {index: table.cells(index) for index in range(len(table.columns))}
    retyped = set()
    for index, old, new in zip(table.numeric, table.numbers.T, values.T, strict=True):
        kind = columns[index].type
        if table.kind is not Kind.PARQUET or not np.array_equal(old, new, equal_nan=True):
            single = kind == pa.float32() and fits(new, np.float32)
            dtype = np.float32 if single else float if new.dtype.kind == "f" else new.dtype
            columns[index] = pa.array(new.astype(dtype), from_pandas=True)
            if columns[index].type != kind:
                retyped.add(table.name(index))
    if table.kind is Kind.PARQUET:
        content = pa.table(list(columns.values()), table.names, metadata=_metadata(table, retyped))
    else:
        used = [i for i in columns if table.given_name(i) or columns[i].null_count < len(values)]
        content = pa.table([columns[index] for index in used], [table.name(i) for i in used])
    pq.write_table(content, path)


def _metadata(table: ParsedTable, retyped: set[str]) -> dict[bytes, bytes]:
    """pandas would try to turn a column that is no longer whole back into integers."""
    metadata, pandas = dict(table.template or {}), _pandas_metadata(table)
    for column in pandas.get("columns", []):
        if column.get("field_name") in retyped:
            column.update(pandas_type="float64", numpy_type="float64", metadata=None)
    return metadata | ({b"pandas": json.dumps(pandas).encode()} if pandas else {})
