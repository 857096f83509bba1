"""The drawings of the report, as coordinates. Their size does not grow with the rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array

WIDTH, HEIGHT = 600, 120
_MAP_ROWS, _MAP_COLUMNS, _SHADES = 60, 200, 4


class ChartSeries(NamedTuple):
    """One column, or one row if time runs along the rows; in the order of time."""

    observed: Array
    new: Array
    is_changed: Array
    lower: Array
    upper: Array
    scores: Array


@dataclass(frozen=True)
class Chart:
    """Paths of SVG, and the values at its bottom and its top."""

    known: str
    intervals: str
    fills: str
    flags: str
    corrections: str
    low: float
    high: float

    @classmethod
    def of(cls, series: ChartSeries, marks: int, *, is_ordered: bool) -> "Chart":
        """With about `marks` of each kind at most. What is off the chart is drawn at its edge."""
        observed, new, is_changed, lower, upper, scores = series
        is_gap = np.isnan(observed)
        unchanged = np.where(is_changed, np.nan, observed)
        fills = _subsample(np.flatnonzero(is_changed & is_gap), marks)
        flags = np.flatnonzero(is_changed & ~is_gap)
        flags = flags[np.argsort(-scores[flags], kind="stable")[: marks // 4]]
        low, high = _extent(
            np.where(is_changed, new, observed), observed[flags], lower[fills], upper[fills]
        )

        def place(at: Array, values: Array) -> list[tuple[int, int]]:
            heights = np.clip((values / 2 - low / 2) / (high / 2 - low / 2), 0, 1)
            x, y = (at + 0.5) * WIDTH / len(observed), (1 - heights) * HEIGHT
            return list(zip(*(np.rint(each).astype(int).tolist() for each in (x, y)), strict=True))

        def dots(at: Array, values: Array) -> str:
            return "".join(f"M{x} {y}h0" for x, y in place(at, values[at]))

        def bars(at: Array, one: Array, other: Array) -> str:
            at = at[~np.isnan(one[at] + other[at])]
            ends = zip(place(at, one[at]), place(at, other[at]), strict=True)
            return "".join(f"M{x} {y}V{to}" for (x, y), (_, to) in ends)

        if is_ordered:
            pieces = (place(*piece) for piece in _envelope(unchanged, marks))
            known = "".join("M" + " ".join(f"{x} {y}" for x, y in each) + "h0" for each in pieces)
        else:
            known = dots(_subsample(np.flatnonzero(~np.isnan(unchanged)), 2 * marks), unchanged)
        paths = (
            bars(fills, lower, upper),
            dots(fills, new),
            dots(flags, observed),
            bars(flags, observed, new),
        )
        return cls(known, *paths, low, high)


def _subsample(indices: Array, most: int) -> Array:
    return indices[:: -(-len(indices) // most) or 1]


def _extent(main: Array, *others: Array) -> tuple[float, float]:
    """All of `main`, and of the `others` what does not compress it too much."""
    if np.isnan(main).all():
        return 0.0, 1.0
    low, high = float(np.nanmin(main)), float(np.nanmax(main))
    reach = (high / 2 - low / 2) or abs(low) / 10 or 1.0
    every = np.clip(np.concatenate([[low, high], *others]), low - reach, high + reach)
    low, high = float(np.nanmin(every)), float(np.nanmax(every))
    return (low, high) if low < high else (low - reach, high + reach)


def _envelope(values: Array, bins: int) -> list[tuple[Array, Array]]:
    """Lines through the minimum and the maximum of each bin, broken where one is empty."""
    starts = np.unique(np.arange(bins) * len(values) // bins)
    ends = np.column_stack([each.reduceat(values, starts) for each in (np.fmin, np.fmax)])
    middles = (starts + np.append(starts[1:], len(values)) - 1) / 2
    known = np.flatnonzero(~np.isnan(ends[:, 0]))
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    return [(np.repeat(middles[run], 2), ends[run].ravel()) for run in runs if len(run)]


def shaded(flags: Array) -> list[tuple[float, str]]:
    """A map with the rows from left to right, as opacities and paths. No lone cell is lost."""
    m, n = flags.shape
    across, down = (
        np.unique(np.arange(most) * side // most)
        for side, most in ((m, _MAP_COLUMNS), (n, _MAP_ROWS))
    )
    counts = np.add.reduceat(np.add.reduceat(flags, across, dtype=np.intp), down, axis=1)
    widths, heights = np.diff(across, append=m), np.diff(down, append=n)
    shades = np.ceil(_SHADES * counts / np.outer(widths, heights))
    return [
        (
            shade / _SHADES,
            "".join(
                f"M{across[i]} {down[j]}h{widths[i]}v{heights[j]}h-{widths[i]}z"
                for i, j in np.argwhere(shades == shade)
            ),
        )
        for shade in range(1, _SHADES + 1)
    ]
