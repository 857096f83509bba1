"""Pairing two labelled inputs by their labels, and never by position.

pandas and xarray label every axis; polars and Arrow only the columns. An axis is paired by position
only if one of the two inputs has no labels on it.
"""

import sys
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

from frsvt._base.alerts import list_some

Labels: TypeAlias = Sequence[Hashable]


def is_a(value: object, module: str, *names: str) -> bool:
    kinds = tuple(getattr(sys.modules.get(module), name, ()) for name in names)
    return isinstance(value, kinds)


def labels_along(value: Any, axis: int) -> Labels | None:
    """The labels of an axis, or None if `value` has no such axis, or no labels on it."""
    if is_a(value, "pandas", "DataFrame", "Series"):
        return value.axes[axis] if axis < value.ndim else None
    if is_a(value, "xarray", "DataArray"):
        return value.indexes.get(value.dims[axis]) if axis < value.ndim else None
    if axis == 1 and is_a(value, "polars", "DataFrame"):
        return value.columns
    if axis == 1 and is_a(value, "pyarrow", "Table", "RecordBatch"):
        return value.column_names
    return None


def in_order(value: Any, axis: int, wanted: Labels | None, name: str, owner: str) -> Any:
    """The argument `name`, with this axis in the order of the labels `wanted`, those of `owner`."""
    own = labels_along(value, axis)
    if own is None or wanted is None or _are_equal(own, wanted):
        return value
    positions = {label: position for position, label in enumerate(own)}
    strays = sorted(map(repr, positions.keys() ^ set(wanted)))
    if strays or not len(positions) == len(own) == len(wanted):
        lines = ("rows", "columns")[axis] if axis < 2 else f"slices along axis {axis}"
        fault = f"only one has {list_some(strays, 5)}" if strays else "some labels repeat"
        raise ValueError(
            f"the {lines} of {name} cannot be matched to those of {owner} by label: {fault}; "
            f"to pair them by position, pass np.asarray({name})"
        )
    order = [positions[label] for label in wanted]
    if is_a(value, "pandas", "DataFrame", "Series"):
        return value.take(order, axis=axis)
    if is_a(value, "xarray", "DataArray"):
        return value.isel({value.dims[axis]: order})
    return value.select(list(wanted))


def matched(value: Any, model: Any, name: str, owner: str, axis: int | None = None) -> Any:
    """`value` in the order of `model` along one axis, or by default along all."""
    if is_a(value, "xarray", "DataArray") and is_a(model, "xarray", "DataArray"):
        value = _with_dimensions_of(model, value, axis, name, owner)
    for each in range(len(getattr(model, "shape", ()))) if axis is None else (axis,):
        value = in_order(value, each, labels_along(model, each), name, owner)
    return value


def _with_dimensions_of(model: Any, value: Any, axis: int | None, name: str, owner: str) -> Any:
    shared = model.dims if axis is None else model.dims[axis : axis + 1]
    if not set(shared) <= set(value.dims):
        raise ValueError(
            f"{name} has the dimensions {value.dims}, and lacks one of {shared}, which {owner} "
            f"has; to pair them by position, pass np.asarray({name})"
        )
    return value.transpose(..., *shared) if axis else value.transpose(*shared, ...)


def _are_equal(first: Labels, second: Labels) -> bool:
    if all(is_a(labels, "pandas", "Index") for labels in (first, second)):
        return bool(first.equals(second))  # type: ignore[attr-defined]
    return list(first) == list(second)
