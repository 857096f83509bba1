"""What is to be drawn of a result, and as much of a matrix as a screen can show."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from frsvt._base.checks import is_sparse
from frsvt._base.types import Array, Matrix

#: More rows or columns than this are thinned out: a screen has no pixels for them.
MAX_SIDE = 1000


class Picture(NamedTuple):
    """A matrix, one whose zeros are to be white, an image, or points in space as rows."""

    title: str
    values: Matrix
    kind: Literal["matrix", "signed", "image", "points"] = "matrix"
    rows: Sequence[Any] | None = None
    columns: Sequence[Any] | None = None


def thinned(size: int) -> slice:
    """At most `MAX_SIDE` of `size` rows or columns, evenly spaced."""
    return slice(None, None, -(-size // MAX_SIDE))


def sample_of(matrix: Matrix) -> Array:
    """As much of a matrix of any kind as can be drawn."""
    return part_of(matrix, thinned(matrix.shape[0]), thinned(matrix.shape[1]))


def part_of(matrix: Matrix, rows: slice, columns: slice) -> Array:
    """Of an array of any library, a sparse matrix, or the factors of one of low rank."""
    if hasattr(matrix, "Vt"):
        part = (matrix.U[rows, :] * matrix.s) @ matrix.Vt[:, columns]
    else:
        part = (
            matrix.tocsr()[rows, columns].toarray() if is_sparse(matrix) else matrix[rows, columns]
        )
    for step in ("cpu", "get"):  # From the device of PyTorch, or of CuPy.
        part = getattr(part, step, lambda part=part: part)()
    return np.asarray(part)
