"""Writing a classic NetCDF file like the one that was read.

SciPy's writer puts a scalar variable over the records, so this takes the C library's.
"""

import io
import mmap
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import scipy

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array
from frsvt.io._arrays import packing, snapshots
from frsvt.io._exact import warn_of_rounding

with needs_extra("io"), warnings.catch_warnings():
    warnings.filterwarnings("ignore", "numpy.ndarray size changed")  # As NumPy itself does.
    import netCDF4

#: From memory, the library reads a header in blocks, and fails if one passes the end of the file.
_PADDING = bytes(1 << 13)


def write(path: Path, parts: Mapping[str, Array], snapshot: snapshots.Snapshot) -> None:
    """In memory first, since the library does not survive a full disk."""
    content = snapshot.get("content") or Path(snapshot["path"]).read_bytes()
    with netCDF4.Dataset("input", memory=content + _PADDING) as source:
        source.set_auto_maskandscale(False)
        source.set_auto_chartostring(False)
        form = "NETCDF4_CLASSIC" if path.suffix == ".nc4" else source.data_model
        target = netCDF4.Dataset("output", "w", format=form, memory=1)
        try:
            _fill(target, source, parts, snapshot["name"])
        except RuntimeError as error:
            raise ValueError(
                f"classic NetCDF cannot hold this result ({error}); write .h5"
            ) from None
        finally:
            written = target.close()
    path.write_bytes(written if form == "NETCDF4_CLASSIC" else _trimmed(written))


def _trimmed(content: Any) -> Any:
    """A small file comes in a whole page of memory, whose rest is whatever was there before."""
    if len(content) > mmap.ALLOCATIONGRANULARITY:
        return content
    ends = []

    class Watched(io.BytesIO):
        def read(self, size: int | None = -1) -> bytes:
            ends.append(self.tell() + (size or 0))
            return super().read(size)

    scipy.io.netcdf_file(Watched(content), mmap=False).close()
    used = bytes(content[: max(ends)])
    return used + bytes(-len(used) % 4)


def _fill(target: Any, source: Any, parts: Mapping[str, Array], name: str) -> None:
    target.setncatts(_attributes(source))
    for axis, dimension in source.dimensions.items():
        target.createDimension(axis, None if dimension.isunlimited() else len(dimension))
    variables: dict[str, tuple[Any, Any, dict[str, Any]]] = {}
    for own, old in source.variables.items():
        if own == name:
            variables |= dict(
                _result(target, old, title, part, len(parts)) for title, part in parts.items()
            )
        else:
            variables.setdefault(own, (old.dimensions, old[...], _attributes(old)))
    # All are defined before any is written, or else each would move the data of the others.
    for own, (axes, values, attributes) in variables.items():
        dtype = values.dtype.newbyteorder("=")
        new = target.createVariable(own, dtype, axes, fill_value=attributes.pop("_FillValue", None))
        new.setncatts(attributes)
    target.set_auto_maskandscale(False)
    target.set_auto_chartostring(False)
    for own, (_, values, _) in variables.items():
        if values.size:
            target[own][...] = values


def _result(target: Any, old: Any, title: str, part: Array, count: int) -> tuple[str, Any]:
    """The name of a part's variable, with its axes, its stored values and its attributes."""
    if packing.plain(part).dtype.kind != "f":
        warn_of_rounding("in classic NetCDF; .h5 keeps them")
        part = part.astype(float)
    if part.shape != old.shape:
        axes = packing.new_axes(title, part.shape, target.dimensions)
        for axis, size in axes.items():
            target.createDimension(axis, size)
        return title, (tuple(axes), packing.plain(part), {})
    attributes = _attributes(old)
    stored = packing.pack(part, old.dtype, attributes, is_netcdf=True)
    content = packing.as_unpacked(part, attributes) if stored is None else (stored, attributes)
    return old.name if count == 1 else title, (old.dimensions, *content)


def _attributes(holder: Any) -> dict[str, Any]:
    """With text as the bytes that it is, in whatever character set."""
    found = {name: holder.getncattr(name, encoding="latin-1") for name in holder.ncattrs()}
    return {
        key: one.encode("latin-1") if isinstance(one, str) else one for key, one in found.items()
    }
