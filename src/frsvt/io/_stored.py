"""Opening an array without loading it, for work on disk or on a cluster."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.types import Array
from frsvt.io._arrays import zarr_folders
from frsvt.io._formats import Kind, kind_of_content
from frsvt.io._request import FileContentError, Request


@dataclass(frozen=True)
class StoredMatrix:
    """An array in a file, read by slicing, with one row for each index of its first axis.

    It pickles as its address, so that each worker of a cluster opens the file for itself.
    """

    path: Path
    request: Request
    ndim = 2

    @functools.cached_property
    def _opened(self) -> tuple[Any, bool]:
        try:
            array, is_transposed = _open(self.path, self.request)
            self.request.require_sentinels()
        except FileContentError as error:
            raise ValueError(f"{self.path}: {error}") from None
        checks.check_shape(array.shape, self.path.name, 2 if is_transposed else range(2, 6))
        return array, is_transposed

    @property
    def stored_shape(self) -> tuple[int, ...]:
        array, is_transposed = self._opened
        return tuple(array.shape[::-1] if is_transposed else array.shape)

    @property
    def shape(self) -> tuple[int, int]:
        return self.stored_shape[0], math.prod(self.stored_shape[1:])

    @property
    def dtype(self) -> np.dtype[Any]:
        return checks.working_dtype(self._opened[0].dtype, self.path.name)

    @property
    def chunks(self) -> tuple[int, int]:
        array, is_transposed = self._opened
        first, second = (getattr(array, "chunks", None) or (1, 1))[:2]
        return (second, first) if is_transposed else (first, second * math.prod(array.shape[2:]))

    def __getitem__(self, tile: tuple[slice, slice]) -> Array:
        array, is_transposed = self._opened
        rows, columns = tile
        if is_transposed:
            values = array[columns, rows].T
        else:
            inner, (start, stop, _) = math.prod(array.shape[2:]), columns.indices(self.shape[1])
            slab = array[rows, start // inner : -(-stop // inner)]
            values = slab.reshape(len(slab), slab.shape[1] * inner)[:, start % inner :]
            values = values[:, : stop - start]
        values = np.asarray(values, self.dtype)
        if self.request.missing:
            return np.where(self.request.is_sentinel(values, array.dtype), np.nan, values)
        return values

    def as_source(self) -> Any:
        """The mapped file itself if that is the matrix, so that it can be read in place."""
        array = self._opened[0]
        is_plain = isinstance(array, np.memmap) and not self.request.missing
        is_view = array.ndim == 2 or (is_plain and array.flags.c_contiguous)
        return array.reshape(self.shape) if is_plain and is_view else self

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredMatrix, (self.path.absolute(), self.request)


def _open(path: Path, request: Request) -> tuple[Any, bool]:
    """The array, and whether it is stored transposed."""
    if path.is_dir():
        return zarr_folders.open_array(path, request), False
    with path.open("rb") as file:
        kind = kind_of_content(file, path.name)
    if kind not in (Kind.NPY, Kind.HDF5, Kind.NETCDF, Kind.MATLAB_73):
        raise FileContentError(
            "only .npy, HDF5, NetCDF, MATLAB v7.3 and Zarr can be read block by block"
        )
    try:
        if kind is Kind.NPY:
            return np.load(path, mmap_mode="r", allow_pickle=False), False
        if kind is Kind.NETCDF:
            from frsvt.io._arrays import netcdf

            return netcdf.open_variable(path, request), False
        from frsvt.io._arrays import hdf5

        return hdf5.open_dataset(path, request), kind is Kind.MATLAB_73
    except FileContentError:
        raise
    except (ValueError, OSError, EOFError) as error:
        raise FileContentError(f"it is damaged, or holds no numbers: {error}") from None
