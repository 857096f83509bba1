"""The CF conventions for packed and missing values, in NetCDF and wherever else they are used."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array

SCALING = ("scale_factor", "add_offset", "_Unsigned")
FILLS = ("_FillValue", "missing_value")
LIMITS = ("valid_min", "valid_max", "valid_range")
_REFERENCES = ("coordinates", "bounds", "climatology", "grid_mapping")
#: What NetCDF puts in floats that were never written, if the file names no fill value.
_DEFAULT_FILL = 9.969209968386869e36


def conventions(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that change what the stored numbers mean. HDF5 wraps each in an array."""
    found = {name: attributes[name] for name in (*SCALING, *FILLS, *LIMITS) if name in attributes}
    found = {name: np.squeeze(value)[()] for name, value in found.items()}
    return {
        name: value.astype(str).item() if name == "_Unsigned" else value
        for name, value in found.items()
        if name == "_Unsigned" or value.dtype.kind in "iuf"
    }


def coordinate_names(attributes: Iterable[Mapping[str, Any]]) -> set[str]:
    """The names of the variables that others refer to as their coordinates or their bounds."""
    named = (str(each.get(reference, "")) for each in attributes for reference in _REFERENCES)
    return set(" ".join(named).split())


def unpack(stored: Array, attributes: Mapping[str, Any]) -> Array:
    """The values that `stored` stands for, with NaN for the gaps."""
    with needs_extra("io"):
        import xarray

    given = conventions(attributes)
    variable = xarray.Variable([f"axis_{axis}" for axis in range(stored.ndim)], stored, given)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xarray.SerializationWarning)  # Of several fill values.
        values = xarray.decode_cf(xarray.Dataset({"values": variable}))["values"].to_numpy()
    is_gap = np.zeros(stored.shape, bool)
    if stored.dtype.kind == "f" and stored.itemsize > 2 and "_FillValue" not in given:
        is_gap |= stored == stored.dtype.type(_DEFAULT_FILL)
    has_limits = any(name in given for name in LIMITS) and "_Unsigned" not in given
    if has_limits:  # xarray leaves them to its caller.
        low, high = np.resize(given.get("valid_range", (-np.inf, np.inf)), 2)
        low, high = given.get("valid_min", low), given.get("valid_max", high)
        # They should be in the packed type, but many files give them in the unpacked one.
        kinds = {given[name].dtype.kind for name in LIMITS if name in given}
        limited = values if "f" in kinds and stored.dtype.kind != "f" else stored
        is_gap |= (limited < low) | (limited > high)
    return np.where(is_gap, np.nan, values) if is_gap.any() else values


def pack(values: Array, dtype: np.dtype[Any], attributes: Mapping[str, Any]) -> Array | None:
    """The stored numbers that stand for exactly `values`, if there are such."""
    given = conventions(attributes)
    if values.dtype.kind == "c":
        return None
    with np.errstate(all="ignore"):
        stored = (values - given.get("add_offset", 0.0)) / given.get("scale_factor", 1.0)
        fill = next((np.ravel(given[name])[0] for name in FILLS if name in given), np.nan)
        stored = np.where(np.isnan(values), fill, stored if dtype.kind == "f" else np.rint(stored))
        stored = stored.astype(dtype)
    return stored if np.array_equal(unpack(stored, given), values, equal_nan=True) else None


class Unpacked:
    """An array in a file, whose slices are unpacked as they are read."""

    def __init__(self, stored: Any, attributes: Mapping[str, Any], chunks: Any) -> None:
        self._stored, self._attributes = stored, conventions(attributes)
        self.shape, self.ndim, self.chunks = stored.shape, len(stored.shape), chunks
        self.dtype = unpack(np.zeros(1, stored.dtype), self._attributes).dtype

    def __getitem__(self, index: Any) -> Array:
        return unpack(np.asarray(self._stored[index]), self._attributes)


def decoded(stored: Any, attributes: Mapping[str, Any]) -> Any:
    """`stored` itself, unless its attributes say that it is packed or has codes for gaps."""
    given = conventions(attributes)
    if all(name in FILLS and np.isnan(value).all() for name, value in given.items()):
        return stored
    return Unpacked(stored, given, stored.chunks)
