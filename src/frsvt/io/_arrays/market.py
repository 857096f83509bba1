"""Matrix Market."""

import io
from pathlib import Path
from typing import BinaryIO

import scipy

from frsvt._base.types import Array, Matrix
from frsvt.io._request import require_array, require_table


def read(file: BinaryIO) -> Matrix:
    """A sparse array for the coordinate form, and a dense one for the other."""
    require_table(file.seek(0, io.SEEK_END))
    file.seek(0)
    # SciPy's parser outlives a failure, and aborts the process if its stream is closed by then.
    # It also reads past the end of a last line that is cut short.
    content = file.read() + b"\n"
    m, n, entries, form, _, _ = scipy.io.mminfo(io.BytesIO(content))
    require_array((m, n) if form == "array" else (max(entries, m, n), 3))
    return scipy.io.mmread(io.BytesIO(content), spmatrix=False)


def write(path: Path, matrix: Array) -> None:
    """Write every entry, at full precision."""
    with path.open("wb") as file:
        scipy.io.mmwrite(file, matrix.reshape(len(matrix), -1), symmetry="general")
