"""Files of arrays. NumPy's, MATLAB v5 and Matrix Market need no extra."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

from frsvt._base.types import Matrix
from frsvt.io._arrays import images, market, matlab, numpy_files
from frsvt.io._formats import Kind
from frsvt.io._request import Request


def load(file: BinaryIO, path: Path, kind: Kind, request: Request) -> Matrix:
    """The one array that `request` means."""
    match kind:
        case Kind.NPY:
            return numpy_files.read_npy(file)
        case Kind.NPZ:
            return numpy_files.read_npz(file, request)
        case Kind.MATLAB:
            return matlab.read(file, request)
        case Kind.MARKET:
            return market.read(file)
        case Kind.IMAGE:
            return images.read(path)
    from frsvt.io._arrays import hdf5

    return hdf5.read(file, request, is_matlab=kind is Kind.MATLAB_73)


def save(path: Path, kind: Kind, parts: Mapping[str, Matrix], stored_dtype: Any) -> None:
    """Write the parts, of which there is one unless `kind` is a container."""
    first = next(iter(parts.values()))
    match kind:
        case Kind.NPY:
            numpy_files.write_npy(path, first)
        case Kind.NPZ:
            numpy_files.write_npz(path, parts)
        case Kind.MATLAB if matlab.can_hold(parts):
            matlab.write(path, parts)
        case Kind.MARKET:
            market.write(path, first)
        case Kind.IMAGE:
            images.write(path, first, stored_dtype)
        case _:
            from frsvt.io._arrays import hdf5

            hdf5.write(path, parts, is_matlab=kind is not Kind.HDF5)
