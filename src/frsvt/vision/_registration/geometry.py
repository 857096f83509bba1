"""Transforms of the plane, and the frame that images are brought into.

Inside the package a transform is a *pose*: a 3 x 3 matrix from the unit coordinates of the
frame (0 at its centre, 1 at the ends of its longer side) to the pixels of an image. A step is
composed on the right, as the exponential of a sum of generators, so it never leaves its family and
means the same at every resolution.
"""

import enum
import functools
import math
from dataclasses import dataclass

import numpy as np

from frsvt._base.checks import check_choice
from frsvt._base.types import Array


class Parameter(enum.IntEnum):
    """The generators of the Lie algebra, ordered so that each family of transforms is a prefix."""

    SHIFT_X, SHIFT_Y, ROTATION, SCALE, STRETCH, SHEAR, PERSPECTIVE_X, PERSPECTIVE_Y = range(8)


_GENERATORS = np.array(
    [
        [[0, 0, 1], [0, 0, 0], [0, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 0, 0]],
        [[0, -1, 0], [1, 0, 0], [0, 0, 0]],
        [[1, 0, 0], [0, 1, 0], [0, 0, 0]],
        [[1, 0, 0], [0, -1, 0], [0, 0, 0]],
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 0], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 0], [0, 1, 0]],
    ],
    dtype=float,
)
_FAMILY_SIZES = {"translation": 2, "euclidean": 3, "similarity": 4, "affine": 6, "homography": 8}
#: The parameters that keep the frame's centre, and the area and aspect ratio there.
_STRAIGHTENING = (
    Parameter.ROTATION,
    Parameter.SHEAR,
    Parameter.PERSPECTIVE_X,
    Parameter.PERSPECTIVE_Y,
)


@dataclass(frozen=True)
class MotionModel:
    """A family of transforms. A step has one coefficient for each of its parameters."""

    parameters: tuple[Parameter, ...]

    @classmethod
    def named(cls, transform: str) -> "MotionModel":
        """The family that the `transform` argument names."""
        check_choice(transform, "transform", _FAMILY_SIZES)
        return cls(tuple(Parameter)[: _FAMILY_SIZES[transform]])

    def straightening(self) -> "MotionModel":
        """The parameters that cannot lower the rank by shrinking or by looking elsewhere."""
        return MotionModel(tuple(each for each in self.parameters if each in _STRAIGHTENING))

    def up_to(self, last: Parameter) -> "MotionModel":
        """The parameters that are no more general than `last`."""
        return MotionModel(tuple(each for each in self.parameters if each <= last))

    @property
    def generators(self) -> Array:
        return _GENERATORS[list(self.parameters)]

    def matrices(self, steps: Array) -> Array:
        """The transforms of the steps (n, parameters)."""
        return _exponentials(np.tensordot(steps, self.generators, 1))

    def velocities(self, points: Array) -> Array:
        """How each generator moves the `points` (3, m): an array (2, parameters, m) of x and y."""
        moved = self.generators @ points
        return np.asarray((moved[:, :2] - points[:2] * moved[:, 2:]).swapaxes(0, 1))


@dataclass(frozen=True)
class Frame:
    """A grid of pixels over the output."""

    shape: tuple[int, int]
    #: Its pixels to one unit of length.
    density: float

    @classmethod
    def of(cls, shape: tuple[int, int]) -> "Frame":
        return cls(shape, max(shape) / 2)

    @property
    def side(self) -> float:
        """One length for the frame, which a thin one does not overstate."""
        return min(math.sqrt(math.prod(self.shape)), 2 * min(self.shape))

    def halved(self) -> "Frame":
        """The same area at half the resolution."""
        return Frame((self.shape[0] // 2, self.shape[1] // 2), self.density / 2)

    def at_most(self, side: int) -> "Frame":
        """Halved until it is no larger than `side`."""
        return self if self.side <= side else self.halved().at_most(side)

    def pyramid(self, least_side: int) -> list["Frame"]:
        """This frame and its halvings down to `least_side`, the coarsest first."""
        smaller = self.halved().pyramid(least_side) if self.side >= 2 * least_side else []
        return [*smaller, self]

    def padded(self) -> "Frame":
        """With one more pixel on every side."""
        return Frame((self.shape[0] + 2, self.shape[1] + 2), self.density)

    @property
    def from_units(self) -> Array:
        """The matrix from unit coordinates to pixels."""
        return centred_on(self.shape, self.density)

    @functools.cached_property
    def to_units(self) -> Array:
        return np.linalg.inv(self.from_units)

    @property
    def points(self) -> Array:
        """All pixels in unit coordinates, as columns (x, y, 1)."""
        rows, columns = np.indices(self.shape).reshape(2, -1)
        return self.to_units @ np.stack([columns, rows, np.ones_like(rows)])

    @property
    def corners(self) -> Array:
        """The outer corners, likewise."""
        y, x = np.array(self.shape) / (2 * self.density)
        return np.array([[-x, x, x, -x], [-y, -y, y, y], [1, 1, 1, 1]])

    def displacement(self, motion: MotionModel, steps: Array) -> Array:
        """How many pixels each step moves the corner that it moves most."""
        displacements = steps @ motion.velocities(self.corners)
        return np.asarray(self.density * np.hypot(*displacements).max(axis=-1))


def _exponentials(matrices: Array) -> Array:
    """By scaling and squaring a Taylor series. SciPy's `expm` would loop over them in Python."""
    halvings = max(math.frexp(float(np.abs(matrices).sum(axis=-1).max()))[1] + 2, 0)
    scaled, result = matrices / 2**halvings, np.eye(3)
    for order in range(12, 0, -1):  # At a norm of 1/4 the next term is below rounding.
        result = np.eye(3) + scaled @ result / order
    return np.linalg.matrix_power(result, 2**halvings)


def centred_on(shape: tuple[int, ...], scale: float) -> Array:
    """The matrix that scales, and then takes the origin to the centre of an image."""
    return np.array([[scale, 0, (shape[1] - 1) / 2], [0, scale, (shape[0] - 1) / 2], [0, 0, 1]])


def magnification(poses: Array) -> Array:
    """Pixels of the image to one unit of length, at the centre of the frame."""
    return np.asarray(np.sqrt(np.abs(np.linalg.det(poses) / poses[..., 2, 2] ** 3)))


def is_admissible(moves: Array, frame: Frame, *, zoom: float, shift: float) -> Array:
    """Whether each transform of the frame stays in front of the horizon and within these limits.

    `zoom` bounds the factor on the length of any side, and `shift` the centre's shift in units.
    """
    corners = moves @ frame.corners
    depths = corners[..., 2:, :] / moves[..., 2:, 2:]
    corners = corners[..., :2, :] / np.where(depths > 0, corners[..., 2:, :], np.nan)

    def sides(points: Array) -> Array:
        return np.linalg.norm(points - np.roll(points, 1, axis=-1), axis=-2)

    stretch = np.abs(np.log(sides(corners) / sides(frame.corners[:2]))).max(axis=-1)
    distance = np.linalg.norm(moves[..., :2, 2] / moves[..., 2:, 2], axis=-1)
    return np.asarray((stretch <= math.log(zoom)) & (distance <= shift))


def corner_shift(move: Array, frame: Frame) -> float:
    """How many pixels a transform of the frame moves the corner that it moves most."""
    corners = move @ frame.corners
    return frame.density * float(np.hypot(*(corners[:2] / corners[2] - frame.corners[:2])).max())


def to_transforms(poses: Array, frame: Frame) -> Array:
    """The public form: from pixels of the frame to pixels of the image, with 1 in the corner."""
    transforms = poses @ frame.to_units
    return np.asarray(transforms / transforms[..., 2:, 2:]) + 0.0  # No negative zeros.
