"""Zarr, with the conventions that xarray writes into it."""

import base64
import struct
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array
from frsvt.io._arrays import packing
from frsvt.io._request import ArrayEntry, FileContentError, Request, choose, require_array


def is_zarr(path: Path) -> bool:
    """Whether a folder is the root of an array or a group."""
    return any((path / name).exists() for name in ("zarr.json", ".zarray", ".zgroup"))


def read(path: Path, request: Request) -> tuple[Array, Any]:
    """One array, and its coordinates if xarray wrote it."""
    array = _chosen(path, request)
    require_array(array.shape)
    if _dimensions(array) and array.path:
        from frsvt.io._arrays import netcdf

        # xarray refuses a group whose arrays give one axis several sizes, or name no axes.
        with suppress(ValueError, KeyError):
            return netcdf.read_zarr(path, array.path, request)
    return np.asarray(packing.decoded(array, _attributes(array))[...]), None


def open_array(path: Path, request: Request) -> Any:
    """One array, not loaded."""
    array = _chosen(path, request)
    return packing.decoded(array, _attributes(array))


def _chosen(path: Path, request: Request) -> Any:
    if not is_zarr(path):
        raise FileContentError("it is a folder, and not one of Zarr")
    with needs_extra("dask"):
        import zarr

    root = zarr.open(path, mode="r")
    if isinstance(root, zarr.Array):
        return root
    arrays = {
        name: node for name, node in root.members(max_depth=None) if isinstance(node, zarr.Array)
    }
    axes = packing.coordinate_names(node.attrs for node in arrays.values()) - {request.var}
    entries = [
        ArrayEntry(name, node.shape, partial(arrays.get, name))
        for name, node in arrays.items()
        if node.basename not in axes
    ]
    return choose(entries, request)


def _dimensions(array: Any) -> Any:
    return array.attrs.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", None)


def _attributes(array: Any) -> dict[str, Any]:
    """With the fill value, which xarray keeps in a different way in each version of Zarr."""
    attributes = dict(array.attrs)
    if "_ARRAY_DIMENSIONS" in attributes and array.fill_value is not None:
        attributes.setdefault("_FillValue", array.fill_value)
    if isinstance(fill := attributes.get("_FillValue"), str):
        attributes["_FillValue"] = array.dtype.type(*struct.unpack("<d", base64.b64decode(fill)))
    return attributes
