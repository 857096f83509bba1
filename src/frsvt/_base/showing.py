"""How a result shows itself: as a line of text, as a picture, and in a notebook."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from frsvt._base.picture import Picture, part_of
from frsvt._base.stored.codec import Stored

_CORNER = 6


class Displayable(Stored):
    """The base of all results."""

    def _summary(self) -> str:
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
        from frsvt._base.drawing import draw, new_axes

        ax = new_axes() if ax is None else ax
        draw(ax, self._picture())
        return ax

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._summary()})"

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
