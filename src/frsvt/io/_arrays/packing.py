"""The CF conventions for packed and missing values, in NetCDF and wherever else they are used."""

import itertools
from collections.abc import Container, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from frsvt._base.alerts import silenced
from frsvt._base.types import Array
from frsvt.io._exact import exceeds_float, fits, warn_of_rounding

SCALING = ("scale_factor", "add_offset", "_Unsigned")
FILLS = ("_FillValue", "missing_value")
LIMITS = ("valid_min", "valid_max", "valid_range")
REFERENCES = ("coordinates", "bounds", "climatology", "grid_mapping")
#: The attributes that are no longer true of values that have been unpacked.
OF_PACKING = (*SCALING, *FILLS, *LIMITS, "actual_range")
#: What NetCDF puts in cells that were never written, if the file names no fill value. Bytes have
#: no value to spare.
_DEFAULT_FILLS = {
    "i2": -(2**15) + 1,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "i8": -(2**63) + 2,
    "u8": 2**64 - 2,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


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
    named = (str(each.get(reference, "")) for each in attributes for reference in REFERENCES)
    return set(" ".join(named).split())


def unpack(stored: Array, attributes: Mapping[str, Any], *, is_netcdf: bool) -> Array:
    """The values that `stored` stands for, with NaN for the gaps that netCDF4 would mask."""
    given, stored = (
        conventions(attributes),
        stored.astype(stored.dtype.newbyteorder("="), copy=False),
    )
    codes = {
        name: _as_stored(given[name], stored.dtype) for name in (*FILLS, *LIMITS) if name in given
    }
    if stored.dtype.kind == "f" and not is_netcdf:  # Zarr's JSON has only doubles.
        codes = {name: np.ravel(given[name]).astype(stored.dtype) for name in codes}
    has_default = is_netcdf or stored.dtype.kind == "f"  # Elsewhere, 65535 is a white pixel.
    if codes.get("_FillValue") is None and has_default:
        codes["_FillValue"] = _default_fill(stored.dtype)
    numbers = stored.view(_meant_type(stored.dtype, given))
    usable = {name: code.view(numbers.dtype) for name, code in codes.items() if code is not None}
    values = numbers
    is_scaled = bool(given.keys() & {"scale_factor", "add_offset"})
    if is_scaled or (given.keys() & FILLS and not exceeds_float(numbers)):
        values = numbers.astype(_unpacked_type(stored.dtype, given), copy=is_scaled)
        if "scale_factor" in given:
            values *= given["scale_factor"]
        if "add_offset" in given:
            values += given["add_offset"]

    is_gap = np.zeros(stored.shape, bool)
    for code in (code for name in FILLS for code in usable.get(name, ()) if not np.isnan(code)):
        is_gap |= numbers == code
    # Limits should be in the packed type. netCDF4 ignores others; in HDF5 they are unpacked ones.
    unpacked = {
        name: np.ravel(given[name]) for name in LIMITS if name in given and name not in usable
    }
    for limits, limited in (
        (usable, numbers),
        (unpacked if is_scaled and not is_netcdf else {}, values),
    ):
        both = list(limits.get("valid_range", []))
        low, high = both if len(both) == 2 else (limits.get(name) for name in LIMITS[:2])
        if low is not None:
            is_gap |= limited < low
        if high is not None:
            is_gap |= limited > high
    if not is_gap.any():
        return values
    if exceeds_float(numbers[~is_gap] if numbers.dtype.kind in "iu" else np.empty(0)):
        warn_of_rounding("to make room for gaps")
    return np.where(is_gap, np.nan, values)


def _unpacked_type(dtype: np.dtype[Any], given: Mapping[str, Any]) -> np.dtype[Any]:
    """Floats that hold every stored number, and are as precise as the scale and the offset."""
    factors = [given[name].dtype for name in ("scale_factor", "add_offset") if name in given]
    return np.result_type(dtype, np.float32, *factors)


def unusable(given: Mapping[str, Any], dtype: np.dtype[Any]) -> list[str]:
    """The codes for gaps that NetCDF ignores, since the type of the variable cannot hold them."""
    return [
        name
        for name in (*FILLS, *LIMITS)
        if name in given and _as_stored(given[name], dtype) is None
    ]


def _as_stored(code: Any, dtype: np.dtype[Any]) -> Array | None:
    """An attribute in the type of its variable, or None if that would change it."""
    code = np.ravel(code)
    return code.astype(dtype) if fits(code, dtype) else None


def _default_fill(dtype: np.dtype[Any]) -> Array | None:
    code = _DEFAULT_FILLS.get(dtype.str[1:])
    return None if code is None else np.array([code], dtype)


def _meant_type(dtype: np.dtype[Any], given: Mapping[str, Any]) -> np.dtype[Any]:
    is_unsigned = dtype.kind == "i" and given.get("_Unsigned") in ("true", "True")
    return np.dtype(dtype.str.replace("i", "u")) if is_unsigned else dtype


def pack(
    values: Array, dtype: np.dtype[Any], attributes: Mapping[str, Any], *, is_netcdf: bool
) -> Array | None:
    """The stored numbers that stand for exactly `values`, if there are such."""
    given = conventions(attributes)
    if values.dtype.kind == "c" and dtype.kind != "c":
        return None
    if not given and not is_netcdf:
        return values.astype(dtype, copy=False) if fits(values, dtype) else None
    with np.errstate(all="ignore"):
        numbers = values
        if given.keys() & {"scale_factor", "add_offset"}:
            numbers = (values - given.get("add_offset", 0.0)) / given.get("scale_factor", 1.0)
        is_rounded = dtype.kind in "iu" and numbers.dtype.kind == "f"
        stored = (np.rint(numbers) if is_rounded else numbers).astype(_meant_type(dtype, given))
    stored = stored.view(dtype)
    fills = [_as_stored(given[name], dtype) for name in FILLS if name in given]
    fills.append(_default_fill(dtype) if dtype.kind != "f" else None)
    if (fill := next((one for one in fills if one is not None), None)) is not None:
        stored[np.isnan(values)] = fill[0]
    with silenced():
        again = unpack(stored, given, is_netcdf=is_netcdf)
    is_same = np.array_equal(again, values, equal_nan=True) and fits(values, again.dtype)
    return stored if is_same else None


def plain(values: Array) -> Array:
    """In a type of NetCDF that holds them unpacked."""
    return (
        values
        if values.dtype == np.float32 or exceeds_float(values)
        else values.astype(float, copy=False)
    )


def as_unpacked(values: Array, attributes: Mapping[str, Any]) -> tuple[Array, dict[str, Any]]:
    """Values that cannot be packed, and the attributes that go with them in NetCDF."""
    stored = plain(values)
    kept = {name: value for name, value in attributes.items() if name not in OF_PACKING}
    return stored, kept | (
        {"_FillValue": stored.dtype.type(np.nan)} if stored.dtype.kind == "f" else {}
    )


def new_axes(title: str, shape: tuple[int, ...], taken: Container[str]) -> dict[str, int]:
    """The names and the sizes of the dimensions of a variable that shares none."""
    names = (name for number in itertools.count() if (name := f"{title}_{number}") not in taken)
    return dict(zip(names, shape, strict=False))


class Unpacked:
    """An array in a file, whose slices are unpacked as they are read."""

    def __init__(
        self, stored: Any, attributes: Mapping[str, Any], chunks: Any, *, netcdf_file: Any = None
    ) -> None:
        self._stored, self._file = stored, netcdf_file  # It closes when nothing refers to it.
        is_netcdf = netcdf_file is not None
        self._unpack = partial(unpack, attributes=conventions(attributes), is_netcdf=is_netcdf)
        self.shape, self.ndim, self.chunks = stored.shape, len(stored.shape), chunks
        self.dtype = self._unpack(np.zeros(1, stored.dtype)).dtype

    def __getitem__(self, index: Any) -> Array:
        return self._unpack(np.asarray(self._stored[index]))


def decoded(stored: Any, attributes: Mapping[str, Any]) -> Any:
    """`stored` itself, unless its attributes say that it is packed or has codes for gaps."""
    given = conventions(attributes)
    if all(name in FILLS and np.isnan(value).all() for name, value in given.items()):
        return stored
    return Unpacked(stored, given, stored.chunks)
