"""The choice of a back end for a user's matrix."""

import math
import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from frsvt._base import checks
from frsvt._base.memory import as_bytes, memory_limit
from frsvt._linalg.libraries import is_dask, is_foreign
from frsvt._sweeps.device import DeviceMatrix
from frsvt._sweeps.disk import DiskMatrix
from frsvt._sweeps.operand import Operand

PathLike: TypeAlias = str | os.PathLike[str]
#: The budget of a matrix that is too large for memory, or that is to be worked on in files.
DEFAULT_BUDGET = 2**30


class Placed(Protocol):
    """A user's matrix, or its transpose if that is the tall one, wherever it lives."""

    transposed: bool

    def blocks(self, unit: float, *, work: bool) -> Any:
        """The blocks of the matrix over `unit`; with `work`, as the data beside zeros."""

    def operand(self, blocks: Any, norm: float) -> Operand:
        """These blocks, for thresholding."""


@dataclass(frozen=True)
class Storage:
    """The user's options for work on disk."""

    budget: int | None = None
    scratch: Path | None = None
    #: Whether some other option calls for files.
    is_required: bool = False

    @classmethod
    def of(
        cls, memory: int | str | None, scratch: PathLike | None, *, is_required: bool = False
    ) -> "Storage":
        if scratch is not None and not Path(scratch).is_dir():
            raise ValueError(f"scratch must be a folder that exists, and {scratch} is not")
        budget = None if memory is None else as_bytes(memory, "memory")
        return cls(budget, None if scratch is None else Path(scratch), is_required)


def place(value: Any, name: str, storage: Storage, observed: Any = None) -> Placed | None:
    """The back end for `value`, or None if it is best handled as a NumPy array in memory."""
    is_asked = storage.budget is not None or storage.is_required
    is_stored = isinstance(value, np.memmap) or _is_chunked(value)
    if not (is_asked or is_stored or is_foreign(value)):
        return None
    if is_dask(value) and any(math.isnan(length) for length in value.shape):
        value = value[...].copy().compute_chunk_sizes()
    if not (is_stored or is_foreign(value)):
        if checks.is_sparse(value) or checks.is_operator(value):
            raise TypeError(f"only a dense {name} can be worked on in files")
        value = checks.as_array(value, name, allow_complex=True)
    checks.check_shape(tuple(value.shape), name)

    if is_foreign(value):
        if is_asked:
            raise TypeError(f"{name} stays on its device; to work in files, pass a NumPy array")
        return DeviceMatrix(value, name, observed)
    if not is_asked and is_dask(value) and (client := _current_client()) is not None:
        from frsvt._sweeps.cluster import ClusterMatrix

        return ClusterMatrix(value, name, observed, client)
    size = math.prod(value.shape) * checks.working_dtype(value.dtype, name).itemsize
    if not is_asked and 6 * size < memory_limit():
        return None
    scratch = storage.scratch or Path(tempfile.gettempdir())
    return DiskMatrix(value, name, observed, storage.budget or DEFAULT_BUDGET, scratch)


def _is_chunked(value: Any) -> bool:
    """Whether `value` is read by slicing, as the arrays of Zarr, h5py and Dask are."""
    return all(hasattr(type(value), name) for name in ("chunks", "shape", "dtype"))


def _current_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    scheduler = sys.modules["dask.base"].get_scheduler()
    client = getattr(scheduler, "__self__", None)
    return client if isinstance(client, sys.modules["distributed"].Client) else None
