"""Reading images through their poses, without aliasing. NaN marks what they do not cover."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from frsvt._base.types import Array
from frsvt._linalg.threads import core_count, for_each
from frsvt.vision._registration.geometry import Frame, magnification

#: The blur under which transforms are estimated, in pixels of the frame. It widens the range of
#: the linearisation, and hides the blur of bilinear interpolation, which varies with the position.
_BLUR = 0.8
#: Below this many pixels, an image is warped in less time than a thread takes to get the GIL.
_THREADS_FROM = 2**13


@dataclass(frozen=True)
class Plane:
    """Pixels in single precision with no holes, ready to be interpolated."""

    values: Array
    #: Where the original is known, at its own resolution; None if everywhere.
    known: Array | None = None

    @classmethod
    def of(cls, values: Array) -> "Plane":
        """From pixels with NaN for holes. Each gets the nearest value, or NaN would spread."""
        if not np.isnan(values).any():
            return cls(values)
        holes = np.isnan(np.atleast_3d(values)).any(axis=2)
        nearest = scipy.ndimage.distance_transform_edt(
            holes, return_distances=False, return_indices=True
        )
        return cls(np.nan_to_num(values[tuple(nearest)]), (~holes).astype(np.uint8))

    def smoothed(self, sigma: float) -> tuple[Array, Array]:
        """The values blurred, smaller if that loses nothing, and the matrix to their pixels."""
        values, to_pixels = self.values, np.eye(3)
        if (factor := int(sigma / 1.2)) > 1:
            size = np.array(values.shape[1::-1])
            smaller = np.maximum(size // factor, 1)
            values = cv2.resize(values, smaller.tolist(), interpolation=cv2.INTER_AREA)
            to_pixels[[0, 1], [0, 1]] = smaller / size
            to_pixels[:2, 2] = (smaller / size - 1) / 2
            sigma = math.sqrt((sigma / factor) ** 2 - 1 / 12)
        if sigma > 0.3:
            values = cv2.GaussianBlur(values, (0, 0), sigma, borderType=cv2.BORDER_REPLICATE)
        return values, to_pixels


class Sampler:
    """Grey planes, blurred to suit one level of the pyramid."""

    def __init__(self, planes: Sequence[Plane], poses: Array, frame: Frame) -> None:
        self.frame = frame
        self._known = [plane.known for plane in planes]
        sigmas = _BLUR * np.maximum(magnification(poses) / frame.density, 1)
        sigmas = np.broadcast_to(sigmas, len(planes))
        smoothed = [plane.smoothed(sigma) for plane, sigma in zip(planes, sigmas, strict=True)]
        self._values = [values for values, _ in smoothed]
        self._to_pixels = np.stack([to_pixels for _, to_pixels in smoothed])

    def __call__(self, poses: Array) -> Array:
        """All planes on the frame and one pixel round it. One pose may stand for all."""
        padded = self.frame.padded()
        originals = np.broadcast_to(poses @ padded.to_units, self._to_pixels.shape)
        matrices = self._to_pixels @ originals
        samples = np.empty((len(matrices), *padded.shape), np.float32)

        def sample(index: int) -> None:
            samples[index] = _warp(
                self._values[index], matrices[index], padded, cv2.INTER_LINEAR, math.nan
            )
            if (known := self._known[index]) is not None:
                samples[index][~_covered(known, originals[index], padded)] = np.nan

        workers = core_count() if samples[0].size >= _THREADS_FROM else 1
        for_each(sample, len(samples), workers, lambda _: None)
        return samples


def render(plane: Plane, pose: Array, frame: Frame) -> Array:
    """The plane on the frame, (height, width, channels), as sharp as the frame allows."""
    reduction = float(magnification(pose)) / frame.density
    values, to_pixels = plane.smoothed(0.4 * math.sqrt(max(reduction**2 - 1, 0)))
    matrix = pose @ frame.to_units
    image = _warp(values, to_pixels @ matrix, frame, cv2.INTER_CUBIC, None)
    image = image.reshape(*frame.shape, -1).clip(values.min(), values.max())  # No overshoot.
    known = np.ones(plane.values.shape[:2], np.uint8) if plane.known is None else plane.known
    image[~_covered(known, matrix, frame)] = np.nan
    return np.asarray(image)


def _covered(known: Array, matrix: Array, frame: Frame) -> Array:
    covered = _warp(known, matrix, frame, cv2.INTER_NEAREST, 0) > 0
    if matrix[2, :2].any():  # Beyond its horizon a homography would show the image again.
        rows, columns = np.ogrid[: frame.shape[0], : frame.shape[1]]
        covered &= matrix[2, 0] * columns + matrix[2, 1] * rows + matrix[2, 2] > 0
    return np.asarray(covered)


def _warp(
    values: Array, matrix: Array, frame: Frame, interpolation: int, outside: float | None
) -> Array:
    """`outside` is the value beyond the image, or None to repeat its edge."""
    is_affine = not matrix[2, :2].any()
    warp = cv2.warpAffine if is_affine else cv2.warpPerspective
    return warp(
        values,
        matrix[:2] / matrix[2, 2] if is_affine else matrix,
        frame.shape[::-1],
        flags=interpolation | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE if outside is None else cv2.BORDER_CONSTANT,
        borderValue=(outside or 0,),
    )
