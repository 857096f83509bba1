"""Completing groups of similar patches.

The error of the current fill is treated as noise. Each round thresholds the groups as the denoiser
does and puts the known pixels back, and the level of that noise falls from round to round.
"""

import functools
import math

import numpy as np

from frsvt._base.progress import Report
from frsvt._base.types import Array
from frsvt.vision._inpaint.smooth import smooth_fill
from frsvt.vision._patches.groups import Groups, Layout, weighted_gains

_LAYOUT = Layout(side=7, step=4, radius=23)
_GROUP_SIZE = 60
_ROUNDS, _ROUNDS_PER_MATCH = 24, 4
#: The first and the last level, in deviations of the known pixels.
_LEVELS = (0.25, 0.02)
#: A round moves a missing pixel only part of the way, so its step is lengthened.
_OVERSHOOT = 1.8


def fill(picture: Array, missing: Array, report: Report) -> Array:
    """`picture`, (h, w, c) with zeros where it is `missing`, filled in place."""
    spread = math.sqrt(picture[~missing].var(axis=0, dtype=float).mean())
    smooth_fill(picture, missing)

    def tell(done: int, share: float) -> None:
        report((done + share) / _ROUNDS, f"round {done + 1} of {_ROUNDS}")

    for done, level in enumerate(spread * np.geomspace(*_LEVELS, _ROUNDS)):
        if done % _ROUNDS_PER_MATCH == 0:
            groups = Groups(picture, _LAYOUT, _GROUP_SIZE, done // _ROUNDS_PER_MATCH, missing)
        rule = functools.partial(_gains, float(level))
        step = groups.shrink(picture, rule, functools.partial(tell, done))
        step -= picture
        step *= _OVERSHOOT
        np.add(picture, step, out=picture, where=missing[..., None])
    return picture


def _gains(level: float, squares: Array, _: object, shape: tuple[int, int]) -> Array:
    return weighted_gains(squares, level**2 * (math.sqrt(shape[0]) + math.sqrt(shape[1])) ** 2 / 16)
