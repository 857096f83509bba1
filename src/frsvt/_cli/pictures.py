"""The pictures that commands save. Importing this needs the extra `plot`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.files import staged
from frsvt._base.types import Array
from frsvt._solvers.iteration import Iteration

with needs_extra("plot"):
    from matplotlib.backend_bases import FigureCanvasBase
    from matplotlib.figure import Figure

#: More rows or columns than this are thinned out: a screen has no pixels for them.
MAX_SIDE = 1000


def check_format(path: Path) -> None:
    """Refuse a name that is no picture's, before any work is done."""
    if path.suffix.lower().lstrip(".") not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{path}: the name of a picture must end in .png, .svg, .pdf or the like")


def thinned(size: int) -> slice:
    """At most `MAX_SIDE` of `size` rows or columns, evenly spaced."""
    return slice(None, None, -(-size // MAX_SIDE))


def save(figure: Figure, path: Path) -> None:
    """Write the picture whole or not at all."""
    with staged(path) as draft:
        figure.savefig(draft, dpi=110)


def plot_solution(
    path: Path, parts: Mapping[str, Array], spectrum: Array, history: Sequence[Iteration] = ()
) -> None:
    """The matrices in a row; below them the singular values, and the convergence if any."""
    figure = Figure(figsize=(max(4 * len(parts), 8), 7.5), layout="constrained")
    grid = figure.add_gridspec(2, height_ratios=[3, 2])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    for axes, (title, part) in zip(
        top.subplots(1, len(parts), squeeze=False)[0], parts.items(), strict=True
    ):
        _draw_matrix(axes, title, part)
    panels = bottom.subplots(1, 2 if history else 1, squeeze=False)[0]
    panels[0].plot(np.arange(1, len(spectrum) + 1), spectrum, ".")
    panels[0].set(title="Singular values of the low-rank part", xlabel="index")
    if len(spectrum) and spectrum[0] > 10 * spectrum[-1] > 0:
        panels[0].set_yscale("log")
    if history:
        steps = [entry.n_iter for entry in history]
        panels[1].semilogy(steps, [max(entry.residual, 1e-17) for entry in history])
        panels[1].set(title="Convergence", xlabel="iteration", ylabel="residual")
        ranks = panels[1].twinx()
        ranks.plot(steps, [entry.rank for entry in history], color="C1")
        ranks.set_ylabel("rank", color="C1")
    save(figure, path)


def _draw_matrix(axes: Any, title: str, matrix: Array) -> None:
    m, n = matrix.shape
    shown = matrix[thinned(m), thinned(n)]
    shown = np.abs(shown) if shown.dtype.kind == "c" else shown.astype(float)
    known = shown[np.isfinite(shown) & (shown != 0)]
    low, high = np.percentile(known, [1, 99]) if known.size else (0, 1)
    colours = "viridis"
    if low < 0 < high or title == "Sparse":
        high = max(abs(low), abs(high))
        low, colours = -high, "RdBu_r"
    image = axes.imshow(
        shown, cmap=colours, vmin=low, vmax=high, aspect="auto", extent=(0, n, m, 0)
    )
    axes.set_title(title)
    axes.figure.colorbar(image, ax=axes)


def plot_rows_of_images(path: Path, rows: Mapping[str, Sequence[Array]], title: str) -> None:
    """Grey images in [0, 1], one labelled row for each key."""
    count = len(next(iter(rows.values())))
    figure = Figure(figsize=(2.4 * count, 2.4 * len(rows) + 0.4), layout="constrained")
    figure.suptitle(title)
    grid = figure.subplots(len(rows), count, squeeze=False)
    for line, (label, images) in zip(grid, rows.items(), strict=True):
        line[0].set_ylabel(label, fontsize=12)
        for axes, image in zip(line, images, strict=True):
            axes.imshow(image, cmap="gray", vmin=0, vmax=1)
            axes.set(xticks=[], yticks=[])
    save(figure, path)
