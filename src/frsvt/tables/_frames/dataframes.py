"""Data frames and series of pandas, polars and pyarrow."""

import numbers
import re
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from frsvt._base.types import Array
from frsvt.tables._frames.table import Table
from frsvt.tables._frames.timestamps import Timestamps, timestamps_of

_ID = re.compile(r"(?i:(^|[\W_])(id|key|index|zip|zipcode|postcode|fips)$|^id[\W_])|[a-z](Id|ID)$")
_TIME = re.compile(r"(?i)(year|yr|date|time|timestamp|epoch|t)([\W_].{0,5})?")


@dataclass(frozen=True)
class FrameForm:
    """The columns have names of our own, since pandas allows any, and the same one twice."""

    native: Any
    #: The same table under those names.
    numbered: Any
    data: list[str]
    values: Array

    @property
    def frame(self) -> nw.DataFrame[Any]:
        return nw.from_native(self.numbered, eager_only=True)

    def holding(self, values: Array, changed: Array) -> Any:
        schema, columns = self.frame.schema, {}
        for index in np.flatnonzero(changed.any(axis=0)):
            column = np.where(changed[:, index], values[:, index], self.values[:, index])
            name = self.data[index]
            columns[name] = column.astype(np.float32) if schema[name] == nw.Float32 else column
        return self._with(columns)

    def marking(self, marks: Array) -> Any:
        blank = dict.fromkeys(self.frame.columns, np.zeros(len(marks), marks.dtype))
        return self._with(blank | dict(zip(self.data, marks.T, strict=True)), keeps_types=False)

    def _with(self, columns: dict[str, Array], *, keeps_types: bool = True) -> Any:
        native, frame = self.native, self.frame
        if frame.implementation.is_pandas():
            old = frame.to_native()
            parts = {name: columns[name] if name in columns else old[name].array for name in old}
            for name in columns if keeps_types else ():
                parts[name] = _nullable_like(old[name].dtype, columns[name])
            whole = type(old)(parts, index=native.index, copy=True)
            whole.attrs = native.attrs
            if native.ndim == 1:
                return whole.iloc[:, 0].rename(native.name)
            return whole.set_axis(native.columns, axis=1)
        backend = frame.implementation
        fresh = [nw.new_series(name, each, backend=backend) for name, each in columns.items()]
        frame = frame.with_columns(
            each.fill_nan(None) if each.dtype.is_float() else each for each in fresh
        )
        given = nw.from_native(native, allow_series=True)
        if isinstance(given, nw.Series):
            return frame[:, 0].alias(given.name).to_native()
        return frame.rename(dict(zip(frame.columns, given.columns, strict=True))).to_native()


def _nullable_like(dtype: Any, column: Array) -> Any:
    """A column of pandas that marked its gaps with NA goes on doing so."""
    if isinstance(dtype, np.dtype):
        return column
    import pandas

    name = column.dtype.name
    is_arrow = isinstance(dtype, pandas.ArrowDtype)
    return pandas.Series(column).astype(f"{name}[pyarrow]" if is_arrow else name.title()).array


def is_frame(value: Any) -> bool:
    return nw.dependencies.is_into_dataframe(value) or nw.dependencies.is_into_series(value)


def read_frame(native: Any) -> Table:
    """Columns of numbers are data, unless they are ids or the time."""
    frame, labels, index = _renamed(native)
    data, columns = [], []
    axes: list[Array] = list(index)
    stamps: list[Timestamps | None] = [timestamps_of(level) for level in index if len(level)]
    for (name, dtype), label in zip(frame.schema.items(), labels, strict=True):
        if not len(frame):
            break
        column = _numbers(frame[name], dtype)
        if column is None:
            if dtype != nw.Boolean and not dtype.is_nested():
                axes.append(frame[name].to_numpy())
                stamps.append(timestamps_of(axes[-1]))
            continue
        is_time = bool(_TIME.fullmatch(str(label))) and not np.isnan(column).any()
        if is_time:
            stamps.append(Timestamps(column))
        if (is_time and _is_even(column)) or _is_id(str(label), column, dtype):
            axes.append(column)
        else:
            data.append(name)
            columns.append(column)
    if not data:
        raise ValueError(f"table has no column of numbers to work on: its shape is {frame.shape}")
    values, names = np.column_stack(columns), [labels[int(name)] for name in data]
    times = max(filter(None, stamps), key=lambda each: len(np.unique(each.times)), default=None)
    across = timestamps_of(np.array(names) if isinstance(names[0], np.datetime64) else names)
    is_repeated = times is not None and len(np.unique(times.times)) < len(values)
    return Table(
        values,
        FrameForm(native, frame.to_native(), data, values),
        native.index if frame.implementation.is_pandas() else range(len(values)),
        names,
        None if times is None else times.times,
        None if across is None else across.times,
        [np.unique(each.astype(str), return_inverse=True)[1] for each in axes[:4] if is_repeated],
    )


def _renamed(native: Any) -> tuple[nw.DataFrame[Any], list[Any], list[Array]]:
    """The frame with its columns numbered, their labels, and the levels of its index."""
    if nw.dependencies.is_pandas_dataframe(native) or nw.dependencies.is_pandas_series(native):
        whole = native.to_frame() if native.ndim == 1 else native
        numbered = whole.set_axis([str(k) for k in range(whole.shape[1])], axis=1)
        levels = [whole.index.get_level_values(k) for k in range(whole.index.nlevels)]
        # Numbers in an index are mostly those of the rows, even where they look like years.
        levels = [each for each in levels if each.dtype.kind not in "iuf" or _are_years(each)]
        return nw.from_native(numbered), list(whole.columns), [each.to_numpy() for each in levels]
    given = nw.from_native(native, eager_only=True, allow_series=True)
    frame = given.to_frame() if isinstance(given, nw.Series) else given
    return frame.rename({name: str(k) for k, name in enumerate(frame.columns)}), frame.columns, []


def _are_years(level: Any) -> bool:
    return bool(len(level) and 1500 < level.min() <= level.max() < 2300)


def _numbers(series: nw.Series[Any], dtype: Any) -> Array | None:
    if dtype.is_integer():  # Arrow refuses to round large ones.
        return _with_gaps(series, series.drop_nulls().to_numpy())
    if dtype.is_numeric():
        return np.asarray(series.cast(nw.Float64).to_numpy(), float)
    if dtype == nw.Unknown and np.dtype(getattr(series.to_native(), "dtype", "O")).kind == "c":
        raise TypeError("table is complex; svt, rpca, minimize and model take complex data")
    if dtype not in (nw.Object, nw.Unknown):
        return None
    cells = series.drop_nulls().to_list()
    if not cells or not all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in cells):
        return None
    return _with_gaps(series, cells)


def _with_gaps(series: nw.Series[Any], cells: Any) -> Array:
    column = np.full(len(series), np.nan)
    column[~series.is_null().to_numpy()] = cells
    return column


def _is_even(column: Array) -> bool:
    """Whether these are distinct steps of a clock, and not durations that were measured."""
    steps = np.diff(np.sort(column))
    return len(steps) > 2 and steps.min() > 0 and np.median(steps) < 1.5 * steps.min()


def _is_id(name: str, column: Array, dtype: Any) -> bool:
    known = column[~np.isnan(column)]
    if not known.size or not np.array_equal(known, np.rint(known)) or np.isinf(known).any():
        return False
    if _ID.search(name) or (dtype.is_integer() and np.abs(known).max() >= 2**53):
        return True
    is_counter = len(known) == len(column) >= 10 and np.ptp(known) == len(known) - 1
    return is_counter and len(np.unique(known)) == len(known)
