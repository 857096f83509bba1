"""MATLAB files up to v7. Those of v7.3 are HDF5."""

import io
import re
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from itertools import repeat
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import scipy

from frsvt._base.checks import is_sparse
from frsvt._base.memory import require_memory
from frsvt._base.types import Matrix
from frsvt.io._request import ArrayEntry, Request, choose, require_array

_HEADER_BYTES = 128
_COMPRESSED, _OPAQUE = 15, 17


class _Element(NamedTuple):
    """A variable, as its first bytes describe it."""

    start: int
    stop: int
    #: When unpacked. The shape of a struct says nothing of it.
    size: int
    is_object: bool


def read(file: BinaryIO, request: Request) -> Matrix:
    """One array, named as in MATLAB: obj.X, runs(2).X or cells{3}."""
    elements = list(_elements(file))
    sizes = [element.size for element in elements if not element.is_object]
    if len(sizes) < len(elements):
        file = _without_objects(file, elements)
    variables = scipy.io.whosmat(file)
    root = _root(request.var or "")
    wanted = [root] if any(name == root for name, _, _ in variables) else None
    total = 0
    for (name, shape, matlab_class), size in zip(variables, sizes or repeat(0), strict=False):
        if wanted is None or name in wanted:
            total += size
            if matlab_class not in ("sparse", "logical"):  # A sparse mask is "logical" too.
                require_array(shape)
    require_memory(total, "unpacking its variables", "name one with --var, or save a part")
    name, stored = choose(_entries(file, wanted), request)
    return _in_its_class(file, name, stored) if stored.dtype.kind in "iu" else stored


def _root(name: str) -> str:
    return re.split(r"[.({]", name)[0]


def _entries(file: BinaryIO, wanted: list[str] | None, **options: bool) -> list[ArrayEntry]:
    file.seek(0)
    loaded = scipy.io.loadmat(file, variable_names=wanted, spmatrix=False, **options)
    names = [name for name in loaded if not name.startswith("__")]
    return [entry for name in names for entry in _walk(name, loaded[name])]


def _in_its_class(file: BinaryIO, name: str, stored: Matrix) -> Matrix:
    """MATLAB stores a double that holds small whole numbers as bytes, whose sums would wrap."""
    # This cannot be asked for from the start, because it drops imaginary parts.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", np.exceptions.ComplexWarning)
        entries = _entries(file, [_root(name)], mat_dtype=True)
    _, array = next(entry for entry in entries if entry.name == name).load()
    return stored if array.dtype == bool else array


def _elements(file: BinaryIO) -> Iterator[_Element]:
    file.seek(0)
    order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
    while order and len(tag := file.read(8)) == 8:
        kind, length = struct.unpack(f"{order}II", tag)
        start, head = file.tell() - 8, file.read(1024)
        head = zlib.decompressobj().decompress(head, 20) if kind == _COMPRESSED else tag + head
        _, size, _, _, flags = struct.unpack(f"{order}5I", head[:20].ljust(20, b"\0"))
        yield _Element(start, start + 8 + length, size, flags & 0xFF == _OPAQUE)
        file.seek(start + 8 + length)


def _without_objects(file: BinaryIO, elements: list[_Element]) -> BinaryIO:
    """SciPy cannot list a file that has a string, a table or a datetime among its variables."""
    require_array((file.seek(0, io.SEEK_END),), np.uint8)
    copy = io.BytesIO()
    kept = [(element.start, element.stop) for element in elements if not element.is_object]
    for start, stop in [(0, _HEADER_BYTES), *kept]:
        file.seek(start)
        copy.write(file.read(stop - start))
    return copy


def _walk(name: str, value: Any) -> Iterator[ArrayEntry]:
    if isinstance(value, scipy.io.matlab.MatlabOpaque | scipy.io.matlab.MatlabFunction):
        return  # Their arrays are handles, not data.
    if is_sparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc"):
        yield ArrayEntry(name, value.shape, lambda: (name, value))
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
