"""The factor of rank 1: each pixel's radiance, from the exposures that are left for it."""

import numpy as np

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.types import Array
from frsvt.vision._exposures.problem import CLIPPED
from frsvt.vision._exposures.response import Response, balanced

#: Weights fall to nothing over this range of levels below clipping, so that no seam shows.
_FADE = 0.1


def find_responses(levels: Array, log_times: Array) -> list[Response]:
    """One for each channel. A channel that gives no evidence borrows that of another."""
    planes = np.moveaxis(levels, 3, 0)
    found = [Response.fitted(plane.reshape(len(levels), -1), log_times) for plane in planes]
    fallback = next(filter(None, found), None)
    if fallback is None:
        warn(
            "no two neighbouring exposures show the same pixels between black and white, so the "
            "camera's response is taken as linear; use smaller steps between the times",
            DegenerateWarning,
        )
    return balanced([each or fallback or Response.linear() for each in found])


def merge(levels: Array, log_times: Array, response: Response, still: Array) -> Array:
    """The radiance of one channel, (n, h, w), by least squares with the weights of its noise."""
    usable = still * ~np.isnan(levels)
    # Weights that follow a pixel's own noise would bias it. So a rough merge sets them.
    rough = _average(levels, levels, usable, log_times, response)
    log_rough = np.log(np.maximum(rough, 1e-300))
    expected = np.stack([response.level(log_rough + each).astype(np.float32) for each in log_times])
    return _average(levels, expected, usable, log_times, response)


def _average(
    levels: Array, expected: Array, usable: Array, log_times: Array, response: Response
) -> Array:
    total, mass = np.zeros((2, *levels.shape[1:]))
    # The shortest exposure that is left counts even if it is clipped: there is no better bound.
    shortest = np.argmax(usable > usable.max(axis=0) / 4, axis=0)
    for index, log_time in enumerate(log_times):
        seen, level = np.nan_to_num(levels[index]), np.nan_to_num(expected[index])
        # The noise is taken as even over the levels. Near black the curve is too uncertain to use.
        around = np.clip(level, 0.05, 0.95)
        below, above = (np.exp(response.log_light(around + side)) for side in (-0.02, 0.02))
        unclipped = (seen < 1) * np.clip((CLIPPED - level) / _FADE, 0, 1)
        weight = usable[index] * (np.exp(log_time) / (above - below)) ** 2
        weight *= np.where(shortest == index, 1, unclipped)
        total += weight * np.exp(response.log_light(seen) - log_time)
        mass += weight
    return total / np.where(mass > 0, mass, 1)
