"""Drawing a picture on axes of Matplotlib. Importing this needs the extra `plot`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.picture import Picture, sample_of
from frsvt._base.types import Array

with needs_extra("plot"):
    import matplotlib  # noqa: F401

_MOST_NAMES, _LONGEST_NAME = 25, 20


def new_axes() -> Any:
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def draw(
    axes: Any,
    picture: Picture,
    *,
    shape: tuple[int, ...] | None = None,
    limits: tuple[float, float] | None = None,
) -> None:
    """`shape` is that of the whole, if the values are a sample. `limits` are for the colours."""
    axes.set_title(picture.title)
    if picture.kind == "image":
        pixels = np.squeeze(picture.values).astype(float)
        low, high = min(np.nanmin(pixels), 0), np.nanmax(pixels)
        pixels = (pixels - low) / (high - low or 1)
        is_grey = pixels.ndim == 3 and pixels.shape[2] not in (3, 4)
        axes.imshow(pixels.mean(axis=2) if is_grey else np.atleast_2d(pixels), cmap="gray")
        axes.set_axis_off()
    elif picture.kind == "points":
        x, y, depth = picture.values.T
        axes.scatter(x, y, c=depth, s=8)
        axes.set_aspect("equal")
    else:
        _draw_matrix(axes, picture, shape or picture.values.shape, limits)


def colour_limits(sample: Array) -> tuple[float, float]:
    """The range of the colours, which a few outliers must not use up."""
    shown = _real(sample)
    known = shown[np.isfinite(shown) & (shown != 0)]
    low, high = np.percentile(known, [1, 99]) if known.size else (0, 1)
    return (low, high) if low < high else (min(low, 0), max(high, 0))


def _real(matrix: Array) -> Array:
    return np.abs(matrix) if matrix.dtype.kind == "c" else matrix.astype(float)


def _draw_matrix(
    axes: Any, picture: Picture, shape: tuple[int, ...], limits: tuple[float, float] | None
) -> None:
    shown, is_signed = _real(sample_of(picture.values)), picture.kind == "signed"
    (low, high), colours = colour_limits(shown) if is_signed or not limits else limits, "viridis"
    if low < 0 < high or is_signed:
        high = max(abs(low), abs(high))
        low, colours = -high, "RdBu_r"
    axes.set_facecolor("0.6")  # It shows through the gaps.
    image = axes.imshow(
        shown,
        cmap=colours,
        vmin=low,
        vmax=high,
        aspect="auto",
        interpolation="nearest",
        extent=(0, shape[1], shape[0], 0),
    )
    axes.figure.colorbar(image, ax=axes)
    _name(axes.yaxis, picture.rows, rotation=0)
    _name(axes.xaxis, picture.columns, rotation=90)


def _name(axis: Any, labels: Sequence[Any] | None, rotation: int) -> None:
    if labels is not None:
        places = range(0, len(labels), -(-len(labels) // _MOST_NAMES))
        names = [str(labels[place])[:_LONGEST_NAME] for place in places]
        axis.set_ticks(np.add(places, 0.5), names, rotation=rotation, fontsize=8, parse_math=False)
