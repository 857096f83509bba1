"""The paper's Type B: each channel of each window is replaced by its low-rank part."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.threads import core_count, for_each
from frsvt.vision._frames import FEWEST_FRAMES, limits_of, to_type
from frsvt.vision._weather.steps import WindowSplitter

GROWTH = 1.1
#: The iteration ends when it can move a pixel by no more than this many grey levels. All the
#: steps that it leaves out add up to about a quarter of that.
FLOOR = 0.5
#: Floating-point data, and integers of more bits, are treated as having this many levels.
_MOST_LEVELS = 2**16


def clean_stream(frames: Iterable[Array], window: int) -> Iterator[Array]:
    """The frames, `window` at a time. The last window reaches back to make up its number."""
    frames = iter(frames)
    held: list[Array] = []
    splitters: list[WindowSplitter] = []
    while fresh := list(itertools.islice(frames, window)):
        held = (held + fresh)[-window:]
        splitters = splitters or [WindowSplitter() for _ in np.atleast_3d(held[0])[0, 0]]
        yield from _low_rank(held, splitters)[-len(fresh) :]


def _low_rank(frames: Sequence[Array], splitters: Sequence[WindowSplitter]) -> Array:
    stack, limits = np.stack(frames), limits_of(frames)
    if len(frames) < FEWEST_FRAMES or limits[0] == limits[1]:
        return stack
    level = max(-limits[0], limits[1]) / _MOST_LEVELS
    level = level if stack.dtype.kind == "f" else max(level, 1)
    channels = stack.reshape(*stack.shape[:3], -1)

    def split(channel: int) -> None:
        levels = channels[..., channel]
        if level != 1:
            levels = levels / np.float64(level)
        low_rank = splitters[channel].low_rank(levels, growth=GROWTH, floor=FLOOR)
        low_rank = low_rank * np.float64(level) if level != 1 else low_rank
        channels[..., channel] = to_type(low_rank, stack.dtype, limits)

    for_each(split, len(splitters), core_count(), lambda _: None)
    return stack
