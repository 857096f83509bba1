"""The fill that bends least, from which the groups of patches start."""

import cv2
import numpy as np

from frsvt._base.types import Array

#: Each level starts from the one below it, so that these steps only have to mend fine detail.
_STEPS = 40
#: A little tension keeps the fill of a wide hole from overshooting.
_TENSION = 0.05


def smooth_fill(picture: Array, missing: Array) -> Array:
    """`picture`, (h, w, c) with zeros where it is `missing`, filled in place."""
    for channel in range(picture.shape[2]):
        picture[..., channel] = _fill(picture[..., channel].copy(), missing)
    return picture


def _fill(plane: Array, missing: Array) -> Array:
    if not missing.any():
        return plane
    height, width = plane.shape
    half = (-(-width // 2), -(-height // 2))
    sums, shares = (
        cv2.resize(each, half, interpolation=cv2.INTER_AREA)
        for each in (plane, (~missing).astype(np.float32))
    )
    coarse = _fill(sums / np.where(shares > 0, shares, 1), shares == 0)
    np.copyto(plane, cv2.resize(coarse, (width, height)), where=missing)
    return _relax(plane, missing)


def _bending(plane: Array) -> Array:
    """The gradient of the energy of a thin plate under tension."""
    curvature = cv2.Laplacian(plane, -1, borderType=cv2.BORDER_REPLICATE)
    return cv2.Laplacian(curvature, -1, borderType=cv2.BORDER_REPLICATE) - _TENSION * curvature


def _relax(plane: Array, missing: Array) -> Array:
    """Conjugate gradients on the missing pixels."""
    residual = -_bending(plane) * missing
    direction, square = residual.copy(), np.vdot(residual, residual)
    for _ in range(_STEPS):
        image = _bending(direction) * missing
        stiffness = np.vdot(direction, image)
        if min(square, stiffness) < 1e-12:
            break
        plane += square / stiffness * direction
        residual -= square / stiffness * image
        previous, square = square, np.vdot(residual, residual)
        direction = residual + square / previous * direction
    return plane
