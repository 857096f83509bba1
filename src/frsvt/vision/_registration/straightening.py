"""TILT: the one transform under which some planes have the lowest rank along rows and columns."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._solvers.tensor.problem import Objective, matrix_lam
from frsvt._solvers.tensor.steps import Step, routers_for
from frsvt._thresholding.methods import Method
from frsvt.vision._registration.geometry import Frame, MotionModel, is_admissible
from frsvt.vision._registration.linearised import Linearisation, SecantStepSize, solve
from frsvt.vision._registration.sampling import Plane, Sampler


class TiltStep(NamedTuple):
    """Where a step has led."""

    #: The transform so far, which goes to the right of the starting pose.
    move: Array
    #: The length of the step, in pixels of its level.
    displacement: float
    inner: Step
    #: Whether the step was refused, because it would have distorted the frame beyond reason.
    is_blocked: bool


@dataclass(frozen=True)
class Tilt:
    """Planes that all lie under the same `pose`."""

    planes: Sequence[Plane]
    pose: Array
    #: The weights of the rows and the columns.
    alpha: tuple[float, float]
    method: Method
    rng: np.random.Generator
    #: lam, as a multiple of its default, which depends on the level.
    lam_factor: float = 1.0

    def descend(self, frame: Frame, motion: MotionModel, move: Array) -> Iterator[TiltStep]:
        """Steps from `move` on, without end."""
        alpha = (0.0, *self.alpha)
        lam = self.lam_factor * matrix_lam((len(self.planes), *frame.shape), alpha)
        routers = routers_for(alpha, self.method, self.rng)
        sample = Sampler(self.planes, self.pose, frame)
        step_size = SecantStepSize(frame, motion, most=8)
        while True:
            problem = Linearisation(sample(self.pose @ move), frame, motion, groups=1)
            solved = solve(problem, Objective(alpha, lam), routers)
            step = step_size(solved.steps)
            moved = move @ motion.matrices(step)[0]
            is_blocked = not is_admissible(moved, frame, zoom=3, shift=1)
            move = move if is_blocked else moved
            yield TiltStep(
                move, float(frame.displacement(motion, step)[0]), solved.last, is_blocked
            )

    def converge(
        self, frame: Frame, motion: MotionModel, move: Array, tol: float, most: int
    ) -> Array:
        """Descend until a step is no longer than `tol` pixels, for at `most` so many steps."""
        for progress in itertools.islice(self.descend(frame, motion, move), most):
            if progress.displacement <= tol or progress.is_blocked:
                break
        return progress.move
