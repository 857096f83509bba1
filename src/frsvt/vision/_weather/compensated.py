"""The default method: warp the neighbours onto each frame, split, and take off the weather."""

import collections
import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from frsvt._base.types import Array
from frsvt.vision._frames import FEWEST_FRAMES, Colours, limits_of, map_ahead, real_type, to_type
from frsvt.vision._weather import motion
from frsvt.vision._weather.motion import Shot
from frsvt.vision._weather.selection import find_weather
from frsvt.vision._weather.window import WindowSplitter

#: Weather fainter than this share of the contrast does not visibly change the colour.
_TINTS_FROM = 0.1


def clean_stream(frames: Iterable[Array], window: int, colours: Colours) -> Iterator[Array]:
    """Each frame without its weather."""
    shots = (Shot.of(frame, colours.brightness(frame)) for frame in frames)
    linked = map_ahead(motion.link, itertools.pairwise(itertools.chain([None], shots)))
    windows = (each for scene in _scenes(linked) for each in _windows(scene, window))
    return map_ahead(partial(_clean, colours), windows)


def _scenes(shots: Iterable[Shot]) -> Iterator[Iterator[Shot]]:
    cuts = 0

    def scene_number(shot: Shot) -> int:
        nonlocal cuts
        cuts += shot.back is None
        return cuts

    return (scene for _, scene in itertools.groupby(shots, scene_number))


def _windows(scene: Iterable[Shot], size: int) -> Iterator[tuple[list[Shot], int]]:
    """For each shot, those around it and its place among them. At the ends it is off-centre."""
    held: collections.deque[Shot] = collections.deque(maxlen=size)
    waiting = 0
    for shot in scene:
        held.append(shot)
        waiting += 1
        while len(held) == size and waiting > size // 2:
            yield list(held), size - waiting
            waiting -= 1
    for place in range(len(held) - waiting, len(held)):
        yield list(held), place


def _clean(colours: Colours, window: tuple[list[Shot], int]) -> Array:
    shots, centre = window
    frame = shots[centre].pixels
    if len(shots) < FEWEST_FRAMES or not shots[centre].contrast:
        return frame.copy()
    units = motion.common_units(shots)
    where = motion.positions(shots, centre)
    stack = np.empty((len(shots), *frame.shape[:2]), np.float32)
    stack[0] = shots[centre].in_units(shots[centre].luma, *units)
    for place, index in enumerate(where, 1):
        stack[place] = shots[index].in_units(motion.warp(shots[index].luma, where[index]), *units)

    # Aligned frames are close to rank 1 from the start, so a few long steps are enough.
    sparse = stack - WindowSplitter().low_rank(stack, growth=2, start=0.5, floor=0.04)
    nearest = centre - 1 if centre else 1
    weather = find_weather(stack[0], sparse, motion.typical_shift(where[nearest]))
    if weather is None:
        return frame.copy()

    excess, share = weather
    amount = excess * share
    cleaned = colours.darken(frame, amount.astype(real_type(frame.dtype), copy=False) * units[1])
    if frame.ndim == 3:
        at = np.flatnonzero(amount > _TINTS_FROM)
        darkest = np.argmin(sparse[1:].reshape(len(where), -1).take(at, axis=1), axis=0)
        pixels = cleaned.reshape(amount.size, -1)
        tint = colours.tint(_seen_behind(shots, where, at, darkest) - pixels.take(at, axis=0))
        pixels[at] += share.take(at)[:, None] * tint
    return to_type(cleaned, frame.dtype, limits_of(shot.pixels for shot in shots))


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
