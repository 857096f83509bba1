"""The low-rank and sparse parts of images that are aligned, sharp and in all their channels."""

import math
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._solvers.iteration import monitored
from frsvt._solvers.tensor.loop import TensorPursuit, routers_for
from frsvt._solvers.tensor.objective import Objective
from frsvt.vision._registration.batch import Settings
from frsvt.vision._registration.linearised import normalise

#: Below the rounding of an image of 8 bits.
_TOL = 1e-3
_GROWTH = 1.5
_MAX_ITER = 100


class Split(NamedTuple):
    """The two parts, and the objective for the images at unit norm."""

    low_rank: Array
    sparse: Array
    objective: float


def split(stack: Array, settings: Settings, *, progress: bool) -> Split:
    """Split `stack` (n, height, width, channels), which is used up."""
    norms = normalise(stack)[:, None, None, None]
    # With this lam, a grey image that is repeated in each channel has the objective it had alone.
    lam = settings.objective.lam / math.sqrt(stack.shape[3])
    objective = Objective((*settings.objective.alpha, 0.0), lam)
    routers = routers_for(objective.alpha, settings.method, settings.rng)
    pursuit = TensorPursuit(stack, objective, routers)
    with monitored("splitting the images", _TOL, _MAX_ITER, progress=progress) as monitor:
        last = pursuit.run(_GROWTH, monitor)
    low_rank, sparse = pursuit.parts()
    return Split(np.multiply(low_rank, norms, out=low_rank), sparse * norms, last.objective)
