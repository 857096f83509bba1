"""The file around an array of HDF5 or NetCDF. An output is a copy of it, with that array replaced.

A snapshot is a dict, so that it pickles as plain data. It has the "name" of the array, and the
"content" of a small file, or the "path" and the "stamp" of a large one, which is not read whole.
"""

import io
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from frsvt._base.alerts import DegenerateWarning, warn

Snapshot = dict[str, Any]

_MOST_HELD_BYTES = 1 << 24


def take(file: BinaryIO, name: str) -> Snapshot:
    """Of the open file whose array `name` was read."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if size <= _MOST_HELD_BYTES or isinstance(file, io.BytesIO):
        return {"name": name, "is_classic": file.read(3) == b"CDF", "content": _whole(file)}
    path = os.path.realpath(file.name)
    return {"name": name, "is_classic": file.read(3) == b"CDF", "path": path, "stamp": _stamp(path)}


def is_available(snapshot: Snapshot) -> bool:
    """Whether the file can be copied as it was. It warns if it no longer can."""
    if "path" not in snapshot:
        return "content" in snapshot
    with suppress(OSError):
        if _stamp(snapshot["path"]) == snapshot["stamp"]:
            return True
    warn(
        f"{snapshot['path']} has changed or gone since it was read, so the output lacks its other "
        "objects and attributes; read it again to keep them",
        DegenerateWarning,
    )
    return False


def copy(snapshot: Snapshot, path: Path) -> None:
    """Write the file as it was."""
    if "content" in snapshot:
        path.write_bytes(snapshot["content"])
    else:
        shutil.copyfile(snapshot["path"], path)


def _whole(file: BinaryIO) -> bytes:
    file.seek(0)
    return file.read()


def _stamp(path: str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns
