"""The result of alignment, with the two parts of the aligned images in all their channels."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frsvt._base.picture import Picture
from frsvt._base.types import Array
from frsvt._solvers.iteration import Result, monitored
from frsvt._solvers.lagrangian.schedules import GuardedSchedule
from frsvt._solvers.tensor.problem import Objective
from frsvt._solvers.tensor.steps import TensorPursuit, routers_for
from frsvt.vision._align.steps import AlignSettings
from frsvt.vision._registration.linearised import normalise

#: Below the rounding of an image of 8 bits.
_TOL = 1e-3
_GROWTH = 1.5
#: Enough for the slow continuation near the limit of recovery.
_MAX_ITER = 400


class Split(NamedTuple):
    """The two parts, and the objective for the images at unit norm."""

    low_rank: Array
    sparse: Array
    objective: float


def split(stack: Array, settings: AlignSettings, *, progress: bool) -> Split:
    """Split `stack` (n, height, width, channels), which is overwritten."""
    norms = normalise(stack)[:, None, None, None]
    # With this lam, a grey image that is repeated in each channel has the objective it had alone.
    lam = settings.objective.lam / math.sqrt(stack.shape[3])
    objective = Objective((*settings.objective.alpha, 0.0), lam)
    routers = routers_for(objective.alpha, settings.method, settings.rng)
    pursuit = TensorPursuit(stack, objective, routers)
    with monitored("splitting the images", _TOL, _MAX_ITER, progress=progress) as monitor:
        last = pursuit.run(GuardedSchedule(_GROWTH), monitor)
    low_rank, sparse = pursuit.parts()
    return Split(np.multiply(low_rank, norms, out=low_rank), sparse * norms, last.objective)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AlignResult(Result):
    """Aligned images, in the order given. In `history`, the residual is the step in pixels.

    Attributes:
        images: (n, height, width), or with channels, in the input's type; 0 where not observed.
        transforms: (n, 3, 3), from (x, y, 1) in the output to (x, y, 1) in each input.
        low_rank: What the images have in common, in their units, filled in where not observed.
        sparse: What each has alone: occluders, shadows, noise.
        observed: (n, height, width), True where an input covers the pixel.
        failed: (n,), True for an image that was blank or matched no other. It keeps its initial
            transform. A blank one is all `low_rank`, and any other all `sparse`.
        objective: The objective of the other images, at unit norm.
        alpha: The weights of the axes that were used.
        lam: The weight on the sparse part that was used.
    """

    images: Array
    transforms: Array
    low_rank: Array
    sparse: Array
    observed: Array
    failed: Array
    objective: float
    alpha: tuple[float, ...]
    lam: float

    def _picture(self) -> Picture:
        mean = self.images.mean(axis=0).astype(self.images.dtype)
        return Picture("The mean of the aligned images", mean, "image")

    def _summary(self) -> str:
        count, height, width = self.observed.shape
        return f"{count} images of {height} x {width}, failed: {np.count_nonzero(self.failed)}"
