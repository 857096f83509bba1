"""The pictures that commands save. Importing this needs the extra `plot`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from frsvt import Iteration, LRRResult
from frsvt._base.drawing import colour_limits, draw
from frsvt._base.extras import needs_extra
from frsvt._base.files import CheckedFile, staged
from frsvt._base.picture import Picture, sample_of, thinned
from frsvt._base.types import Array

with needs_extra("plot"):
    from matplotlib.backend_bases import FigureCanvasBase
    from matplotlib.figure import Figure


def check_format(path: Path) -> None:
    """Refuse a name that is no picture's, before any work is done."""
    if path.suffix.lower().lstrip(".") not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{path}: the name of a picture must end in .png, .svg, .pdf or the like")


def save(figure: Figure, path: Path) -> None:
    """Write the picture whole or not at all."""
    with staged(path) as draft, CheckedFile(draft) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)


def plot_solution(
    path: Path,
    parts: Mapping[str, Array],
    spectrum: Array,
    history: Sequence[Iteration] = (),
    columns: Sequence[str] | None = None,
    shape: tuple[int, int] | None = None,
) -> None:
    """The matrices in a row; below them the singular values, and the convergence if any.

    `shape` is that of the whole, if the parts have been thinned already.
    """
    figure, panels = _frame(len(parts), spectrum, history)
    limits = colour_limits(sample_of(next(iter(parts.values()))))
    for axes, (title, part) in zip(panels, parts.items(), strict=True):
        picture = Picture(title, part, "signed" if title == "Sparse" else "matrix", None, columns)
        draw(axes, picture, shape=shape, limits=limits)
    save(figure, path)


def plot_clusters(path: Path, points: Array, labels: Array, representation: LRRResult) -> None:
    """The samples in the order of their clusters, and how much each draws on each other."""
    factors, count = representation.factors, len(labels)
    order = np.argsort(labels, kind="stable")[thinned(count)]
    figure, (left, right) = _frame(2, factors.s, representation.history)
    ordered = points[order]
    draw(left, Picture("Samples, by cluster", ordered), shape=points.shape)
    weights = np.abs((factors.U[order] * factors.s) @ factors.Vt[:, order])
    draw(right, Picture("Their weights on each other", weights), shape=(count, count))
    for edge in np.cumsum(np.bincount(labels))[:-1]:
        for line in (left.axhline, right.axhline, right.axvline):
            line(edge, color="C1", linewidth=0.6)
    save(figure, path)


def _frame(count: int, spectrum: Array, history: Sequence[Iteration]) -> tuple[Figure, Any]:
    """A figure with its lower half drawn, and `count` empty panels above."""
    figure = Figure(figsize=(max(4 * count, 9), 7.5), layout="constrained")
    grid = figure.add_gridspec(2, height_ratios=[3, 2])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    panels = bottom.subplots(1, 2 if history else 1, squeeze=False)[0]
    panels[0].plot(np.arange(1, len(spectrum) + 1), spectrum, ".")
    panels[0].set(title="Singular values of the low-rank part", xlabel="index")
    panels[0].locator_params(axis="x", integer=True)
    if len(spectrum) and spectrum[0] > 10 * spectrum[-1] > 0:
        panels[0].set_yscale("log")
    if history:
        steps = np.arange(1, len(history) + 1)
        panels[1].semilogy(steps, [max(entry.residual, 1e-17) for entry in history])
        panels[1].set(title="Convergence", xlabel="iteration", ylabel="residual")
        ranks = panels[1].twinx()
        ranks.plot(steps, [entry.rank for entry in history], color="C1")
        ranks.set_ylabel("rank", color="C1")
        ranks.locator_params(integer=True)
        ranks.set_ylim(0, 1.05 * max(entry.rank for entry in history) + 0.1)
    return figure, top.subplots(1, count, squeeze=False)[0]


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
