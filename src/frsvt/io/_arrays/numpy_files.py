""".npy and .npz, including the .npz of `scipy.sparse.save_npz`."""

import zipfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
import scipy
from numpy.lib import format as npy

from frsvt._base.types import Array, Matrix
from frsvt.io._request import ArrayEntry, FileContentError, Request, choose, require_array


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first_version = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (
        npy.read_array_header_1_0(file) if is_first_version else npy.read_array_header_2_0(file)
    )
    file.seek(0)
    return shape, dtype


def read_npy(file: IO[bytes]) -> Array:
    """The array, once its header has been checked."""
    shape, dtype = _header(file)
    if dtype.hasobject:
        raise FileContentError(
            "it holds pickled Python objects, which could run code; save it with .astype(float)"
        )
    if dtype.kind not in "biufc":
        raise FileContentError(f"it holds {dtype}, not numbers")
    require_array(shape, dtype)
    return npy.read_array(file, allow_pickle=False)


def read_npz(file: BinaryIO, request: Request) -> Matrix:
    """One array of the archive; the others are not unpacked."""
    with zipfile.ZipFile(file) as archive:

        def visit(action: Any, member: str) -> Any:
            with archive.open(member) as stream:
                return action(stream)

        headers = {member: visit(_header, member) for member in archive.namelist()}
        if {"format.npy", "shape.npy", "data.npy"} <= headers.keys():
            for shape, dtype in headers.values():
                require_array(shape, dtype)
            file.seek(0)
            return scipy.sparse.load_npz(file)
        entries = [
            ArrayEntry(member.removesuffix(".npy"), shape, partial(visit, read_npy, member))
            for member, (shape, dtype) in headers.items()
            if dtype.kind in "biufcO"
        ]
        return choose(entries, request)


def write_npz(path: Path, parts: Mapping[str, Array]) -> None:
    """Write at exactly this name, with any names for the parts."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in parts.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, array, allow_pickle=False)
