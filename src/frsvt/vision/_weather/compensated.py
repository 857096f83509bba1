"""The default method: warp the neighbours onto each frame, split, and take off the weather."""

import collections
import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from statistics import median
from typing import Any, NamedTuple, TypeVar

import numpy as np

from frsvt._base.types import Array
from frsvt.vision._frames import (
    FEWEST_FRAMES,
    Colours,
    blend,
    limits_of,
    map_ahead,
    real_type,
    to_type,
)
from frsvt.vision._weather import motion
from frsvt.vision._weather.motion import FlowFrame
from frsvt.vision._weather.selection import find_weather
from frsvt.vision._weather.steps import WindowSplitter

#: Weather fainter than this fraction of the contrast does not visibly change the colour.
_CHROMA_FROM = 0.1
#: Weather lasts, so its presence is the median over this many frames. That also stops flicker.
_MEDIAN_FRAMES = 7


class _Candidate(NamedTuple):
    """A frame, and what it becomes if there is weather."""

    frame: Array
    cleaned: Array
    presence: float
    starts_scene: bool


Item = TypeVar("Item", FlowFrame, _Candidate)


def clean_stream(frames: Iterable[Array], window: int, colours: Colours) -> Iterator[Array]:
    """Each frame without its weather."""
    unlinked = (FlowFrame.of(frame, colours.brightness(frame)) for frame in frames)
    pairs: Iterator[Any] = itertools.pairwise(itertools.chain([None], unlinked))
    linked = map_ahead(motion.link, pairs)
    candidates = map_ahead(partial(_candidate, colours), _windows(linked, window))
    return itertools.starmap(_final_frame, _windows(candidates, _MEDIAN_FRAMES))


def _windows(items: Iterable[Item], size: int) -> Iterator[tuple[list[Item], int]]:
    """For each item, those of its scene around it, and its position among them."""
    cuts = 0

    def scene_number(item: Item) -> int:
        nonlocal cuts
        cuts += item.starts_scene
        return cuts

    for _, scene in itertools.groupby(items, scene_number):
        yield from _slide(scene, size)


def _slide(scene: Iterable[Item], size: int) -> Iterator[tuple[list[Item], int]]:
    """At the ends of a scene the window stands still, and the item is off its centre."""
    held: collections.deque[Item] = collections.deque(maxlen=size)
    waiting = 0
    for item in scene:
        held.append(item)
        waiting += 1
        while len(held) == size and waiting > size // 2:
            yield list(held), size - waiting
            waiting -= 1
    for position in range(len(held) - waiting, len(held)):
        yield list(held), position


def _final_frame(window: Sequence[_Candidate], position: int) -> Array:
    frame, cleaned = window[position][:2]
    presence = median(candidate.presence for candidate in window)
    if presence in (0, 1):
        return (cleaned if presence else frame).copy()  # Later windows may still read the frame.
    return blend(frame, cleaned, presence)


def _candidate(colours: Colours, window: tuple[list[FlowFrame], int]) -> _Candidate:
    items, centre = window
    frame = items[centre].pixels
    untouched = _Candidate(frame, frame, 0.0, items[centre].starts_scene)
    if len(items) < FEWEST_FRAMES or not items[centre].contrast:
        return untouched
    units = motion.common_units(items)
    where = motion.positions(items, centre)
    stack = np.empty((len(items), *frame.shape[:2]), np.float32)
    stack[0] = items[centre].in_units(items[centre].luma, *units)
    for position, index in enumerate(where, 1):
        stack[position] = items[index].in_units(
            motion.warp(items[index].luma, where[index]), *units
        )

    # Aligned frames are close to rank 1 from the start, so a few long steps are enough. The first
    # must be as long as the brightest flake lifts the mean.
    sparse = stack - WindowSplitter().low_rank(stack, growth=2, start=4, floor=0.04)
    nearest = centre - 1 if centre else 1
    weather = find_weather(stack[0], sparse, motion.typical_shift(where[nearest]))
    if weather is None:
        return untouched

    excess, fraction, presence = weather
    amount = excess * fraction
    cleaned = colours.darken(frame, amount.astype(real_type(frame.dtype), copy=False) * units[1])
    if frame.ndim == 3:
        at = np.flatnonzero(amount > _CHROMA_FROM)
        darkest = np.argmin(sparse[1:].reshape(len(where), -1).take(at, axis=1), axis=0)
        pixels = cleaned.reshape(amount.size, -1)
        chroma = colours.chroma(_seen_behind(items, where, at, darkest) - pixels.take(at, axis=0))
        pixels[at] += fraction.take(at)[:, None] * chroma
    cleaned = to_type(cleaned, frame.dtype, limits_of(item.pixels for item in items))
    return untouched._replace(cleaned=cleaned, presence=presence)


def _seen_behind(
    items: Sequence[FlowFrame], where: dict[int, Array], at: Array, darkest: Array
) -> Array:
    """The pixels `at`, each as the neighbour in which it is `darkest` shows it."""
    height, width, channels = items[0].pixels.shape
    behind = np.empty((len(at), channels), items[0].pixels.dtype)
    for position, index in enumerate(where):
        chosen = np.flatnonzero(darkest == position)
        x, y = np.rint(where[index].reshape(-1, 2).take(at[chosen], axis=0)).astype(np.intp).T
        nearest = np.ravel_multi_index((y, x), (height, width), mode="clip")
        behind[chosen] = items[index].pixels.reshape(-1, channels).take(nearest, axis=0)
    return behind
