"""A bracket of exposures, in the form that is worked on."""

from typing import Any

import cv2
import numpy as np

from frsvt._base import checks
from frsvt._base.types import Array

#: Levels are fractions of the brightest value. Cameras and codecs blur those near clipping.
CLIPPED = 0.98


def as_times(times: Any, count: int) -> Array:
    """The argument `times`, checked."""
    seconds = checks.as_array(times, "times", ndim=1).astype(float)
    checks.check_finite(seconds, "times")
    if len(seconds) != count:
        raise ValueError(f"there are {count} images, but times has {len(seconds)} entries")
    if (seconds <= 0).any():
        index = np.argmax(seconds <= 0)
        raise ValueError(
            f"times[{index}] is {seconds[index]:g}, but times must be above 0; "
            "for stops, pass 2 ** stops"
        )
    if seconds.max() < 1.01 * seconds.min():
        raise ValueError("times must hold at least two different exposures")
    return seconds


def check_order(levels: Array, order: Array) -> None:
    """Refuse a bracket that grows darker with time, as when shutter speeds are given for times."""
    if levels[-1].mean() < 0.9 * levels[0].mean():
        raise ValueError(
            f"images[{order[-1]}] has the longest time, but is darker than images[{order[0]}], "
            "which has the shortest; give the times in the order of the images, and 1/60 for 60"
        )


def black_level(levels: Array, log_times: Array) -> Array:
    """For each channel, a film's fog or a sensor's offset: the level that time does not change."""
    longer = int(np.argmax(log_times > log_times[0] + 0.01))
    quantiles = np.linspace(0.05, 0.5, 10)
    short, long = (np.quantile(levels[each], quantiles, axis=(0, 1)) for each in (0, longer))
    # No camera's gamma is as flat as this power.
    is_constant = (long <= short * np.exp(0.1 * (log_times[longer] - log_times[0]))) & (short < 0.2)
    is_constant = np.logical_and.accumulate(is_constant)
    return np.ma.median(np.ma.array(short, mask=~is_constant), axis=0).filled(0)


def shrunk(image: Array, side: int) -> Array:
    """An (h, w, c) image, averaged down until it is at most `side` pixels high and wide."""
    factor = side / max(image.shape[:2])
    if factor >= 1:
        return image
    height, width = (max(round(length * factor), 1) for length in image.shape[:2])
    return np.atleast_3d(cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA))
