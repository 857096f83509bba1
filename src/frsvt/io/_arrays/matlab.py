"""MATLAB files up to v7. Those of v7.3 are HDF5."""

import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy

from frsvt._base.checks import is_sparse
from frsvt._base.memory import require_memory
from frsvt._base.types import Matrix
from frsvt.io._request import Entry, Request, choose, require_array

_HEADER_BYTES = 128
_COMPRESSED = 15


def read(file: BinaryIO, request: Request) -> Matrix:
    """One array, named as in MATLAB: obj.X, runs(2).X or cells{3}."""
    variables = scipy.io.whosmat(file)
    root = re.split(r"[.({]", request.var or "")[0]
    wanted = [root] if any(name == root for name, _, _ in variables) else None
    sizes = list(_unpacked_sizes(file)) or [0] * len(variables)
    total = 0
    for (name, shape, matlab_class), size in zip(variables, sizes, strict=False):
        if wanted is None or name in wanted:
            total += size
            if matlab_class not in ("sparse", "logical"):  # A sparse mask is "logical" too.
                require_array(shape)
    require_memory(total, "unpacking its variables", "name one with --var, or save a part")
    file.seek(0)
    loaded = scipy.io.loadmat(file, variable_names=wanted, spmatrix=False)
    entries = [
        entry for name in loaded if not name.startswith("__") for entry in _walk(name, loaded[name])
    ]
    return choose(entries, request)


def _unpacked_sizes(file: BinaryIO) -> Iterator[int]:
    """The bytes that each variable declares, since the shape of a struct says nothing of them."""
    file.seek(0)
    order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
    while order and len(tag := file.read(8)) == 8:
        element, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        if element == _COMPRESSED:
            _, size = struct.unpack(
                f"{order}II", zlib.decompressobj().decompress(file.read(1024), 8)
            )
        yield size
        file.seek(end)


def _walk(name: str, value: Any) -> Iterator[Entry]:
    if is_sparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc"):
        yield Entry(name, value.shape, lambda: value)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        for number, record in enumerate(value.ravel(order="F"), 1):
            prefix = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _walk(f"{prefix}.{field}", record[field])
    elif isinstance(value, np.ndarray) and value.dtype.hasobject:
        for number, cell in enumerate(value.ravel(order="F"), 1):
            yield from _walk(f"{name}{{{number}}}", cell)


def can_hold(parts: Mapping[str, Matrix]) -> bool:
    """Whether no part is above the 2 GB that MATLAB reads from this format."""
    return all(part.nbytes < 2**31 for part in parts.values())


def write(path: Path, parts: Mapping[str, Matrix]) -> None:
    """Write each part as a variable."""
    with path.open("wb") as file:
        scipy.io.savemat(file, parts, oned_as="column")
