"""Files of arrays. NumPy's, MATLAB v5 and Matrix Market need no extra."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

from frsvt._base.files import write_npy
from frsvt._base.types import Matrix
from frsvt.io._arrays import images, market, matlab, numpy_files
from frsvt.io._dataset import Origin
from frsvt.io._formats import Kind
from frsvt.io._request import Request


def load(file: BinaryIO, path: Path, kind: Kind, request: Request) -> tuple[Matrix, Any]:
    """The one array that `request` means, and what a writer of its kind needs besides."""
    if kind is Kind.NETCDF:
        from frsvt.io._arrays import netcdf

        return netcdf.read(file, request)
    if kind is Kind.NIFTI:
        from frsvt.io._arrays import nifti

        return nifti.read(file)
    if kind is Kind.HDF5:
        from frsvt.io._arrays import hdf5

        return hdf5.read(file, request)
    if kind in (Kind.IMAGE, Kind.GIF):
        return images.read(path, request, is_gif=kind is Kind.GIF)
    return _load_array(file, kind, request), None


def _load_array(file: BinaryIO, kind: Kind, request: Request) -> Matrix:
    match kind:
        case Kind.NPY:
            return numpy_files.read_npy(file)
        case Kind.NPZ:
            return numpy_files.read_npz(file, request)
        case Kind.MATLAB:
            return matlab.read(file, request)
        case Kind.MARKET:
            return market.read(file)
    from frsvt.io._arrays import hdf5

    return hdf5.read_matlab(file, request)


def is_labelled(origin: Origin) -> bool:
    """Whether the input had NetCDF's model of coordinates and attributes, as Zarr may."""
    return origin.kind in (Kind.NETCDF, Kind.NPY) and origin.template is not None


def metadata_of(origin: Origin) -> list[str]:
    """In words, what the file held besides its arrays."""
    if origin.template is None:
        return []
    if origin.kind is Kind.IMAGE:
        return images.metadata_of(origin).losses("")
    if origin.kind is Kind.HDF5:
        return ["its groups and attributes"] * ("is_classic" in origin.template)
    return ["its header" if origin.kind is Kind.NIFTI else "its coordinates and attributes"]


def save(path: Path, kind: Kind, parts: Mapping[str, Matrix], origin: Origin) -> None:
    """Write the parts, of which there is one unless `kind` is a container."""
    first = next(iter(parts.values()))
    match kind:
        case Kind.NPY:
            write_npy(path, first)
        case Kind.NPZ:
            numpy_files.write_npz(path, parts)
        case Kind.MATLAB if matlab.can_hold(parts):
            matlab.write(path, parts)
        case Kind.MARKET:
            market.write(path, first)
        case Kind.IMAGE:
            images.write(path, first, origin)
        case Kind.NETCDF:
            from frsvt.io._arrays import netcdf

            netcdf.write(path, parts, origin.template if is_labelled(origin) else None)
        case Kind.NIFTI:
            from frsvt.io._arrays import nifti

            nifti.write(path, first, origin.template if origin.kind is Kind.NIFTI else None)
        case Kind.HDF5:
            from frsvt.io._arrays import hdf5_output

            hdf5_output.write(path, parts, origin.template if origin.kind is Kind.HDF5 else None)
        case _:
            from frsvt.io._arrays import hdf5

            hdf5.write_matlab(path, parts)
