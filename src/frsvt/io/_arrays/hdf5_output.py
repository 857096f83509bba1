"""Putting results into a copy of the HDF5, AnnData or NetCDF-4 file that their input came from."""

import posixpath
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array
from frsvt.io._arrays import packing, snapshots
from frsvt.io._arrays.deferred import deferring_errors

with needs_extra("io"):
    import h5py

#: They tie a dataset to its dimension scales, and HDF5 maintains them.
_SCALE_LINKS = ("DIMENSION_LIST", "REFERENCE_LIST")
_ANNDATA_ARRAY = {"encoding-type": "array", "encoding-version": "0.2.0"}
#: Begins the comment that names a file's only result. AnnData and NeXus give attributes meanings.
_RESULT_MARK = b"The result of frsvt is "


def write(path: Path, parts: Mapping[str, Array], snapshot: snapshots.Snapshot | None) -> None:
    """One part takes the place of the dataset that was read, and answers to its own name too."""
    is_copy = snapshot is not None and snapshots.is_available(snapshot)
    if snapshot is not None and is_copy:
        snapshots.copy(snapshot, path)
    with (
        deferring_errors(path, "r+" if is_copy else "w+") as file,
        h5py.File(file, "r+" if is_copy else "w") as root,
    ):
        name = snapshot["name"] if snapshot else ""
        old = root[name] if is_copy else None
        is_anndata = root.attrs.get("encoding-type") in ("anndata", b"anndata")
        for title, part in _replacing_last(parts, name):
            is_alike = snapshot is not None and part.shape == snapshot["shape"]
            place = name if is_alike and len(parts) == 1 else title
            if is_anndata and place != name:  # AnnData refuses other names at the root.
                is_layer = is_alike and name.partition("/")[0] in ("X", "layers")
                place = f"{'layers' if is_layer else 'uns'}/{title}"
            if is_alike and isinstance(old, h5py.Dataset):
                _put_like(old, place, part, is_netcdf=False)
            else:
                root.pop(place, None)
                root[place] = part
                root[place].attrs.update(_ANNDATA_ARRAY if is_anndata else {})
            if title not in root and not is_anndata:
                root[title] = h5py.SoftLink(f"/{place}")
        if is_copy and (marked_result(root) or not root.id.get_comment(b".")):
            root.id.set_comment(b".", _RESULT_MARK + place.encode() if len(parts) == 1 else b"")


def marked_result(root: Any) -> str | None:
    """The name of the only result that `write` has put into a copy of a file."""
    before, _, name = root.id.get_comment(b".").partition(_RESULT_MARK)
    return None if before else name.decode(errors="replace") or None


def write_netcdf(path: Path, parts: Mapping[str, Array], snapshot: snapshots.Snapshot) -> None:
    """One part takes the place of the variable that was read. Several stand in its group."""
    import h5netcdf

    snapshots.copy(snapshot, path)
    name, folder = snapshot["name"], posixpath.dirname(snapshot["name"])
    alike = {title: part for title, part in parts.items() if part.shape == snapshot["shape"]}
    places = {title: posixpath.join(folder, title) for title in parts}
    if alike and len(parts) == 1:
        places = {next(iter(parts)): name}
    with deferring_errors(path, "r+") as file:
        with h5py.File(file, "r+") as root:
            old = root[name]
            for title, part in _replacing_last(alike, posixpath.basename(name)):
                _put_like(old, places[title], part, is_netcdf=True)
            for place in {name, *places.values()} - {places[title] for title in alike}:
                _remove(root, place)
        if len(alike) < len(parts) and file.error is None:
            with h5netcdf.File(file, "r+") as root:
                group = root[folder] if folder else root
                for title in [title for title in parts if title not in alike]:
                    axes = packing.new_axes(title, parts[title].shape, group.dimensions)
                    group.dimensions.update(axes)
                    group.create_variable(title, tuple(axes), data=packing.plain(parts[title]))


def _replacing_last(parts: Mapping[str, Array], name: str) -> list[tuple[str, Array]]:
    """The dataset that was read is the model of them all, so it must go last."""
    return sorted(parts.items(), key=lambda part: part[0] == name)


def _put_like(old: Any, place: str, values: Array, *, is_netcdf: bool) -> None:
    """With the attributes, filters and scales of `old`, and packed as it is if that is exact."""
    root = old.file
    stored = packing.pack(values, old.dtype, old.attrs, is_netcdf=is_netcdf)
    is_in_place = root.get(place) == old
    is_exact = old.scaleoffset is None and old.shape == values.shape
    if stored is not None and is_in_place and is_exact:
        old[...] = stored
        return
    content = stored if stored is not None else packing.plain(values) if is_netcdf else values
    options = {"fillvalue": old.fillvalue} if stored is not None else {}
    if stored is None and is_netcdf and content.dtype.kind == "f":
        options = {"fillvalue": content.dtype.type(np.nan)}
    layout = {}
    if old.chunks:
        keys = ("chunks", "maxshape", "shuffle", "fletcher32")
        layout = {key: getattr(old, key) for key in keys}
        if old.compression in ("gzip", "lzf"):
            layout |= {"compression": old.compression, "compression_opts": old.compression_opts}
    new = root.create_dataset(None, data=content, track_order=is_netcdf, **options, **layout)
    for key in old.attrs:
        if key not in _SCALE_LINKS and (stored is not None or key not in packing.OF_PACKING):
            _copy_attribute(old.attrs.get_id(key), new)
    if stored is None and options:
        new.attrs["_FillValue"] = [options["fillvalue"]]
    scales = _scales(old)
    if is_in_place:
        place = _hard_link(root, place)
    _remove(root, place)
    root[place] = new
    for axis, scale in scales:
        new.dims[axis].attach_scale(scale)


def _hard_link(root: Any, place: str) -> str:
    """Where a name leads, so that the soft links to it stay true."""
    while isinstance(link := root.get(place, getlink=True), h5py.SoftLink):
        place = posixpath.join(posixpath.dirname(place), link.path)
    return place


def _scales(dataset: Any) -> list[tuple[int, Any]]:
    if "DIMENSION_LIST" not in dataset.attrs:
        return []
    return [(axis, scale) for axis, each in enumerate(dataset.dims) for scale in each.values()]


def _remove(root: Any, place: str) -> None:
    if (node := root.get(place)) is not None:
        for axis, scale in _scales(node):
            node.dims[axis].detach_scale(scale)
    if root.get(place, getlink=True) is not None:
        del root[place]


def _copy_attribute(attribute: Any, target: Any) -> None:
    """Byte for byte: by way of Python, text would change its padding and its character set."""
    kind = attribute.get_type()
    copy = h5py.h5a.create(target.id, attribute.name, kind, attribute.get_space())
    if attribute.shape is not None:
        content = np.zeros(attribute.shape, attribute.dtype)
        in_memory = h5py.h5t.py_create(attribute.dtype) if attribute.dtype.hasobject else kind
        attribute.read(content, in_memory)
        copy.write(content, in_memory)
