"""Inpainting, by completing groups of similar patches.

It starts from a thin-plate interpolation, and treats the error of the current fill as noise. Each
round thresholds the groups as the denoiser does and puts the known pixels back, and the level of
that noise falls from round to round.
"""

import functools
import math
from typing import Any

import cv2
import numpy as np

from frsvt._base import checks
from frsvt._base.progress import Report, progress_bar
from frsvt._base.types import Array
from frsvt._linalg.threads import serial_blas
from frsvt.vision._frames import as_region
from frsvt.vision._patches.groups import Groups, PatchGeometry, weighted_gains
from frsvt.vision._patches.pictures import PixelScale, colours_of, require_room

_GEOMETRY = PatchGeometry(side=7, step=4, radius=23)
_GROUP_SIZE = 60
_ROUNDS, _ROUNDS_PER_MATCH = 24, 4
#: The first and the last noise level, in standard deviations of the known pixels.
_LEVELS = (0.25, 0.02)
#: A round moves a missing pixel only part of the way, so its step is over-relaxed.
_RELAXATION = 1.8
#: Steps of conjugate gradients. Each scale starts from the coarser one, so a few are enough.
_STEPS = 40
#: A little tension keeps the fill of a wide hole from overshooting.
_TENSION = 0.05


def inpaint(image: Any, missing: Any, *, progress: bool = False) -> Array:
    """Fill the missing pixels of a picture.

    Groups of similar patches are completed to low rank. That suits text, scratches, scattered
    pixels and modest holes. Known pixels come back unchanged.

    Args:
        image: (h, w) or (h, w, c), of any real type and in any units. What it holds at the missing
            pixels has no effect, and may be NaN. The last of four channels is alpha, and is filled
            like the others.
        missing: (h, w), True at the pixels to fill.
        progress: Show a progress bar.

    Returns:
        The filled picture, in the shape and type of `image`.

    Raises:
        ValueError: `image` is empty, has the wrong number of dimensions, or holds NaN or inf at a
            known pixel; or `missing` has another shape, or is True everywhere.
        TypeError: `image` does not hold real numbers, or `missing` is not boolean.
        MemoryError: The work would not fit in memory.

    Examples:
        >>> import numpy as np
        >>> stripes = np.tile(np.uint8([0, 0, 0, 200, 200, 200]), (48, 8))
        >>> missing = np.zeros(stripes.shape, bool)
        >>> missing[20:24, 20:24] = True
        >>> bool(np.abs(inpaint(stripes * ~missing, missing) - 1.0 * stripes).max() < 10)
        True

    References:
        Gu, Xie, Meng, Zuo, Feng and Zhang, "Weighted nuclear norm minimization and its applications
        to low level vision", International Journal of Computer Vision, 2017.
    """
    result = _own_copy(image)
    holes = as_region(missing, "missing", result.shape[:2])
    if holes.all():
        raise ValueError("missing is True everywhere, so there is nothing to fill the image from")
    result[holes] = 0
    checks.check_finite(result, "image")
    # Any known value serves, so that the range is that of the known pixels.
    result[holes] = result[np.unravel_index(np.argmin(holes), holes.shape)]
    if not holes.any():
        return result
    channels = np.atleast_3d(result)
    require_room(channels)
    count = colours_of(channels).shape[2]
    with serial_blas(), progress_bar("inpaint", enabled=progress) as report:
        for part in (channels[..., :count], channels[..., count:]):
            if part.size and part.min() < part.max():
                units = PixelScale(part)
                values = units.to_single(part)
                values[holes] = 0
                part[holes] = units.to_pixels(_complete_patches(values, holes, report), part.dtype)[
                    holes
                ]
    return result


def _own_copy(image: Any) -> Array:
    """In its own type, and not yet checked for NaN. Masked entries become NaN."""
    numbers = checks.as_array(image, "image", ndim=(2, 3))
    is_typed = np.asarray(image).dtype.kind in "biuf" and not np.ma.is_masked(image)
    return np.array(image if is_typed else numbers, order="C")


def _complete_patches(picture: Array, missing: Array, report: Report) -> Array:
    """`picture`, (h, w, c) with zeros where it is `missing`, filled in place."""
    spread = math.sqrt(picture[~missing].var(axis=0, dtype=float).mean())
    for channel in range(picture.shape[2]):
        picture[..., channel] = _thin_plate(picture[..., channel].copy(), missing)

    def report_round(done: int, fraction: float) -> None:
        report((done + fraction) / _ROUNDS, f"round {done + 1} of {_ROUNDS}")

    for done, level in enumerate(spread * np.geomspace(*_LEVELS, _ROUNDS)):
        if done % _ROUNDS_PER_MATCH == 0:
            groups = Groups(picture, _GEOMETRY, _GROUP_SIZE, done // _ROUNDS_PER_MATCH, missing)
        rule = functools.partial(_gains, float(level))
        step = groups.shrink(picture, rule, functools.partial(report_round, done))
        step -= picture
        step *= _RELAXATION
        np.add(picture, step, out=picture, where=missing[..., None])
    return picture


def _gains(level: float, squares: Array, _: object, shape: tuple[int, int]) -> Array:
    return weighted_gains(squares, level**2 * (math.sqrt(shape[0]) + math.sqrt(shape[1])) ** 2 / 16)


def _thin_plate(plane: Array, missing: Array) -> Array:
    """Interpolate the missing pixels, which are 0, from coarse to fine."""
    if not missing.any():
        return plane
    height, width = plane.shape
    half = (-(-width // 2), -(-height // 2))
    sums, coverage = (
        cv2.resize(each, half, interpolation=cv2.INTER_AREA)
        for each in (plane, (~missing).astype(np.float32))
    )
    coarse = _thin_plate(sums / np.where(coverage > 0, coverage, 1), coverage == 0)
    np.copyto(plane, cv2.resize(coarse, (width, height)), where=missing)
    return _minimise_bending(plane, missing)


def _bending(plane: Array) -> Array:
    """The gradient of the energy of a thin plate under tension."""
    curvature = cv2.Laplacian(plane, -1, borderType=cv2.BORDER_REPLICATE)
    return cv2.Laplacian(curvature, -1, borderType=cv2.BORDER_REPLICATE) - _TENSION * curvature


def _minimise_bending(plane: Array, missing: Array) -> Array:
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
