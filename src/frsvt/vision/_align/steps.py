"""SRALT's outer loop: linearise, solve, step, from the coarsest level to the finest.

The steps of the images are made to add up to zero, so that the batch can neither shrink nor drift
as a whole. What they share is found on its own, by straightening its leading images: within
the joint problem each image is held back by all the others, and that part barely moves.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from frsvt._base.types import Array
from frsvt._solvers.iteration import Monitor
from frsvt._solvers.tensor.problem import Objective
from frsvt._solvers.tensor.steps import Step, routers_for
from frsvt._thresholding.methods import Method
from frsvt._thresholding.thresholder import svt
from frsvt.vision._registration.geometry import (
    Frame,
    MotionModel,
    Parameter,
    corner_shift,
    is_admissible,
)
from frsvt.vision._registration.linearised import Linearisation, SecantStepSize, solve
from frsvt.vision._registration.sampling import Plane, Sampler
from frsvt.vision._registration.screening import is_unmatched
from frsvt.vision._registration.straightening import Tilt

_COARSEST_SIDE = 20
#: A level only has to bring the next within range: to this many of its pixels, or for so long.
_COARSE_TOL = 0.1
_COARSE_STEPS = 12
#: At full resolution, images are screened on convergence, and after every so many steps.
_SCREENING_PERIOD = 12
#: How far an image may move from where it began, apart from what all share.
_LIMITS = {"zoom": 1.6, "shift": 0.8}
#: The shared transform is found at no more than this size, from this many images, so many times.
_SHARED_SIDE = 128
_LEADING_IMAGES = 4
_SHARED_ROUNDS = 8


@dataclass(frozen=True)
class AlignSettings:
    """All of the problem but the images."""

    frame: Frame
    motion: MotionModel
    #: At full resolution.
    objective: Objective
    method: Method
    rng: np.random.Generator

    @property
    def straightens(self) -> bool:
        return any(self.objective.alpha[1:]) and bool(self.motion.straightening().parameters)


class Alignment:
    """The state of an alignment. Images that match no other are dropped."""

    def __init__(self, planes: Sequence[Plane], initial: Array, settings: AlignSettings) -> None:
        self._planes, self._initial, self._settings = list(planes), initial, settings
        #: Which of the images given are still in the batch.
        self.members = np.arange(len(planes))
        self._moves = np.tile(np.eye(3), (len(planes), 1, 1))
        self._total_steps = np.zeros((len(planes), len(settings.motion.parameters)))
        self._is_blocked = np.zeros(len(planes), bool)
        self._robust_weights: Sequence[Array] = []
        self._shared = np.eye(3)
        self._shared_rounds = _SHARED_ROUNDS * settings.straightens

    @property
    def poses(self) -> Array:
        return np.asarray(self._initial @ self._moves)

    def run(self, monitor: Monitor) -> None:
        """Go through the levels, until `monitor` says to stop or no image is left."""
        *coarse, finest = self._settings.frame.pyramid(_COARSEST_SIDE)
        unmet: str | None = "the full resolution has not been reached"
        for frame in coarse if self.members.size else ():
            for displacement, inner in itertools.islice(self._descend(frame), _COARSE_STEPS):
                residual = displacement * finest.density / frame.density
                if monitor.record(residual, inner.objective, *inner.summary, unmet):
                    return
                if displacement <= _COARSE_TOL:
                    break
        while self.members.size:
            for count, (displacement, inner) in enumerate(self._descend(finest), 1):
                is_due = monitor.accepts(displacement) or count % _SCREENING_PERIOD == 0
                has_shrunk = is_due and self._drop_unmatched()
                if not self.members.size:
                    monitor.was_stopped = True  # More iterations would not help: no such advice.
                    return
                unmet = "unmatched images have only just been left out" if has_shrunk else None
                if monitor.record(displacement, inner.objective, *inner.summary, unmet):
                    return
                if has_shrunk:
                    break

    def _descend(self, frame: Frame) -> Iterator[tuple[float, Step]]:
        """Steps on one level without end, each as its length in pixels and its inner solve."""
        settings, motion = self._settings, self._settings.motion
        reduction = settings.frame.density / frame.density
        if reduction > 1 and frame.side < 2 * _COARSEST_SIDE:
            motion = motion.up_to(Parameter.SCALE)  # So few pixels do not pin down more.
        objective = settings.objective._replace(lam=settings.objective.lam * reduction)
        routers = routers_for(objective.alpha, settings.method, settings.rng)
        sample = Sampler(self._planes, self.poses, frame)
        step_size = SecantStepSize(frame, motion, most=3)
        may_straighten = frame.density >= settings.frame.at_most(_SHARED_SIDE).density
        while True:
            samples, weights = sample(self.poses), self._weights_on(frame)
            problem = Linearisation(samples, frame, motion, len(samples), weights)
            steps, inner, pursuit = solve(problem, objective, routers)
            low_rank, sparse = pursuit.parts()
            self._robust_weights = _robust_weights_of(low_rank, sparse)
            displacement = self._take(self._centred(step_size(self._centred(steps))), frame, motion)
            if may_straighten and self._shared_rounds:
                # L has made the mean step already, which centring took from the images.
                mean = steps.mean(axis=0, keepdims=True)
                mean *= np.isin(motion.parameters, motion.straightening().parameters)
                shared = self._straighten(low_rank, motion.matrices(mean)[0], frame)
                is_settled = max(shared, displacement) <= 0.3
                self._shared_rounds = 0 if is_settled else self._shared_rounds - 1
                displacement = max(displacement, shared)
            yield displacement, inner

    def _weights_on(self, frame: Frame) -> Array | None:
        if not len(self._robust_weights):
            return None
        return np.array(
            [cv2.resize(weights, frame.shape[::-1]) for weights in self._robust_weights]
        )

    def _centred(self, steps: Array) -> Array:
        free = steps[~self._is_blocked]
        return np.asarray(steps - free.mean(axis=0)) if len(free) else steps

    def _take(self, steps: Array, frame: Frame, motion: MotionModel) -> float:
        """Move each image that may; return the root mean square of the steps, in pixels."""
        moved = self._moves @ motion.matrices(steps)
        is_free = is_admissible(moved @ np.linalg.inv(self._shared), frame, **_LIMITS)
        self._is_blocked = ~is_free
        self._moves[is_free] = moved[is_free]
        self._total_steps[is_free, : steps.shape[1]] += steps[is_free]
        return float(np.sqrt(np.mean(frame.displacement(motion, steps) ** 2 * is_free)))

    def _straighten(self, stack: Array, lead: Array, frame: Frame) -> float:
        """Move all images alike, by `lead` and by what straightens `stack`; return the pixels.

        The unfoldings of a stack along rows and columns have the singular values of those of the
        images s_i v_i from its SVD along the image axis, so a few of these stand for all of it.
        """
        settings, (_, rows, columns) = self._settings, self._settings.objective.alpha
        planes = [Plane(image) for image in _leading_images(stack, settings.rng)]
        if not planes:
            return 0.0
        problem = Tilt(planes, frame.from_units, (rows, columns), settings.method, settings.rng)
        levels = frame.at_most(_SHARED_SIDE).pyramid(_COARSEST_SIDE)
        is_first = self._shared_rounds == _SHARED_ROUNDS
        move = np.eye(3)
        for level in levels[-2:] if is_first else levels[-1:]:
            move = problem.converge(level, settings.motion.straightening(), move, 0.02, 15)
        move = lead @ move
        if not is_admissible(self._shared @ move, frame, zoom=2, shift=1):
            return 0.0
        self._moves, self._shared = self._moves @ move, self._shared @ move
        return corner_shift(move, frame)

    def _drop_unmatched(self) -> bool:
        """Leave out the images that match no other, and undo their effect on the rest."""
        settings = self._settings
        keep = ~(self._is_blocked | is_unmatched(self._planes, self.poses, settings.frame))
        if keep.all():
            return False
        self._planes, self._robust_weights = list(itertools.compress(self._planes, keep)), []
        self.members, self._initial = self.members[keep], self._initial[keep]
        self._moves, self._total_steps = self._moves[keep], self._total_steps[keep]
        self._is_blocked = self._is_blocked[keep]
        if keep.any():
            drift = self._total_steps.mean(axis=0, keepdims=True)
            self._moves = self._moves @ settings.motion.matrices(-drift)
            self._total_steps -= drift
            self._shared_rounds = _SHARED_ROUNDS * settings.straightens
        return True


def _leading_images(stack: Array, rng: np.random.Generator) -> Array:
    """s_i v_i for the largest singular values along the image axis."""
    rows = stack.reshape(len(stack), -1)
    # The images have unit norm, so no singular value reaches this threshold.
    factors = svt(rows, 2.0 * len(rows), keep=_LEADING_IMAGES, tol=1e-2, random_state=rng)
    return np.asarray(factors.s[:, None] * factors.Vt).reshape(-1, *stack.shape[1:])


def _robust_weights_of(low_rank: Array, sparse: Array) -> list[Array]:
    """Weights near 0 on and beside outliers that exceed the contrast of L, and near 1 elsewhere.

    The l1 norm alone rewards a transform for shrinking an occluder, or for pushing it out of the
    frame. Taking its edges out of the Jacobian removes that bias.
    """
    contrast = float(low_rank.std(axis=(1, 2)).mean())
    if not contrast > 1e-8:
        return []
    beside = np.ones((3, 3), np.uint8)
    squares = np.array([cv2.dilate(image, beside) for image in np.square(sparse / contrast)])
    return list(1 / (1 + squares * squares))
