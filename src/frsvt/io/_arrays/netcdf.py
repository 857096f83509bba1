"""NetCDF 3 and 4. The file is kept as it is stored, and only the chosen variable is unpacked."""

import io
import json
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.stored.finder import released_names
from frsvt._base.types import Array
from frsvt.io._arrays import hdf5_output, packing, snapshots
from frsvt.io._arrays.deferred import deferring_errors
from frsvt.io._request import ArrayEntry, Request, choose, require_array

with needs_extra("io"):
    import h5netcdf
    import xarray

#: The other variables of a Zarr folder are held for the output only up to this size.
_MOST_OTHER_BYTES = 1 << 28
#: An index would load its axis, whatever the size of that.
_AS_STORED: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords"),
    False,
) | {"create_default_indexes": False}


class NetCDFTemplate(NamedTuple):
    """A group of Zarr as it is stored, the variable that was read from it, and xarray's engine.

    Older pickles hold one for a NetCDF file too.
    """

    dataset: Any
    name: str
    engine: Any


class _NetCDFVariable(NamedTuple):
    """A variable of numbers, not loaded."""

    stored: Any
    axes: tuple[str, ...]
    attributes: dict[str, Any]


def read(file: BinaryIO, request: Request) -> tuple[Array, snapshots.Snapshot]:
    """One variable, with NaN for its gaps, and the file around it."""
    source = file
    if is_classic := _is_classic(file):  # SciPy reads the whole file, and closes it afterwards.
        require_array((file.seek(0, io.SEEK_END), 2), np.uint8)
        file.seek(0)
        source = io.BytesIO(file.read())
    root, entries = _open(source, request, is_classic=is_classic)
    with closing(root):
        name, variable = choose(entries, request, "variable")
        values = _load(variable, name.rpartition("/")[2], request, is_netcdf=True)
    return values, snapshots.take(file, name) | {"shape": values.shape}


def read_zarr(path: Path, member: str, request: Request) -> tuple[Array, NetCDFTemplate]:
    """The same of a Zarr folder that xarray wrote, with the coordinates that its group inherits."""
    *steps, name = member.split("/")
    options: dict[str, Any] = {"consolidated": False, "chunks": None, **_AS_STORED}
    dataset = xarray.open_zarr(path, "/".join(steps) or None, **options)
    for depth in reversed(range(len(steps))):
        with suppress(ValueError, KeyError):  # That group is not xarray's, or has other sizes.
            parent = xarray.open_zarr(path, "/".join(steps[:depth]) or None, **options)
            inherited = (parent.coords.keys() & dataset.dims) - dataset.variables.keys()
            dataset = dataset.assign_coords({axis: parent.variables[axis] for axis in inherited})
            dataset.attrs = parent.attrs | dataset.attrs
    others = [other for other in dataset.data_vars if other not in {name, *_axes_of(dataset)}]
    if sum(dataset[other].nbytes for other in others) > _MOST_OTHER_BYTES:
        request.notes.append("the other variables are large, so a NetCDF output leaves them out")
        dataset = dataset.drop_vars(others)
    require_array((dataset.nbytes,), np.uint8)
    dataset = dataset.compute()
    stored = dataset.variables[name]
    values = _load(
        _NetCDFVariable(stored, stored.dims, stored.attrs), name, request, is_netcdf=False
    )
    return values.copy(), NetCDFTemplate(dataset, name, "h5netcdf")


def open_variable(path: Path, request: Request) -> Any:
    """One variable, not loaded. The file stays open as long as it is in use."""
    with path.open("rb") as file:
        is_classic = _is_classic(file)
    root, entries = _open(path, request, is_classic=is_classic)
    stored, _, attributes = choose(entries, request, "variable")[1]
    chunks = None if is_classic else stored.chunks
    return packing.Unpacked(stored, attributes, chunks, netcdf_file=root)


def _is_classic(file: BinaryIO) -> bool:
    is_classic = file.read(3) == b"CDF"
    file.seek(0)
    return is_classic


def _open(source: Any, request: Request, *, is_classic: bool) -> tuple[Any, list[ArrayEntry]]:
    """The file, and its variables of measurements."""
    if is_classic:
        root = xarray.open_dataset(source, engine="scipy", **_AS_STORED)
        found = {
            _as_utf8(name): _NetCDFVariable(one, tuple(map(_as_utf8, one.dims)), one.attrs)
            for name, one in root.variables.items()
            if one.dtype.kind in "biuf"
        }
        axes = _axes_of(root)
    else:  # Not by xarray, which gives up on the whole file for one variable of a rare type.
        root = h5netcdf.File(source, "r", phony_dims="sort")
        found = dict(_variables(root))
        axes = packing.coordinate_names(
            [_attributes(root), *(one.attributes for one in found.values())]
        )
    return root, [
        ArrayEntry(path, one.stored.shape, partial(tuple, (path, one)))
        for path, one in found.items()
        if one.axes
        if request.var in (path, name := path.rpartition("/")[2]) or name not in {*axes, *one.axes}
    ]


def _as_utf8(name: Any) -> str:
    """SciPy takes names for Latin-1."""
    return str(name).encode("latin-1").decode(errors="replace")


def _variables(group: Any) -> Iterator[tuple[str, _NetCDFVariable]]:
    for name, one in group.variables.items():
        with suppress(TypeError, KeyError):  # It has a type that NumPy lacks.
            if np.dtype(one.dtype).kind in "biuf":
                yield (
                    f"{group.name}/{name}".strip("/"),
                    _NetCDFVariable(one, one.dimensions, _attributes(one)),
                )
    for child in group.groups.values():
        yield from _variables(child)


def _attributes(holder: Any) -> dict[str, Any]:
    """Only those that reading needs: the others may be of any type."""
    return {
        name: holder.attrs[name]
        for name in (*packing.OF_PACKING, *packing.REFERENCES)
        if name in holder.attrs
    }


def _axes_of(dataset: Any) -> set[str]:
    """The variables that say where and when, and measure nothing."""
    holders = [dataset, *dataset.variables.values()]
    return {*dataset.coords, *packing.coordinate_names(each.attrs for each in holders)}


def _load(variable: _NetCDFVariable, name: str, request: Request, *, is_netcdf: bool) -> Array:
    """The values of an undecoded variable."""
    require_array((*variable.stored.shape, 2))
    applied = packing.conventions(variable.attributes)
    for ignored in packing.unusable(applied, variable.stored.dtype) if is_netcdf else ():
        del applied[ignored]
        request.notes.append(
            f"ignored {ignored}, which the type of {name} cannot hold (--missing marks a gap)"
        )
    request.notes.append(
        f"{name} has the axes {', '.join(variable.axes)}"
        + (f", and was read by its {', '.join(applied)}" if applied else "")
    )
    return packing.unpack(
        np.require(np.asarray(variable.stored[...]), None, "W"), applied, is_netcdf=is_netcdf
    )


def check_installed(template: Any) -> None:
    """Fail now if the writer of the classic format is needed and missing."""
    if isinstance(template, dict) and template["is_classic"]:
        import frsvt.io._arrays.netcdf_classic  # noqa: F401


def write(path: Path, parts: Mapping[str, Array], template: Any) -> None:
    """One part takes the place of the variable that was read. Several stand beside the others."""
    if any(part.dtype.kind == "c" for part in parts.values()):
        raise ValueError("NetCDF cannot hold complex numbers; write .npy, .mat or .h5")
    if not isinstance(template, dict):
        _write_new(path, parts, template)
    elif not snapshots.is_available(template):
        _write_new(path, parts, None)
    elif template["is_classic"]:
        from frsvt.io._arrays import netcdf_classic

        netcdf_classic.write(path, parts, template)
    else:
        hdf5_output.write_netcdf(path, parts, template)


def _write_new(path: Path, parts: Mapping[str, Array], template: NetCDFTemplate | None) -> None:
    dataset, name, engine = template or NetCDFTemplate(xarray.Dataset(), "", "h5netcdf")
    old = dataset.variables.get(name)
    dataset = dataset.drop_vars([name] if template else []).copy()
    for title, part in parts.items():
        if old is not None and part.shape == old.shape:
            dataset[name if len(parts) == 1 else title] = _like(old, part)
        else:
            dataset[title] = (
                [*packing.new_axes(title, part.shape, dataset.dims)],
                packing.plain(part),
            )
    for holder in (dataset, *dataset.variables.values()):
        holder.attrs = {key: _as_attribute(value) for key, value in holder.attrs.items()}
    for variable in dataset.variables.values():
        kept = ["zlib", "complevel", "shuffle"] if engine == "h5netcdf" else []
        if "char_dim_name" in variable.encoding:  # Text that is stored letter by letter.
            kept += ["char_dim_name", "_Encoding", "dtype"]
        variable.encoding = {
            key: variable.encoding[key] for key in kept if key in variable.encoding
        }
        if "_FillValue" not in variable.attrs:  # Or else xarray would add one to every axis.
            variable.encoding["_FillValue"] = None
    if engine == "scipy":  # SciPy's own writer puts a scalar over the records.
        dataset.to_netcdf(path, format="NETCDF3_64BIT", engine="netcdf4")
        return
    with deferring_errors(path) as file:
        dataset.to_netcdf(file, engine="h5netcdf")


def _as_attribute(value: Any) -> Any:
    """Zarr holds any JSON, and NetCDF only text, numbers and flat lists of either."""
    if isinstance(value, str):
        return value.encode(errors="surrogateescape").decode(errors="replace")
    kinds = set(map(type, value if isinstance(value, list) else [value]))
    is_flat = (
        kinds <= {int, float}
        or kinds == {str}
        or isinstance(value, bytes | np.ndarray | np.generic)
    )
    return value if is_flat else json.dumps(value, ensure_ascii=False, default=str)


def _like(old: Any, values: Array) -> Any:
    """Packed as `old` is if that changes no value, and otherwise as plain floats."""
    stored, attributes = packing.pack(values, old.dtype, old.attrs, is_netcdf=True), old.attrs
    if stored is None:
        stored, attributes = packing.as_unpacked(values, attributes)
    return xarray.Variable(old.dims, stored, attributes, old.encoding)


__getattr__ = released_names(__name__)
