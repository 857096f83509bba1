"""From the difference between frames and their backgrounds to masks of whole objects."""

import functools
from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from frsvt._base.types import Array
from frsvt.vision._frames import limits_of, real_type

#: The threshold is chosen from about this many frames of a chunk.
_SAMPLES = 16
#: It is at least this many times the usual difference of the pixel: its noise, or leaves in wind.
_ABOVE_NOISE = 6
#: It lies between these fractions of the contrast of the frames. Otsu's rule splits any histogram,
#: even one of rounding errors, and one glaring object would lift it above all the others.
_CONTRASTS = (0.1, 0.8)
#: An object takes in the pixels around it down to this fraction of the threshold.
_HYSTERESIS = 1 / 3
#: A pixel that is seldom seen uncovered is trusted less: its mean takes in this many zeros.
_PRIOR = 3


def choose_threshold(frames: Sequence[Array], backgrounds: Sequence[Array]) -> Array:
    """For each pixel, the difference from the background above which it is foreground."""
    step = max(len(frames) // _SAMPLES, 1)
    frames, backgrounds = frames[::step], backgrounds[::step]
    low, high = limits_of(frames)
    span = high - low or 1.0
    differences = np.empty((len(frames), *frames[0].shape[:2]), np.float32)
    for index, pair in enumerate(zip(frames, backgrounds, strict=True)):
        differences[index] = _difference(*pair) / span
    contrast = np.mean([np.std((frame - np.float64(low)) / span) for frame in frames[::4]])
    some = differences[:, ::2, ::2].reshape(1, -1)
    otsu = (
        cv2.threshold((255 * some.clip(0, 1)).astype(np.uint8), 0, 1, cv2.THRESH_OTSU)[0] + 1
    ) / 255
    overall = max(
        float(np.clip(otsu, *np.multiply(_CONTRASTS, contrast))),
        _ABOVE_NOISE * float(np.quantile(some, 0.25)),
    )
    # Traffic may cover a pixel most of the time, so its noise is taken from when it is uncovered.
    is_free = np.stack([_objects(one, overall, overall / 2) == 0 for one in differences])
    noise = differences.sum(axis=0, where=is_free) / (is_free.sum(axis=0) + _PRIOR)
    return np.maximum(_ABOVE_NOISE * noise, overall) * span


def find_objects(frame: Array, background: Array, threshold: Array) -> Array:
    """The mask of a frame. The erosion takes back what the smoothing has added to each outline."""
    objects = _objects(_difference(frame, background), threshold, _HYSTERESIS * threshold)
    return cv2.erode(objects, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))).view(bool)


def _objects(difference: Array, peak: Array | float, edge: Array | float) -> Array:
    """1 on the regions above `edge` that pass `peak` somewhere, with gaps and holes closed."""
    count, regions = cv2.connectedComponents((difference > edge).view(np.uint8))
    is_object: Any = np.zeros(count, np.uint8)
    is_object[regions[difference > peak]] = 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))
    mask = cv2.morphologyEx(is_object[regions], cv2.MORPH_CLOSE, disc)
    outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return cv2.drawContours(mask, outlines, -1, (1,), cv2.FILLED)


def _difference(frame: Array, background: Array) -> Array:
    """|S| in the channel where it is largest, smoothed: objects are wider than noise."""
    sizes = np.abs(np.subtract(frame, background, dtype=real_type(frame.dtype)))
    largest = functools.reduce(np.maximum, np.moveaxis(np.atleast_3d(sizes), 2, 0))
    return cv2.GaussianBlur(largest, (7, 7), 1.25)
