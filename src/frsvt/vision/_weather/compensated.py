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
from frsvt.vision._weather.motion import Shot
from frsvt.vision._weather.selection import find_weather
from frsvt.vision._weather.steps import WindowSplitter

#: Weather fainter than this share of the contrast does not visibly change the colour.
_TINTS_FROM = 0.1
#: Weather lasts. This many frames decide together whether there is any, which also stops flicker.
_JURY = 7


class _Draft(NamedTuple):
    """A frame, and what it becomes if there is weather."""

    frame: Array
    cleaned: Array
    presence: float
    starts_scene: bool


Item = TypeVar("Item", Shot, _Draft)


def clean_stream(frames: Iterable[Array], window: int, colours: Colours) -> Iterator[Array]:
    """Each frame without its weather."""
    shots = (Shot.of(frame, colours.brightness(frame)) for frame in frames)
    pairs: Iterator[Any] = itertools.pairwise(itertools.chain([None], shots))
    linked = map_ahead(motion.link, pairs)
    drafts = map_ahead(partial(_draft, colours), _windows(linked, window))
    return itertools.starmap(_settle, _windows(drafts, _JURY))


def _windows(items: Iterable[Item], size: int) -> Iterator[tuple[list[Item], int]]:
    """For each item, those of its scene around it, and its place among them."""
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
    for place in range(len(held) - waiting, len(held)):
        yield list(held), place


def _settle(jury: Sequence[_Draft], place: int) -> Array:
    frame, cleaned = jury[place][:2]
    presence = median(draft.presence for draft in jury)
    if presence in (0, 1):
        return (cleaned if presence else frame).copy()  # Later windows may still read the frame.
    return blend(frame, cleaned, presence)


def _draft(colours: Colours, window: tuple[list[Shot], int]) -> _Draft:
    shots, centre = window
    frame = shots[centre].pixels
    untouched = _Draft(frame, frame, 0.0, shots[centre].starts_scene)
    if len(shots) < FEWEST_FRAMES or not shots[centre].contrast:
        return untouched
    units = motion.common_units(shots)
    where = motion.positions(shots, centre)
    stack = np.empty((len(shots), *frame.shape[:2]), np.float32)
    stack[0] = shots[centre].in_units(shots[centre].luma, *units)
    for place, index in enumerate(where, 1):
        stack[place] = shots[index].in_units(motion.warp(shots[index].luma, where[index]), *units)

    # Aligned frames are close to rank 1 from the start, so a few long steps are enough. The first
    # must be as long as the brightest flake lifts the mean.
    sparse = stack - WindowSplitter().low_rank(stack, growth=2, start=4, floor=0.04)
    nearest = centre - 1 if centre else 1
    weather = find_weather(stack[0], sparse, motion.typical_shift(where[nearest]))
    if weather is None:
        return untouched

    excess, share, presence = weather
    amount = excess * share
    cleaned = colours.darken(frame, amount.astype(real_type(frame.dtype), copy=False) * units[1])
    if frame.ndim == 3:
        at = np.flatnonzero(amount > _TINTS_FROM)
        darkest = np.argmin(sparse[1:].reshape(len(where), -1).take(at, axis=1), axis=0)
        pixels = cleaned.reshape(amount.size, -1)
        tint = colours.tint(_seen_behind(shots, where, at, darkest) - pixels.take(at, axis=0))
        pixels[at] += share.take(at)[:, None] * tint
    cleaned = to_type(cleaned, frame.dtype, limits_of(shot.pixels for shot in shots))
    return untouched._replace(cleaned=cleaned, presence=presence)


def _seen_behind(
    shots: Sequence[Shot], where: dict[int, Array], at: Array, darkest: Array
) -> Array:
    """The pixels `at`, each as the neighbour in which it is `darkest` shows it."""
    height, width, channels = shots[0].pixels.shape
    behind = np.empty((len(at), channels), shots[0].pixels.dtype)
    for place, index in enumerate(where):
        chosen = np.flatnonzero(darkest == place)
        x, y = np.rint(where[index].reshape(-1, 2).take(at[chosen], axis=0)).astype(np.intp).T
        nearest = np.ravel_multi_index((y, x), (height, width), mode="clip")
        behind[chosen] = shots[index].pixels.reshape(-1, channels).take(nearest, axis=0)
    return behind
