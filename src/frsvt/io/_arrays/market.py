"""Matrix Market."""

import io
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np
import scipy

from frsvt._base.types import Array, Matrix
from frsvt.io._arrays.deferred import deferring_errors
from frsvt.io._exact import fits
from frsvt.io._request import FileContentError, require_array, require_table

_COMMENTS = re.compile(rb"(?:\s*%[^\n]*\n)*+")
_FORTRAN_EXPONENT = bytes.maketrans(b"dD", b"eE")
_WHOLE = re.compile(rb"[-+]?\d+")
_REAL = re.compile(rb"(?i)[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)")
#: A second point, or a sign within a number: Fortran writes 1.5e-100 as 1.5-100.
_RUN_ON = re.compile(rb"\.\d*+[-+.]")


def read(file: BinaryIO) -> Matrix:
    """A sparse array for the coordinate form, and a dense one for the other."""
    require_table(file.seek(0, io.SEEK_END))
    file.seek(0)
    # SciPy's parser outlives a failure, and aborts the process if its stream is closed by then.
    # It also reads past the end of a last line that is cut short.
    content = file.read() + b"\n"
    m, n, entries, form, field, _ = scipy.io.mminfo(io.BytesIO(content))
    require_array((m, n) if form == "array" else (max(entries, m, n), 3))
    return scipy.io.mmread(io.BytesIO(_checked(content, field)), spmatrix=False)


def _checked(content: bytes, field: str) -> bytes:
    """SciPy reads a number up to the first character that it does not know, and drops the rest."""
    start = _COMMENTS.match(content).end()  # type: ignore[union-attr]
    body = content[start:].translate(_FORTRAN_EXPONENT)
    is_whole = field in ("integer", "unsigned-integer", "pattern")
    if body.translate(None, b"0123456789+- \t\r\n" + (b"" if is_whole else b".eE")) or (
        not is_whole and _RUN_ON.search(body)
    ):
        number = _WHOLE if is_whole else _REAL
        for word in re.finditer(rb"\S+", body):
            if not number.fullmatch(word[0]):
                line = content.count(b"\n", 0, start + word.start()) + 1
                raw = content[start + word.start() : start + word.end()][:40].decode("latin-1")
                raise FileContentError(f"line {line}: {raw!r} is not a number of type {field}")
    return content[:start] + body


def write(path: Path, matrix: Array) -> None:
    """Write every entry, at full precision."""
    # The shortest digits of a float32 would read back as another double.
    is_unsigned = matrix.dtype == np.uint64 and not fits(matrix, np.int64)
    whole = np.uint64 if is_unsigned else np.int64
    wide: Array = matrix.astype({"f": float, "c": complex}.get(matrix.dtype.kind, whole))
    with deferring_errors(path) as file:
        scipy.io.mmwrite(file, wide.reshape(len(wide), -1), symmetry="general")
