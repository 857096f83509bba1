"""One Gauss-Newton step: tensor robust PCA of  D + J delta,  with delta free.

D holds the sampled images at unit norm, and J their derivatives by the parameters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.lagrangian.schedules import Schedule
from frsvt._solvers.tensor.problem import Objective
from frsvt._solvers.tensor.steps import Step, TensorPursuit
from frsvt._thresholding.router import Router
from frsvt.vision._registration.geometry import Frame, MotionModel

#: The linearisation is trusted for this many pixels of the current level.
_TRUST_RADIUS = 2.0

#: A step needs the outliers set aside, not the last digit of L, so the inner solve is cut short.
#: That also keeps it at a low rank, where thresholding is cheap.
_GROWTH = 1.6
_INNER = 10
#: Damping, relative to the trace of J'J. An image stays put in directions where it has no texture.
_DAMPING = 1e-5


def normalise(stack: Array) -> Array:
    """Bring each `stack[i]` to unit norm in place, taking NaNs as typical; return the norms."""
    rows = stack.reshape(len(stack), -1)
    missing = np.isnan(rows)
    known = np.where(missing, 0, rows)
    counts = np.maximum(rows.shape[1] - np.count_nonzero(missing, axis=1), 1)
    norms = np.sqrt(np.vecdot(known, known) * (rows.shape[1] / counts)).astype(stack.dtype)
    norms[norms == 0] = 1
    rows /= norms[:, None]
    return norms


def central_differences(samples: Array) -> tuple[Array, Array]:
    """Twice the derivatives by x and by y, of samples that have a margin of one pixel."""
    by_x = samples[:, 1:-1, 2:] - samples[:, 1:-1, :-2]
    by_y = samples[:, 2:, 1:-1] - samples[:, :-2, 1:-1]
    return by_x, by_y


class Linearisation:
    """D and J for samples that have a margin of one pixel. Each of `groups` takes one step.

    `weights`, of the shape of D, scales the gradients pixel by pixel.
    """

    @serial_blas()
    def __init__(
        self,
        samples: Array,
        frame: Frame,
        motion: MotionModel,
        groups: int,
        weights: Array | None = None,
    ) -> None:
        self.groups = groups
        self.data = samples[:, 1:-1, 1:-1].copy()
        by_x, by_y = central_differences(samples)
        missing = np.isnan(self.data + by_x + by_y)
        self.data[missing] = np.nan
        scales = frame.density / 2 / normalise(self.data.reshape(groups, -1))
        for gradient in (by_x, by_y):
            gradient[missing] = 0
            if weights is not None:
                gradient *= weights
        by_x, by_y = (part.reshape(groups, 1, -1, by_x[0].size) for part in (by_x, by_y))
        along_x, along_y = motion.velocities(frame.points).astype(np.float32)[:, :, None]
        values = np.where(missing, 0, self.data).reshape(groups, 1, -1)

        self._jacobian = np.empty((groups, len(motion.parameters), values.shape[2]), np.float32)
        chunk = max(1, 2**15 // values.shape[2])
        for part in (slice(start, start + chunk) for start in range(0, groups, chunk)):
            slopes = _at_unit_norm(by_x[part] * along_x + by_y[part] * along_y, values[part])
            np.multiply(slopes, scales[part, None, None], out=self._jacobian[part])

        normal = (self._jacobian @ self._jacobian.mT).astype(np.float64)
        damping = _DAMPING * np.trace(normal, axis1=1, axis2=2) + 1e-12
        self._inverse = np.linalg.inv(normal + damping[:, None, None] * np.eye(normal.shape[1]))
        self.steps = np.zeros(normal.shape[:2])

    def absorb(self, groups: slice, residual: Array) -> Array:
        """The least-squares step against `residual`."""
        jacobian = self._jacobian[groups]
        step = -(self._inverse[groups] @ (jacobian @ residual[:, :, None])).mT
        self.steps[groups] += step[:, 0]
        return np.asarray(step.astype(np.float32) @ jacobian)[:, 0]


def _at_unit_norm(slopes: Array, values: Array) -> Array:
    """The derivatives of d / |d| from those of d: without the part along d."""
    slopes = slopes.reshape(*slopes.shape[:2], -1)
    slopes -= (slopes @ values.mT) / np.maximum(values @ values.mT, 1e-20) * values
    return slopes


class InnerSolution(NamedTuple):
    """The steps (groups, parameters), and the state that the inner solve ended in."""

    steps: Array
    last: Step
    pursuit: TensorPursuit


def solve(problem: Linearisation, objective: Objective, routers: Sequence[Router]) -> InnerSolution:
    """Find the steps. This overwrites `problem`."""
    pursuit = TensorPursuit(problem.data, objective, routers, problem)
    for _ in range(_INNER):
        last = pursuit.step(Schedule(_GROWTH))
    return InnerSolution(problem.steps, last, pursuit)


class SecantStepSize:
    """A secant rule for each of several sequences of steps.

    L follows the images part of the way, so plain steps fall short, and by about the same factor
    each time. Two in a row give that factor. Steps that turn back, as they do round a kink of the
    l1 norm, are shortened by the same rule.
    """

    def __init__(self, frame: Frame, motion: MotionModel, most: float) -> None:
        self._frame, self._motion, self._most = frame, motion, most
        self._previous: tuple[Array, Array] | None = None

    def __call__(self, steps: Array) -> Array:
        """The steps to take in place of `steps` (n, parameters)."""
        gains = np.ones(len(steps))
        if self._previous is not None:
            before, gains = self._previous
            repeated = np.vecdot(steps, before) / (np.vecdot(before, before) + 1e-30)
            gains = np.minimum(gains / np.clip(1 - repeated, 0.5, 4), self._most)
        displacement = self._frame.displacement(self._motion, steps)
        gains = np.minimum(gains, _TRUST_RADIUS / (displacement + 1e-30))
        self._previous = steps, gains
        return np.asarray(steps * gains[:, None])
