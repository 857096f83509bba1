"""A camera's response: the curve that makes its exposures a matrix of rank 1.

The log of the light is piecewise linear in the log of the level, with a penalty on its curvature,
so a linear sensor or a gamma costs nothing. It is fitted to the matching quantiles of neighbouring
exposures (Grossberg and Nayar 2003). Noise would flatten a fit to single pixels.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from frsvt._base.types import Array
from frsvt.vision._exposures.problem import CLIPPED

_KNOTS = np.log(np.concatenate([[1e-12], np.linspace(0.06, 1, 32) ** 2]))
_PIXELS, _GROUPS = 100_000, 128
#: Below this level, quantiles say more of the noise than of the light.
_DARK = 0.02
_SMOOTHING = 0.02
#: A residual, in levels, that still counts as noise.
_RESIDUAL = 0.002
_LEAST_SLOPE = 0.2


@dataclass(frozen=True)
class Response:
    """The curve of one channel, as the log of the light at each knot."""

    log_lights: Array

    @classmethod
    def linear(cls) -> Self:
        return cls(_KNOTS)

    @classmethod
    def fitted(cls, levels: Array, log_times: Array) -> Self | None:
        """From (n, pixels) in the order of time. None if no neighbours share any usable levels."""
        sample = levels[:, :: -(-levels.shape[1] // _PIXELS)].astype(float)
        steps = np.diff(log_times)
        response = None
        # What moves shifts the quantiles, so each round leaves out what the last could not explain.
        for _ in range(4):
            matches = []
            for short, long, step in zip(sample[:-1], sample[1:], steps, strict=True):
                kept = ~np.isnan(short + long)
                if response is not None and kept.any():
                    kept[kept] = response._explains(short[kept], long[kept], step)
                if step > 0.01:
                    matches += _matching_levels(short[kept], long[kept], step)
            if not matches:
                break
            response = cls(_solve(*np.transpose(matches)))
        return response

    def log_light(self, levels: Array) -> Array:
        """The log of the light that gives these levels."""
        return np.interp(np.log(np.maximum(levels, 1e-12)), _KNOTS, self.log_lights)

    def level(self, log_light: Array) -> Array:
        """The level that this light gives."""
        return np.exp(np.interp(log_light, self.log_lights, _KNOTS))

    def _explains(self, short: Array, long: Array, step: float) -> Array:
        residual = np.abs(self.level(self.log_light(long) - step) - short)
        usable = long < CLIPPED
        typical = np.median(residual[usable]) if usable.any() else 0.0
        return usable & (residual <= 6 * typical + _RESIDUAL)


def _matching_levels(short: Array, long: Array, step: float) -> list[tuple[float, ...]]:
    """(level, level in the longer exposure, `step`, pixels) for each group of equal ranks."""
    short, long = np.sort(short), np.sort(long)
    usable = (np.minimum(short, long) > _DARK) & (long < CLIPPED)
    short, long = short[usable], long[usable]
    groups = ((short + long) * (_GROUPS / 2)).astype(int)
    counts = np.bincount(groups)
    sums = zip(np.bincount(groups, short), np.bincount(groups, long), counts, strict=True)
    return [(low / count, high / count, step, count) for low, high, count in sums if count]


def _solve(short: Array, long: Array, steps: Array, counts: Array) -> Array:
    """The curve with the least robust residual, increasing, and 0 at the level 1."""

    def basis(levels: Array) -> Array:
        return np.transpose([np.interp(np.log(levels), _KNOTS, one) for one in np.eye(len(_KNOTS))])

    widths = np.diff(_KNOTS)
    slopes = np.diff(np.eye(len(_KNOTS)), axis=0) / widths[:, None]
    design, curvature = basis(long) - basis(short), _SMOOTHING * np.diff(slopes, axis=0)
    # An error in a level is a larger one in its log, the darker it is.
    precision = short * np.minimum(counts / np.median(counts), 1) ** 0.5
    weights = precision
    for _ in range(10):
        system = np.vstack([design * weights[:, None], curvature])[:, :-1]
        sides = np.concatenate([steps * weights, np.zeros(len(curvature))])
        log_lights = np.append(np.linalg.lstsq(system, sides)[0], 0)
        weights = precision / np.hypot(1, short * (design @ log_lights - steps) / (2 * _RESIDUAL))
    rises = np.maximum(slopes @ log_lights, _LEAST_SLOPE) * widths
    return np.append(-np.cumsum(rises[::-1])[::-1], 0)


def balanced(responses: list[Response]) -> list[Response]:
    """Each curve is known up to a factor. These agree at the middle level, so grey stays grey."""
    middles = np.array([each.log_light(np.array(0.5)) for each in responses])
    shifts = middles.mean() - middles
    return [
        Response(each.log_lights + shift) for each, shift in zip(responses, shifts, strict=True)
    ]
