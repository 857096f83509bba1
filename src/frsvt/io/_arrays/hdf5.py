"""HDF5, and MATLAB v7.3, which is HDF5 with every array transposed."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array, Matrix
from frsvt.io._arrays import hdf5_output, packing, snapshots
from frsvt.io._arrays.deferred import deferring_errors
from frsvt.io._request import ArrayEntry, FileContentError, Request, choose, require_array

with needs_extra("io"):
    import h5py

_MATLAB_CLASSES = {"float64": "double", "float32": "single", "bool": "logical"} | {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
#: The text, then the version and the byte order.
_MATLAB_HEADER = b"MATLAB 7.3 MAT-file, written by frsvt".ljust(116) + bytes(8) + b"\x00\x02IM"


def read_matlab(file: BinaryIO, request: Request) -> Matrix:
    """One variable; the others are not loaded."""
    with h5py.File(file, "r") as root:
        seen: set[Any] = set()
        names = [name for name in root if not name.startswith("#")]
        return choose([entry for name in names for entry in _walk(name, root[name], seen)], request)


def read(file: BinaryIO, request: Request) -> tuple[Matrix, snapshots.Snapshot]:
    """One array, and the file around it; the others are not loaded."""
    with h5py.File(file, "r") as root:
        entries = _datasets(root, _load_decoded, request, has_sparse=True)
        named = [one._replace(load=partial(tuple, (one.name, one.load))) for one in entries]
        name, load = choose(named, _defaulting_to_result(root, named, request))
        values, node = load(), root[name]
        is_alone = list(root) == [name] and not (root.attrs or node.attrs or node.chunks)
    snapshot = {"name": name} if is_alone else snapshots.take(file, name)
    return values, snapshot | {"shape": values.shape}


def open_dataset(path: Path, request: Request) -> Any:
    """One dataset, not loaded. The file stays open as long as it is in use."""
    root = h5py.File(path, "r")
    entries = _datasets(root, _decoded, request)
    return choose(entries, _defaulting_to_result(root, entries, request))


def _defaulting_to_result(root: Any, entries: list[ArrayEntry], request: Request) -> Request:
    """An output with one result reads as that, whatever else it has kept from its input."""
    name = hdf5_output.marked_result(root)
    if request.var is not None or len(entries) < 2 or all(one.name != name for one in entries):
        return request
    request.notes.append(f"read the result {name} (--var chooses another array)")
    return replace(request, var=name)


def _datasets(
    root: Any, get: Callable[[Any], Any], request: Request, *, has_sparse: bool = False
) -> list[ArrayEntry]:
    entries = []

    def note(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.shape and node.dtype.kind in "biufc":
            entries.append(ArrayEntry(name, node.shape, partial(get, node)))
        elif has_sparse and _is_anndata_sparse(node):
            shape = tuple(node.attrs["shape"].tolist())
            entries.append(ArrayEntry(name, shape, partial(_load_anndata_sparse, node, shape)))

    root.visititems(note)
    names = {entry.name for entry in entries}
    entries[:] = [
        one
        for one in entries
        if one.name.rpartition("/")[0] not in names or one.name == request.var
    ]
    # That gives each dataset by one of its names. Any other may be the one that is asked for.
    asked = (request.var or "").strip("/")
    if asked and all(entry.name != asked for entry in entries):
        note(asked, _linked(root, asked))
    if any("pandas_type" in node.attrs for node in root.values() if node is not None):
        raise FileContentError("pandas split this table into blocks; save it with to_parquet")
    return entries


def _linked(root: Any, name: str) -> Any:
    """What a name leads to by hard and soft links, or None. It may not leave the file."""
    node = root
    for step in filter(None, name.split("/")):
        if not isinstance(node, h5py.Group):
            return None
        is_external = isinstance(node.get(step, getlink=True), h5py.ExternalLink)
        node = None if is_external else node.get(step)
        if is_external or (node is not None and node.file != root.file):
            raise FileContentError(f"{name} is stored in another file; read that one")
    return node


def _decoded(dataset: Any) -> Any:
    return packing.decoded(_require_internal(dataset), dataset.attrs)


def _load_decoded(dataset: Any) -> Array:
    require_array(dataset.shape, (array := _decoded(dataset)).dtype)
    return array[()]


def _require_internal(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise FileContentError(f"{dataset.name} is stored in other files; save a copy of it")
    return dataset


def _load(dataset: Any) -> Array:
    require_array(_require_internal(dataset).shape, dataset.dtype)
    array = dataset[()]
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _is_anndata_sparse(node: Any) -> bool:
    is_compressed = isinstance(node, h5py.Group) and "indptr" in node
    return is_compressed and node.attrs.get("encoding-type") in ("csr_matrix", "csc_matrix")


def _load_anndata_sparse(node: Any, shape: tuple[int, ...]) -> Matrix:
    is_by_rows = node.attrs["encoding-type"] == "csr_matrix"
    arrays = tuple(_load(node[name]) for name in ("data", "indices", "indptr"))
    matrix = (scipy.sparse.csr_array if is_by_rows else scipy.sparse.csc_array)(arrays, shape)
    matrix.check_format()
    return matrix


def _walk(name: str, node: Any, seen: set[Any]) -> Iterator[ArrayEntry]:
    matlab_class = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
    if "MATLAB_sparse" in node.attrs:
        shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
        yield ArrayEntry(name, shape, partial(_load_sparse, node, shape))
    elif "MATLAB_empty" in node.attrs:
        if matlab_class in _MATLAB_CLASSES.values():  # The dataset holds the shape.
            sides = tuple(_load(node).tolist())
            yield ArrayEntry(name, sides, partial(np.empty, sides))
    elif matlab_class in _MATLAB_CLASSES.values():
        yield ArrayEntry(name, node.shape[::-1], lambda: _load(node).T)
    elif node.id not in seen:  # References can form a cycle.
        seen.add(node.id)
        for child_name, child in _children(name, node, matlab_class):
            yield from _walk(child_name, child, seen)


def _children(name: str, node: Any, matlab_class: str) -> Iterator[tuple[str, Any]]:
    def targets(references: Any) -> Iterator[tuple[int, Any]]:
        return enumerate((node.file[reference] for reference in _load(references).flat), 1)

    if matlab_class == "cell":
        yield from ((f"{name}{{{number}}}", cell) for number, cell in targets(node))
    elif matlab_class == "struct":
        for field, child in node.items():
            if "MATLAB_class" in child.attrs:
                yield f"{name}.{field}", child
            else:  # In an array of structs, a field has one reference for each struct.
                yield from ((f"{name}({number}).{field}", item) for number, item in targets(child))


def _load_sparse(node: Any, shape: tuple[int, int]) -> Matrix:
    if "data" not in node:
        return scipy.sparse.csc_array(shape)
    rows, starts = (_load(node[name]).astype(np.int64) for name in ("ir", "jc"))
    matrix = scipy.sparse.csc_array((_load(node["data"]), rows, starts), shape=shape)
    matrix.check_format()
    return matrix


def write_matlab(path: Path, parts: Mapping[str, Array]) -> None:
    """Write each part as a variable."""
    with deferring_errors(path) as file:
        with h5py.File(file, "w", userblock_size=512) as root:
            for name, array in parts.items():
                _add_variable(root, name, array)
        file.seek(0)
        file.write(_MATLAB_HEADER)


def _add_variable(root: Any, name: str, array: Array) -> None:
    array = array.astype(np.float32) if array.dtype == np.float16 else array  # MATLAB has none.
    real = array.real.dtype
    stored = np.ascontiguousarray(np.atleast_2d(array.T))
    if array.dtype.kind == "c":
        stored = stored.view([("real", real), ("imag", real)])
    root[name] = stored.view(np.uint8) if array.dtype.kind == "b" else stored
    root[name].attrs["MATLAB_class"] = np.bytes_(_MATLAB_CLASSES[real.name])
