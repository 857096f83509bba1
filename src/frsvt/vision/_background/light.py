"""Changes of illumination, such as a lamp, a cloud or a new exposure, belong to the background.

One that is brief or local is sparse, and robust PCA takes it for an object. But an object has an
outline, and light fades. So light is a gain and an offset that vary smoothly, fitted outside all
outlines. It is taken out of the frames before the solve, and put into their backgrounds after it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from frsvt._base.types import Array
from frsvt.vision._frames import real_type, to_type

#: Light is fitted on a picture of about this many pixels across.
_SIDE = 96
#: The widths of the windows in those pixels: to find outlines, and to fit from coarse to fine.
_SHARP, _WIDE, _NARROW = 1.5, (16.0, 8.0, 8.0), (4.0, 4.0, 3.0)
#: Relative to the scene's contrast: a residual that does not matter, and a change that does.
_FAINT, _NOTICEABLE = 0.08, 0.25
#: Brighter pixels may hide more light than they show.
_SATURATED = 0.99
#: Light is looked for if this fraction of the cells of a grid lies within a uniform change.
_CELLS, _LIT_FRACTION = 24, 0.02
#: A region between outlines may be background if it is at least this fraction of the largest.
_LEAST_REGION = 0.2
_MEDIAN_FRAMES = 15


class _Illumination(NamedTuple):
    """The light adds gain * background + offset."""

    gain: Array
    offset: Array

    def on(self, scene: Array) -> Array:
        return self.gain * scene + self.offset


def varies(frames: Sequence[Array], limits: tuple[float, float]) -> bool:
    """Whether the light changes among `frames`. This quick test saves most clips the fit."""
    side = min(frames[0].shape[:2])
    if side < _CELLS:
        return False
    step = max(side // (2 * _CELLS), 1)
    small = [_in_range(frame[::step, ::step], limits) for frame in frames]
    scene = median_of(small)
    least = _NOTICEABLE * float(scene.std())
    return any(_is_lit(seen - scene, least) for seen in small)


def median_of(frames: Sequence[Array]) -> Array:
    """The median of a sample of the frames, pixel by pixel."""
    samples = np.stack(frames[:: max(len(frames) // _MEDIAN_FRAMES, 1)], axis=-1)
    return np.sort(samples)[..., (samples.shape[-1] - 1) // 2].copy()


def unlit(frame: Array, scene: Array, limits: tuple[float, float]) -> Array:
    """`frame` in the light of `scene`. A close fit would follow the traffic in a median."""
    light = np.subtract(
        relit(scene, frame, limits, roughly=True), scene, dtype=real_type(frame.dtype)
    )
    return to_type(frame - light, frame.dtype, limits)


def relit(
    background: Array, frame: Array, limits: tuple[float, float], *, roughly: bool = False
) -> Array:
    """`background` in the light of `frame`. Both are within `limits`."""
    scene, seen = (_in_range(image, limits) for image in (background, frame))
    size, shrink = scene.shape[:0:-1], max(np.sqrt(scene[0].size) / _SIDE, 1)
    small = [max(round(length / shrink), 1) for length in size]
    parts = [_resized(part, small, cv2.INTER_AREA) for part in (scene, seen, _is_saturated(seen))]
    field = _fit(*parts, windows=_WIDE if roughly else _WIDE + _NARROW)
    scene += _Illumination(*(_resized(part, size, cv2.INTER_LINEAR) for part in field)).on(scene)
    low, high = limits
    pixels = np.moveaxis(scene, 0, 2).reshape(frame.shape).astype(real_type(frame.dtype))
    return to_type(pixels * (high - low) + low, frame.dtype, limits)


def _is_lit(change: Array, least: float) -> bool:
    mean, square = (
        _resized(part, (_CELLS, _CELLS), cv2.INTER_AREA) for part in (change, change**2)
    )
    is_uniform = mean**2 > np.maximum(0.8 * square, least**2)
    # The flat parts of an object are uniform too, but narrow.
    inner = cv2.erode(np.asarray(is_uniform.any(axis=0), np.uint8), np.ones((3, 3), np.uint8))
    return bool(inner.mean() > _LIT_FRACTION)


def _is_saturated(planes: Array) -> Array:
    return (planes > _SATURATED).astype(np.float32)


def _fit(scene: Array, seen: Array, saturated: Array, *, windows: Sequence[float]) -> _Illumination:
    """Each window fits what the wider ones have left. Without background, it adds nothing."""
    faint, rest = _FAINT * float(scene.std()) + 1e-6, seen - scene
    is_usable = _visible_background(scene, rest, saturated < 0.1, faint)
    field, weights = (
        _Illumination(np.zeros_like(scene), np.zeros_like(scene)),
        is_usable.astype("f4"),
    )
    for width in windows:
        further = _local_fit(scene, rest, weights, width, faint)
        field, rest = _Illumination(*map(np.add, field, further)), rest - further.on(scene)
        residual = np.abs(rest).max(axis=0)
        scale = faint + 4 * float(np.median(residual)) + faint * width / 2
        weights = is_usable / (1 + (residual / scale) ** 4)
    return field


def _visible_background(scene: Array, change: Array, is_clear: Array, faint: float) -> Array:
    """True outside the outlines, which are where the change is not smooth."""
    smooth = _local_fit(scene, change, is_clear.astype(np.float32), _SHARP, faint)
    roughness = np.abs((change - smooth.on(scene)) * is_clear).max(axis=0)
    is_outline = roughness > max(faint, 5 * float(np.median(roughness)))
    outlines = cv2.dilate(is_outline.view(np.uint8), np.ones((3, 3), np.uint8))
    count, regions = cv2.connectedComponents(1 - outlines, connectivity=4)
    areas = np.bincount(regions.ravel(), minlength=count) * (np.arange(count) > 0)
    is_background = (areas > _LEAST_REGION * areas.max()) & _keeps_texture(scene, change, regions)
    is_background[areas.argmax()] = areas.any()
    return np.asarray(is_background[regions] & is_clear)


def _keeps_texture(scene: Array, change: Array, regions: Array) -> Array:
    """Whether the detail of the scene still shows in each region, as under any light."""
    before, after = (part - _blurred(part, _SHARP) for part in (scene, scene + change))
    shared, old, new = (
        np.bincount(regions.ravel(), product.sum(axis=0).ravel())
        for product in (before * after, before**2, after**2)
    )
    return np.asarray(shared > 0.7 * np.sqrt(old * new))


def _local_fit(
    scene: Array, change: Array, weights: Array, width: float, faint: float
) -> _Illumination:
    """Weighted least squares in a Gaussian window round each pixel: a guided filter (He et al.)."""
    mass = _blurred(weights, width) + 1e-4

    def mean(values: Array) -> Array:
        return _blurred(weights * values, width) / mass

    level, shift = mean(scene), mean(change)
    variance = mean(scene**2) - level**2 + faint**2
    gain = (mean(scene * change) - level * shift) / variance
    # Without averaging, the fit would follow the window's edge where the background ends.
    confidence = mass / (mass + 0.02)
    return _Illumination(
        *(_blurred(part * confidence, width / 2) for part in (gain, shift - gain * level))
    )


def _in_range(image: Array, limits: tuple[float, float]) -> Array:
    """(channels, height, width), from 0 to 1."""
    planes = np.moveaxis(np.atleast_3d(image), 2, 0).astype(real_type(image.dtype), order="C")
    return ((planes - limits[0]) / (limits[1] - limits[0])).astype(np.float32, copy=False)


def _resized(planes: Array, size: tuple[int, ...] | list[int], interpolation: int) -> Array:
    return np.array([cv2.resize(plane, size, interpolation=interpolation) for plane in planes])


def _blurred(planes: Array, width: float) -> Array:
    return np.array([cv2.GaussianBlur(plane, (0, 0), width) for plane in planes])
