"""NetCDF 3 and 4. The file is kept as it is stored, and only the chosen variable is unpacked."""

import io
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.stored.finder import released_names
from frsvt._base.types import Array
from frsvt.io._arrays import packing
from frsvt.io._request import ArrayEntry, Request, choose, require_array

with needs_extra("io"):
    import h5netcdf  # noqa: F401
    import xarray

#: The other variables of a file are held for the output only up to this size.
_MOST_OTHER_BYTES = 1 << 28
#: open_groups does not heed decode_cf. An index would load its axis, whatever the size of that.
_AS_STORED: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords"),
    False,
) | {"create_default_indexes": False}


class NetCDFTemplate(NamedTuple):
    """A group as it is stored, the variable that was read from it, and xarray's engine."""

    dataset: Any
    name: str
    engine: Any


def read(file: BinaryIO, request: Request) -> tuple[Array, NetCDFTemplate]:
    """One variable, with NaN for its gaps."""
    engine = _engine(file)
    if engine == "scipy":  # It reads the whole file, and closes it afterwards.
        require_array((file.seek(0, io.SEEK_END), 2), np.uint8)
        file.seek(0)
        file = io.BytesIO(file.read())
    groups = _open(file, engine)
    try:
        dataset, name = choose(_entries(groups, request), request, "variable")
        return _load(dataset, name, engine, request)
    finally:
        for group in groups.values():
            group.close()


def read_zarr(path: Path, member: str, request: Request) -> tuple[Array, NetCDFTemplate]:
    """The same of a Zarr folder that xarray wrote, which has the same model."""
    group, _, name = member.rpartition("/")
    with xarray.open_zarr(
        path, group or None, consolidated=False, chunks=None, **_AS_STORED
    ) as dataset:
        return _load(dataset, name, "h5netcdf", request)


def open_variable(path: Path, request: Request) -> Any:
    """One variable, not loaded. The file stays open as long as it is in use."""
    with path.open("rb") as file:
        engine = _engine(file)
    dataset, name = choose(_entries(_open(path, engine), request), request, "variable")
    variable = dataset.variables[name]
    return packing.Unpacked(variable, variable.attrs, variable.encoding.get("chunksizes"))


def _engine(file: BinaryIO) -> str:
    is_classic = file.read(3) == b"CDF"
    file.seek(0)
    return "scipy" if is_classic else "h5netcdf"


def _open(source: BinaryIO | Path, engine: str) -> dict[str, Any]:
    options: dict[str, Any] = {"engine": engine, **_AS_STORED}
    if engine == "scipy":
        return {"/": xarray.open_dataset(source, **options)}
    return xarray.open_groups(source, phony_dims="sort", **options)


def _entries(groups: Mapping[str, Any], request: Request) -> list[ArrayEntry]:
    return [
        ArrayEntry(f"{path}/{name}".strip("/"), variable.shape, partial(tuple, (dataset, name)))
        for path, dataset in groups.items()
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "biuf" and variable.ndim
        if name == request.var or name not in _axes_of(dataset)
    ]


def _axes_of(dataset: Any) -> set[str]:
    """The variables that say where and when, and measure nothing."""
    holders = [dataset, *dataset.variables.values()]
    return {*dataset.coords, *packing.coordinate_names(each.attrs for each in holders)}


def _load(dataset: Any, name: str, engine: str, request: Request) -> tuple[Array, NetCDFTemplate]:
    """The values of a variable of an undecoded dataset, and all that surrounds them."""
    variable = dataset.variables[name]
    require_array((*variable.shape, 2))
    others = [other for other in dataset.data_vars if other not in {name, *_axes_of(dataset)}]
    if sum(dataset[other].nbytes for other in others) > _MOST_OTHER_BYTES:
        request.notes.append("the other variables are large, so a NetCDF output leaves them out")
        dataset = dataset.drop_vars(others)
    require_array((dataset.nbytes,), np.uint8)
    dataset = dataset.compute()
    applied = packing.conventions(variable.attrs)
    request.notes.append(
        f"{name} has the axes {', '.join(map(str, variable.dims))}"
        + (f", and was read by its {', '.join(applied)}" if applied else "")
    )
    values = packing.unpack(dataset.variables[name].to_numpy().copy(), applied)
    return values, NetCDFTemplate(dataset, name, engine)


def write(path: Path, parts: Mapping[str, Array], template: NetCDFTemplate | None) -> None:
    """One part takes the place of the variable that was read. Several stand beside the others."""
    if any(part.dtype.kind == "c" for part in parts.values()):
        raise ValueError("NetCDF cannot hold complex numbers; write .npy, .mat or .h5")
    dataset, name, engine = template or NetCDFTemplate(xarray.Dataset(), "", "h5netcdf")
    old = dataset.variables.get(name)
    dataset = dataset.drop_vars([name] if template else []).copy()
    for title, part in parts.items():
        if old is not None and part.shape == old.shape:
            dataset[name if len(parts) == 1 else title] = _like(old, part)
        else:
            dataset[title] = [f"{title}_{axis}" for axis in range(part.ndim)], _as_float(part)
    for variable in dataset.variables.values():
        kept = ["zlib", "complevel", "shuffle"] if engine == "h5netcdf" else []
        if "char_dim_name" in variable.encoding:  # Text that is stored letter by letter.
            kept += ["char_dim_name", "_Encoding", "dtype"]
        variable.encoding = {
            key: variable.encoding[key] for key in kept if key in variable.encoding
        }
        if "_FillValue" not in variable.attrs:  # Or else xarray would add one to every axis.
            variable.encoding["_FillValue"] = None
    dataset.to_netcdf(path, engine=engine)


def _like(old: Any, values: Array) -> Any:
    """Packed as `old` is if that changes no value, and otherwise as plain floats."""
    stored, attributes = packing.pack(values, old.dtype, old.attrs), dict(old.attrs)
    if stored is None:
        stored = _as_float(values)
        for name in (*packing.SCALING, *packing.FILLS, *packing.LIMITS, "actual_range"):
            attributes.pop(name, None)
        attributes["_FillValue"] = stored.dtype.type(np.nan)
    return xarray.Variable(old.dims, stored, attributes, old.encoding)


def _as_float(values: Array) -> Array:
    return values if values.dtype == np.float32 else values.astype(float)


__getattr__ = released_names(__name__)
