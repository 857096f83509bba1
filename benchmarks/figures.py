"""The plots and the pictures of the manual."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.rivals import SOLVERS

FOLDER = Path(__file__).parents[1] / "docs" / "figures"
DEFAULT = "frsvt"
_PALETTE = [*colormaps["tab10"].colors, "gold"]


class Panel(NamedTuple):
    """Named curves (x, y). The y axis is logarithmic if they span a decade."""

    title: str
    x_label: str
    y_label: str
    curves: dict[str, tuple[Sequence[float], Sequence[float]]]
    log_x: bool = False


def draw(name: str, panels: list[Panel], *, quick: bool, columns: int = 2) -> None:
    """Write docs/figures/NAME.png. A quick run builds the figure, and writes nothing."""
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(2 + 3.4 * columns, 2.9 * rows), layout="constrained")
    colours = _colours([label for panel in panels for label in panel.curves])
    lines = {}
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
        axes.grid(alpha=0.3)
        axes.tick_params("x", which="minor", labelbottom=False)
        for label, (x, y) in panel.curves.items():
            style = {"linewidth": 2, "zorder": 3} if label == DEFAULT else {"linewidth": 1.2}
            marker = "o" if len(x) < 10 else None
            (lines[label],) = axes.plot(x, y, color=colours[label], marker=marker, ms=3, **style)
        is_wide = axes.dataLim.ymax > 10 * axes.dataLim.ymin
        axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if is_wide else "linear")
    figure.legend(lines.values(), lines, loc="outside right center", frameon=False, fontsize=9)
    _save(figure, name, quick=quick)


def side_by_side(name: str, panels: dict[str, Any], *, quick: bool) -> None:
    """The same for a row of titled pictures. An array of two columns is drawn as points."""
    figure = Figure(figsize=(1.9 * len(panels), 2.2), layout="constrained")
    for axes, (title, content) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        if content.shape[1:] == (2,):
            axes.scatter(*content.T, s=3, color="black")
            axes.set_aspect("equal", "datalim")
        else:
            axes.imshow(content, cmap="gray", interpolation="nearest", aspect="auto")
        axes.set_title(title, fontsize=9)
        axes.set_axis_off()
    _save(figure, name, quick=quick)


def _save(figure: Figure, name: str, *, quick: bool) -> None:
    if not quick:
        FOLDER.mkdir(exist_ok=True)
        figure.savefig(FOLDER / f"{name}.png", dpi=90, metadata={"Software": None})
        print(f"\nWrote docs/figures/{name}.png")


def draw_pictures(name: str, pictures: Sequence[np.ndarray], *, quick: bool) -> None:
    """Write 8-bit pictures side by side, as docs/figures/NAME.png."""
    if not quick:
        Image.fromarray(np.hstack(pictures)).save(FOLDER / f"{name}.png", optimize=True)
        print(f"\nWrote docs/figures/{name}.png")


def _colours(labels: list[str]) -> dict[str, object]:
    """A solver has the same colour in every figure. Other curves take those that are left."""
    known = {DEFAULT: "black", **dict(zip(SOLVERS, _PALETTE, strict=True))}
    taken = [known[label] for label in labels if label in known]
    free = (colour for colour in _PALETTE if colour not in taken)
    return {label: known.get(label) or next(free) for label in dict.fromkeys(labels)}
