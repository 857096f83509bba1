"""Reading one array from .npy, .npz or .mat, and writing several."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from frsvt._base.alerts import list_some
from frsvt._base.checks import is_sparse
from frsvt._base.files import staged
from frsvt._base.types import Array, Matrix


def read_matrix(path: Path, variable: str | None) -> Matrix:
    """The array named `variable`, or the only matrix in the file. Nothing is unpickled."""
    if path.suffix.lower() not in (".npy", ".npz", ".mat"):
        raise ValueError(f"{path}: the name must end in .npy, .npz or .mat")
    with path.open("rb") as file:
        try:
            if path.suffix.lower() == ".mat":
                found = dict(_fields(scipy.io.loadmat(file)))
            else:
                loaded = np.load(file)
                found = {path.stem: loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        except MemoryError:
            raise
        except Exception as error:  # Each reader has its own errors for a damaged file.
            raise ValueError(f"{path} cannot be read: {error}") from None
    if variable in found:
        return found[variable]
    matrices = [array for array in found.values() if array.ndim == 2 and min(array.shape) > 1]
    if variable is None and 1 in (len(found), len(matrices)):
        return (matrices or list(found.values()))[0]
    listing = list_some([f"{name} {array.shape}" for name, array in found.items()]) or "no array"
    raise ValueError(f"{path} holds {listing}; choose one with --var")


def _fields(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Matrix]]:
    for name, value in struct.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            record = dict(zip(value.dtype.names, value.item(), strict=True))
            yield from _fields(record, f"{prefix}{name}.")
        elif is_sparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc"):
            yield prefix + name, value


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    """Write all to .npz or .mat, or the first alone to .npy, or else a folder of .npy files."""
    with staged(path) as draft:
        match path.suffix.lower():
            case ".npz":
                with draft.open("wb") as file:
                    np.savez(file, **arrays)  # type: ignore[arg-type]
            case ".mat":
                scipy.io.savemat(draft, arrays, appendmat=False)
            case ".npy":
                with draft.open("wb") as file:
                    np.save(file, next(iter(arrays.values())))
            case _:
                draft.mkdir()
                for name, array in arrays.items():
                    np.save(draft / f"{name}.npy", array)
