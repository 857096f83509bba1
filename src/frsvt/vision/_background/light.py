"""Changes of light, such as a lamp, a cloud or a new exposure. They belong to the background.

One that is brief or local is sparse, and robust PCA takes it for an object. But an object has an
outline, and light fades. So the background gets a gain and an offset that vary smoothly, and that
are fitted to the frame outside all outlines.
"""

from typing import NamedTuple

import cv2
import numpy as np

from frsvt._base.types import Array
from frsvt.vision._frames import real_type, to_type

#: Light is fitted on a picture of about this many pixels across.
_SIDE = 96
#: The widths of the windows in those pixels: to find outlines, and to fit from coarse to fine.
_SHARP, _WINDOWS = 1.5, (16.0, 8.0, 4.0, 4.0, 3.0)
#: Departures below this share of the contrast of the scene do not matter.
_FAINT = 0.08
#: Light is looked for if this share of the cells of a grid departs evenly from the background.
_CELLS, _LIT_SHARE = 24, 0.05
#: A region between outlines is scenery if it is at least this share of the largest.
_SCENERY = 0.3


class _Field(NamedTuple):
    """The light adds gain * background + offset."""

    gain: Array
    offset: Array

    def on(self, scene: Array) -> Array:
        return self.gain * scene + self.offset


def relit(background: Array, frame: Array, limits: tuple[float, float]) -> Array:
    """`background` in the light of `frame`; itself if that is the same. Both are within `limits`."""
    if min(frame.shape[:2]) < _CELLS or not _may_be_lit(background, frame, limits):
        return background
    scene, seen = (_in_range(image, limits) for image in (background, frame))
    size, shrink = scene.shape[:0:-1], max(np.sqrt(scene[0].size) / _SIDE, 1)
    small = [max(round(length / shrink), 1) for length in size]
    field = _fit(_resized(scene, small, cv2.INTER_AREA), _resized(seen, small, cv2.INTER_AREA))
    scene += _Field(*(_resized(part, size, cv2.INTER_LINEAR) for part in field)).on(scene)
    low, high = limits
    pixels = np.moveaxis(scene, 0, 2).reshape(frame.shape).astype(real_type(frame.dtype))
    return to_type(pixels * (high - low) + low, frame.dtype, limits)


def _may_be_lit(background: Array, frame: Array, limits: tuple[float, float]) -> bool:
    """A look at a few pixels, which spares most frames the fit."""
    step = max(min(frame.shape[:2]) // (3 * _CELLS), 1)
    scene, seen = (_in_range(image[::step, ::step], limits) for image in (background, frame))
    change = seen - scene
    mean, square = (
        _resized(part, (_CELLS, _CELLS), cv2.INTER_AREA) for part in (change, change**2)
    )
    is_even = mean**2 > np.maximum(0.8 * square, (_FAINT * scene.std()) ** 2)
    return bool(is_even.any(axis=0).mean() > _LIT_SHARE)


def _fit(scene: Array, seen: Array) -> _Field:
    """Each window fits what the wider ones have left. Where it sees no scenery, they stand."""
    faint, rest = _FAINT * float(scene.std()) + 1e-6, seen - scene
    is_usable = _scenery(scene, rest, faint) & (seen < 0.99)  # White may hide more light.
    field, weights = _Field(np.zeros_like(scene), np.zeros_like(scene)), is_usable.astype("f4")
    for width in _WINDOWS:
        further = _local_fit(scene, rest, weights, width, faint)
        field, rest = _Field(*map(np.add, field, further)), rest - further.on(scene)
        misfit = np.abs(rest).max(axis=0)
        scale = faint + 4 * float(np.median(misfit)) + faint * width / 2
        weights = is_usable / (1 + (misfit / scale) ** 4)
    return field


def _scenery(scene: Array, change: Array, faint: float) -> Array:
    """True outside the outlines, which are where the change is not smooth."""
    smooth = _local_fit(scene, change, np.ones_like(scene), _SHARP, faint)
    roughness = np.abs(change - smooth.on(scene)).max(axis=0)
    is_outline = roughness > max(faint, 5 * float(np.median(roughness)))
    outlines = cv2.dilate(is_outline.view(np.uint8), np.ones((3, 3), np.uint8))
    count, regions = cv2.connectedComponents(1 - outlines, connectivity=4)
    areas = np.bincount(regions.ravel(), minlength=count) * (np.arange(count) > 0)
    return np.asarray(areas > _SCENERY * areas.max())[regions]


def _local_fit(scene: Array, change: Array, weights: Array, width: float, faint: float) -> _Field:
    """Weighted least squares in a Gaussian window round each pixel: a guided filter (He et al.)."""
    mass = _blurred(weights, width) + 1e-4

    def mean(values: Array) -> Array:
        return _blurred(weights * values, width) / mass

    level, shift = mean(scene), mean(change)
    variance = mean(scene**2) - level**2 + faint**2
    gain = (mean(scene * change) - level * shift) / variance
    # Without averaging, the fit would follow the window's edge where the scenery ends.
    trust = mass / (mass + 0.02)
    return _Field(*(_blurred(part * trust, width / 2) for part in (gain, shift - gain * level)))


def _in_range(image: Array, limits: tuple[float, float]) -> Array:
    """(channels, height, width), from 0 to 1."""
    planes = np.moveaxis(np.atleast_3d(image), 2, 0).astype(real_type(image.dtype), order="C")
    return ((planes - limits[0]) / (limits[1] - limits[0])).astype(np.float32, copy=False)


def _resized(planes: Array, size: tuple[int, ...] | list[int], interpolation: int) -> Array:
    return np.array([cv2.resize(plane, size, interpolation=interpolation) for plane in planes])


def _blurred(planes: Array, width: float) -> Array:
    return np.array([cv2.GaussianBlur(plane, (0, 0), width) for plane in planes])
