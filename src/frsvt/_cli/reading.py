"""The options for reading a file, which all commands on matrices share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
import typer

from frsvt import io
from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.types import Array, Matrix
from frsvt._cli import options
from frsvt.io._formats import Kind

#: `frsvt.io.read`, with the user's options.
Reader: TypeAlias = functools.partial[io.Dataset]

_SAMPLE_SIDE = 2000


def _read(
    source: Path,
    *,
    var: options.Variable = None,
    missing: Annotated[
        list[str] | None,
        typer.Option(help="A number or word that marks missing values, such as -200. Repeatable."),
    ] = None,
    header: Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether columns have names.")
    ] = None,
    skip_rows: Annotated[int, typer.Option(min=0, help="Rows above the table to leave out.")] = 0,
    delimiter: Annotated[
        str | None, typer.Option(help="A character, '::', 'tab' or 'space'.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as utf-8 or cp1251.")] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option(help="Columns to carry through untouched, by name or by number from 1."),
    ] = None,
    numeric: Annotated[
        list[str] | None, typer.Option(help="Columns that are data, though they look like ids.")
    ] = None,
    long: Annotated[
        bool | None,
        typer.Option("--long/--wide", help="Whether each row is (row id, column id, value)."),
    ] = None,
    long_columns: Annotated[
        str | None, typer.Option(help="Those columns: user,film,rating or area,item+year,value.")
    ] = None,
) -> io.Dataset:
    data = io.read(
        source,
        var=var,
        missing=missing or (),
        header=header,
        skip_rows=skip_rows,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        labels=labels or (),
        numeric=numeric or (),
        long=[long_columns] if long_columns else long,
    )
    checks.check_shape(data.values.shape, var or source.name, ndim=None)
    if data.layout != "array":
        _warn_of_sentinel(data.values.data[:, None] if data.layout == "long" else data.values)
    return data


def reads_input(command: Callable[..., int]) -> Callable[..., int]:
    """Give a command the options of `_read` in the place of its parameter `read`."""
    shared = list(inspect.signature(_read).parameters.values())[1:]
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "read"]

    @functools.wraps(command)
    def run(**given: Any) -> int:
        chosen = {each.name: given.pop(each.name) for each in shared}
        return command(read=functools.partial(_read, **chosen), **given)

    run.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in own + shared}
    return run


def as_matrix(values: Matrix, *, by_last_axis: bool = False) -> Matrix:
    """Any array as a matrix: a row for each index of its first axis, or a column for its last."""
    if values.ndim == 2:
        return values
    if by_last_axis:
        return values.reshape(-1, values.shape[-1])
    squeezed = np.atleast_1d(values.squeeze())
    return squeezed.reshape(len(squeezed), -1)


def is_series_of_volumes(data: io.Dataset) -> bool:
    """Whether time is the last axis, as it is in NIfTI, so that the matrix is voxels by times."""
    return data._origin.kind is Kind.NIFTI and data.values.ndim > 3


def dense_matrix(data: io.Dataset, *, allow_complex: bool = False) -> Array:
    """The input as a floating-point matrix with NaN for its gaps."""
    unfolded = as_matrix(data.toarray(), by_last_axis=is_series_of_volumes(data))
    matrix = checks.as_array(unfolded, "INPUT", allow_complex=allow_complex)
    checks.check_finite(matrix, "INPUT", allow_nan=True)
    return matrix


def _warn_of_sentinel(values: Array) -> None:
    """Loggers mark a missing value with a round number, far beyond what they can measure."""
    sample = values[:: -(-len(values) // _SAMPLE_SIDE), :_SAMPLE_SIDE]
    for column in sample.T:
        distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        if len(distinct) < 6:
            continue
        for end, nearest, farthest in ((0, 1, -1), (-1, -2, 0)):
            value = distinct[end]
            is_apart = abs(value - distinct[nearest]) > abs(distinct[nearest] - distinct[farthest])
            has_nines = set(f"{abs(value):g}") <= set("9.")
            is_round = has_nines or (value < 0 and value % 1 == 0)
            if is_apart and is_round and (counts[end] > 1 or (has_nines and value < -99)):
                warn(
                    f"{np.mean(values == value):.1%} of the values are {value:g}, far from the "
                    f"rest; if that marks a gap, pass --missing {value:g}",
                    DegenerateWarning,
                )
                return
