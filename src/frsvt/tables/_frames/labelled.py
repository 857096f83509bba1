"""Arrays and datasets of xarray."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.types import Array
from frsvt.tables._frames.table import ArrayForm, Table
from frsvt.tables._frames.timestamps import timestamps_of


@dataclass(frozen=True)
class LabelledForm:
    """Each variable gives a column for each of its cells at one place along `dim`."""

    given: Any
    dim: Any
    #: By name; a lone array has None.
    variables: dict[Any, Any]

    def holding(self, values: Array, changed: Array) -> Any:
        parts = {}
        for name, variable, own in self._shares():
            old = checks.as_array(_as_columns(variable, self.dim), "table")
            new = ArrayForm(old).holding(values[:, own], changed[:, own])
            parts[name] = self._shaped(new, variable) if changed[:, own].any() else variable.copy()
        return self._joined(parts)

    def marking(self, marks: Array) -> Any:
        parts = {name: self._shaped(marks[:, own], each) for name, each, own in self._shares()}
        for part in parts.values():
            part.attrs, part.encoding = {}, {}
        return self._joined(parts)

    def _shares(self) -> list[tuple[Any, Any, slice]]:
        shares, start = [], 0
        for name, variable in self.variables.items():
            stop = start + variable.size // variable.sizes[self.dim]
            shares.append((name, variable, slice(start, stop)))
            start = stop
        return shares

    def _shaped(self, columns: Array, variable: Any) -> Any:
        turned = variable.transpose(self.dim, ...)
        return turned.copy(data=columns.reshape(turned.shape).copy()).transpose(*variable.dims)

    def _joined(self, parts: dict[Any, Any]) -> Any:
        return parts[None] if None in parts else self.given.copy(deep=True).assign(parts)


def read_labelled(given: Any) -> Table:
    """The rows lie along the time if there is one, and else along the first dimension."""
    variables = dict(given.data_vars) if hasattr(given, "data_vars") else {None: given}
    numeric = {
        name: each for name, each in variables.items() if name is None or each.dtype.kind in "fiu"
    }
    dims = [dim for each in numeric.values() for dim in each.dims]
    if not dims:
        raise ValueError("table has no variable of numbers that has a dimension")
    dim = next((each for each in dims if given[each].dtype.kind == "M" or each == "time"), dims[0])
    numeric = {name: each for name, each in numeric.items() if dim in each.dims}
    columns = [checks.as_array(_as_columns(each, dim), "table") for each in numeric.values()]
    names = [label for name, each in numeric.items() for label in _labels(name, each, dim)]
    rows = given[dim].to_numpy()
    times, across = timestamps_of(rows), timestamps_of(names)
    return Table(
        np.hstack(columns, dtype=float),
        LabelledForm(given, dim, numeric),
        rows,
        names,
        rows.astype(float) if dim == "time" and rows.dtype.kind in "fiu" else times and times.times,
        across and across.times,
    )


def _as_columns(variable: Any, dim: Any) -> Array:
    turned = variable.transpose(dim, ...).to_numpy()
    return turned.reshape(len(turned), math.prod(turned.shape[1:]))


def _labels(name: Any, variable: Any, dim: Any) -> list[Any]:
    labels: list[tuple[Any, ...]] = [() if name is None else (name,)]
    for other in variable.dims:
        if other != dim:
            labels = [
                (*label, each) for label in labels for each in variable[other].to_numpy().tolist()
            ]
    return [label[0] if len(label) == 1 else label or variable.name or 0 for label in labels]
