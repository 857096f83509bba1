"""How a result shows itself: as a line of text, as a picture, and in a notebook."""

import html
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from frsvt._base.checks import is_sparse
from frsvt._base.stored.codec import Stored
from frsvt._base.types import Array, Matrix

#: More rows or columns than this are thinned out: a screen has no pixels for them.
MAX_SIDE = 1000
_CORNER = 6


class Picture(NamedTuple):
    """A matrix, one whose zeros are to be white, an image, or points in space as rows."""

    title: str
    values: Matrix
    kind: Literal["matrix", "signed", "image", "points"] = "matrix"
    rows: Sequence[Any] | None = None
    columns: Sequence[Any] | None = None


class Shown(Stored):
    """The base of all results."""

    def _facts(self) -> str:
        """What the repr says."""
        raise NotImplementedError

    def _picture(self) -> Picture:
        raise NotImplementedError

    def _listing(self) -> list[Sequence[Any]]:
        """A small table for a notebook, with its header. By default a corner of the picture."""
        picture = self._picture()
        if picture.kind == "image":
            return []
        corner = part_of(picture.values, slice(_CORNER), slice(_CORNER))
        rows, columns = (
            range(_CORNER) if labels is None else labels
            for labels in (picture.rows, picture.columns)
        )
        header = [picture.title, *columns[: corner.shape[1]]]
        return [header, *([row, *line] for row, line in zip(rows, corner, strict=False))]

    def plot(self, ax: Any = None) -> Any:
        """Draw the result on these axes of Matplotlib, or on new ones, and return them."""
        from frsvt._base import drawing

        ax = drawing.new_axes() if ax is None else ax
        drawing.draw(ax, self._picture())
        return ax

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._facts()})"

    def _repr_html_(self) -> str:
        lines = [
            "".join(f"<{tag}>{_as_text(cell)}</{tag}>" for cell in line)
            for tag, line in (
                (("td" if k else "th"), line) for k, line in enumerate(self._listing())
            )
        ]
        table = "".join(f"<tr>{line}</tr>" for line in lines)
        # The classes keep a notebook from taking dollar signs for mathematics.
        opening = '<div class="tex2jax_ignore mathjax_ignore">'
        return f"{opening}<code>{html.escape(repr(self))}</code><table>{table}</table></div>"


def _as_text(cell: Any) -> str:
    is_number = isinstance(cell, float | complex | np.inexact)
    return html.escape(f"{cell:.4g}" if is_number else str(cell))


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
