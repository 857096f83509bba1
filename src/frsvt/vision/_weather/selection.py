"""Which part of S is weather.

Rain and snow are brighter than what they hide. Whatever else S holds (noise, errors of the flow,
things that come into view) is dark as often as bright. So the dark half of S shows how much of the
bright half is weather, in the frame as a whole and around each pixel.

All values are in units of the contrast of the frame.
"""

from typing import NamedTuple

import cv2
import numpy as np

from frsvt._base.types import Array

#: Weather is everywhere and a moving object is not, so each cell of a grid has one vote.
_CELLS = (12, 12)
#: Bright outliers are ignored up to the first margin in that vote, and accepted from the second.
#: Traffic and crowds have about 0.02, faint snow 0.06, and rain 0.2 to 0.9.
_MARGINS = (0.035, 0.06)
#: The vote is taken over the outliers above each of these sizes: drizzle shows in the mass of
#: small ones, and a few snowflakes in the large ones alone.
_SIZES = (0.0, 0.04, 0.1, 0.3)
#: A cell with less evidence than this for each pixel counts for little.
_LEAST_EVIDENCE = 1e-4
#: A local residual above this means that something moved in a way that the flow could not follow.
_OCCLUSION = 0.14
#: A slight blur down the streaks, which takes the noise of the neighbours out of what is removed.
_STREAK_BLUR = np.array([1, 4, 22, 4, 1]) / 32
#: Where that blur changes more than this, it is the edge of a flake that it would take out.
_MOST_NOISE = 0.2


class Weather(NamedTuple):
    """What is found in a frame."""

    #: How far each pixel stands above the scene, and the fraction of that which is weather.
    excess: Array
    fraction: Array
    #: From 0 to 1: how clear it is that there is any weather.
    presence: float


def find_weather(luma: Array, sparse: Array, shift: float) -> Weather | None:
    """The weather in a frame, or None if there is no sign of any.

    Args:
        luma: The frame.
        sparse: S, for the frame and then for its warped neighbours.
        shift: By how many pixels the picture moves from frame to frame.
    """
    own, dark = sparse[0], _local_energy(np.minimum(sparse, 0))
    presence = _presence(_along_streaks(own), dark, _local_energy(np.maximum(sparse, 0)))
    if not presence:
        return None
    # Dense rain covers a pixel in half of the frames and lifts L. The darkest show by how much.
    bias = -_darkest_two(sparse[1:])
    excess = own + bias
    noise = excess - cv2.sepFilter2D(excess, -1, np.ones(1), _STREAK_BLUR)
    excess = np.maximum(excess - noise * (np.abs(noise) < _MOST_NOISE), 0)
    signal = np.maximum(_along_streaks(own + 0.3 * bias), 0) ** 2
    return Weather(excess, signal / (signal + _error_variance(luma - own, dark, shift)), presence)


def _presence(own: Array, dark: Array, bright: Array) -> float:
    """From 0 to 1: how clearly the outliers that have no opposite nearby are the bright ones."""
    own, dark, bright = (np.ascontiguousarray(image[::2, ::2]) for image in (own, dark, bright))
    dark, bright = (np.maximum(energy, cv2.blur(energy, (15, 15))) for energy in (dark, bright))
    square = own**2
    isolation = square / (square + 30 * np.where(own > 0, dark, bright) + 1e-4)
    evidence = np.abs(own) * isolation**2

    def margin(size: float) -> float:
        above, below = (
            cv2.resize(evidence * side, _CELLS, interpolation=cv2.INTER_AREA)
            for side in (own > size, own < -size)
        )
        return float(np.mean((above - below) / (above + below + _LEAST_EVIDENCE)))

    return float(np.interp(max(map(margin, _SIZES)), _MARGINS, (0, 1)))


def _error_variance(scene: Array, dark: Array, shift: float) -> Array:
    """The square of the size of outlier that each pixel would show without any weather.

    One term is for edges, which an error of a fraction of a pixel turns into outliers, mostly when
    the camera moves. The other is for what the flow missed altogether.
    """
    edges = cv2.morphologyEx(scene, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    flow_error = float(np.interp(shift, (0.2, 1), (0.02, 0.14)))
    return flow_error * edges * np.sqrt(dark) + (dark / _OCCLUSION) ** 2 + 1e-7


def _along_streaks(image: Array) -> Array:
    """Weather falls, so it survives a blur that is longer than wide, and noise does not."""
    return cv2.GaussianBlur(image, (3, 9), sigmaX=0.7, sigmaY=1.6)


def _local_energy(part: Array) -> Array:
    energy = np.einsum("tij,tij->ij", part, part) / len(part)
    return cv2.GaussianBlur(energy, (5, 5), 1.2)


def _darkest_two(images: Array) -> Array:
    """The mean of the two least values at each pixel. Sorting would take ten times as long."""
    least, second = np.minimum(images[0], images[1]), np.maximum(images[0], images[1])
    for image in images[2:]:
        np.minimum(second, np.maximum(least, image), out=second)
        np.minimum(least, image, out=least)
    return (least + second) / 2
