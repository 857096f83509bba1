"""Starting transforms from landmark points."""

from typing import Any

import cv2
import numpy as np

from frsvt._base import checks
from frsvt._base.types import Array
from frsvt.vision._registration.geometry import MotionModel


def transforms_from_landmarks(points: Any, target: Any, *, transform: str | None = None) -> Array:
    """The `initial` of `align` that brings the landmarks of each image to the same places.

    Args:
        points: (n, k, 2): the same k landmarks in each of n images, as (x, y). The centre of the
            top left pixel is (0, 0).
        target: (k, 2): where they belong in the output.
        transform: The family to fit, by least squares. By default "translation" for one landmark,
            "similarity" for two, and "affine" for more.

    Returns:
        (n, 3, 3) matrices from (x, y, 1) in the output to (x, y, 1) in each image.

    Raises:
        ValueError: The shapes do not match, a coordinate is not finite, `transform` is unknown, or
            the landmarks are too few for it, coincide or lie on one line.
        TypeError: A coordinate is not a real number.

    Examples:
        >>> eyes = [[[30, 40], [70, 40]]]
        >>> transforms_from_landmarks(eyes, [[10, 10], [30, 10]])[0].round(6).tolist()
        [[2.0, 0.0, 10.0], [0.0, 2.0, 20.0], [0.0, 0.0, 1.0]]

    References:
        Hartley and Zisserman, "Multiple View Geometry in Computer Vision", second edition,
        Cambridge University Press, 2004, chapter 4.
    """
    points, target = _as_points(points, "points", 3), _as_points(target, "target", 2)
    count = len(target)
    if points.shape[1] != count:
        raise ValueError(f"points has {points.shape[1]} landmarks an image, but target has {count}")
    if transform is None:
        transform = ("translation", "similarity", "affine")[min(count, 3) - 1]
    needed = (len(MotionModel.named(transform).parameters) + 1) // 2
    if count < needed:
        raise ValueError(f"transform={transform!r} needs {needed} landmarks, not {count}")
    named = {"target": target} | {f"points[{index}]": own for index, own in enumerate(points)}
    for name, own in named.items():
        if np.linalg.matrix_rank(own - own[0], rtol=1e-9) < min(needed - 1, 2):
            layout = "coincide" if needed == 2 else "lie on one line"
            raise ValueError(f"the landmarks of {name} {layout}, so they fix no {transform}")
    return np.array([_fit(target, own, transform) for own in points]) + 0.0  # No negative zeros.


def _as_points(value: Any, name: str, ndim: int) -> Array:
    points = checks.as_array(value, name, ndim=ndim).astype(np.float64)
    if points.shape[-1] != 2:
        raise ValueError(
            f"{name} must have (x, y) on its last axis, but its shape is {points.shape}"
        )
    checks.check_finite(points, name)
    return points


def _fit(source: Array, image: Array, transform: str) -> Array:
    if transform == "homography":
        homography = cv2.findHomography(source, image)[0]
        if homography is None or np.linalg.matrix_rank(homography) < 3:
            raise ValueError(f"the landmarks {image.tolist()} fix no homography")
        return np.asarray(homography)
    before, after = source - source.mean(axis=0), image - image.mean(axis=0)
    matrix = np.eye(3)
    if transform == "affine":
        matrix[:2, :2] = np.linalg.lstsq(before, after)[0].T
    elif transform != "translation":
        # As complex numbers, a rotation with a scaling is one factor.
        factor = np.vdot(before @ [1, 1j], after @ [1, 1j]) / np.vdot(before, before)
        factor = np.exp(1j * np.angle(factor)) if transform == "euclidean" else factor
        matrix[:2, :2] = [[factor.real, -factor.imag], [factor.imag, factor.real]]
    matrix[:2, 2] = image.mean(axis=0) - matrix[:2, :2] @ source.mean(axis=0)
    return matrix
