"""Optical flow between frames, scene cuts, and windows of frames warped onto one of them.

A flow is an (h, w, 2) array: pixel p of one frame is at p + flow[p] in the other. Flows are kept
at the size of the thumbnails, the small images that they are found from.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from frsvt._base.types import Array

#: A thumbnail has at most this many pixels. Flow is most of the cost, and it varies slowly.
_THUMBNAIL_PIXELS = 320 * 240
#: OpenCV's flow needs room for a patch on each level of its pyramid.
_LEAST_SIDE = 48
#: It is a cut if flow leaves 30% of the picture off by more than this fraction of the contrast.
_CUT = 0.3
#: Bright things narrower than this, in pixels of the thumbnail, may be flakes.
_FLAKE = 11
#: The fraction of the picture from which flow that follows such things is taken for snow.
_THICK_SNOW = 0.15


@dataclass
class FlowFrame:
    """A frame, and what is known of it."""

    pixels: Array
    #: The brightness is `black` + `contrast` * `luma`, where `luma` has a standard deviation of 1.
    luma: Array
    black: float
    contrast: float
    thumbnail: Array
    #: The flows to the frame before and from it. None at the start of a scene.
    backward: Array | None = None
    forward: Array | None = None

    @classmethod
    def of(cls, pixels: Array, brightness: Array) -> "FlowFrame":
        black = float(brightness.min())
        span = float(brightness.max()) - black
        luma = ((brightness - black) / (span or 1.0)).astype(np.float32, copy=False)
        spread = float(cv2.meanStdDev(luma)[1][0, 0])
        luma /= spread or 1.0
        scale = min(math.sqrt(_THUMBNAIL_PIXELS / luma.size), 1)
        height, width = (max(round(side * scale), _LEAST_SIDE) for side in luma.shape)
        thumbnail = cv2.resize(luma, (width, height), interpolation=cv2.INTER_AREA)
        return cls(pixels, luma, black, span * spread, thumbnail)

    @property
    def starts_scene(self) -> bool:
        return self.backward is None

    def in_units(self, image: Array, black: float, contrast: float) -> Array:
        """`image`, which is in the units of `luma`, in those of another black and contrast."""
        return image * (self.contrast / contrast) + (self.black - black) / contrast


def common_units(frames: Sequence[FlowFrame]) -> tuple[float, float]:
    """A black and a contrast in which all these frames have moderate values."""
    black = min(frame.black for frame in frames)
    steps = (max(frame.contrast, (frame.black - black) / 1000) for frame in frames)
    return black, max(steps) or 1.0


def link(pair: tuple[FlowFrame | None, FlowFrame]) -> FlowFrame:
    """Give the second frame its flows to the first and from it, unless there is a cut between."""
    before, frame = pair
    if before is None:
        return frame
    units = common_units([before, frame])
    first, second = (one.in_units(one.thumbnail, *units) for one in (before, frame))
    forward = _scene_flow(first, second)
    residual = cv2.absdiff(first, _sample(second, forward))
    if np.quantile(residual[::4, ::4], 0.7) <= _CUT:
        frame.forward, frame.backward = forward, _inverse(forward)
    return frame


def positions(frames: Sequence[FlowFrame], centre: int) -> dict[int, Array]:
    """For each other frame of a scene: where each pixel of frame `centre` is in it, as (x, y)."""
    earlier = [(index - 1, frames[index].backward) for index in range(centre, 0, -1)]
    later = [(index, frames[index].forward) for index in range(centre + 1, len(frames))]
    found = {}
    for chain in (earlier, later):
        flow = None
        for index, step in chain:
            assert step is not None
            flow = step if flow is None else flow + _sample(step, flow)
            found[index] = _full_size(flow, frames[centre].luma.shape)
    return found


def typical_shift(where: Array) -> float:
    """By how many pixels most of the picture has moved."""
    flow = where[::8, ::8] - _grid(*where.shape[:2])[::8, ::8]
    return float(np.median(np.hypot(flow[..., 0], flow[..., 1])))


def warp(image: Array, where: Array) -> Array:
    """`image` at the positions `where`. Linear interpolation would blur texture into outliers."""
    return cv2.remap(image, where, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def _scene_flow(first: Array, second: Array) -> Array:
    """The flow of the scene. Where snow is thick, plain flow follows the snow.

    A pixel is suspect if its flow is not the camera's, and what changes there is mostly small and
    bright. It is given the camera's motion if it falls, or if there are too many suspects for
    them to be small objects of the scene.
    """
    flow = _flow(first, second, level=0)
    flake = np.ones((_FLAKE, _FLAKE), np.uint8)
    opened = [cv2.morphologyEx(thumbnail, cv2.MORPH_OPEN, flake) for thumbnail in (first, second)]
    camera = _camera_motion(_flow(*opened, level=2))
    change, opened_change = (
        cv2.blur(cv2.absdiff(one, _sample(other, camera)), (9, 9))
        for one, other in ((first, second), opened)
    )
    across, down = cv2.split(flow - camera)
    suspect = (across**2 + down**2 > 1) & (opened_change < 0.7 * change)
    if np.count_nonzero(suspect) < _THICK_SNOW * suspect.size:
        suspect &= down > np.abs(across)
    return cv2.copyTo(camera, suspect.view(np.uint8), flow)


def _camera_motion(flow: Array) -> Array:
    """The affine flow that most of `flow` agrees with."""
    grid = _grid(*flow.shape[:2])
    points, shifts = (field[4::8, 4::8].reshape(-1, 2) for field in (grid, flow))
    affine, _ = cv2.estimateAffine2D(
        points, points + shifts, ransacReprojThreshold=0.3, maxIters=100
    )
    return np.zeros_like(flow) if affine is None else cv2.transform(grid, affine - np.eye(2, 3))


def _flow(first: Array, second: Array, *, level: int) -> Array:
    finder: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    finder.setFinestScale(level)
    finder.setPatchSize(8)
    finder.setPatchStride(6)
    finder.setGradientDescentIterations(8)
    finder.setVariationalRefinementIterations(3)
    offset = 128 - 50 * float(first.mean())
    thumbnails = (
        np.clip(50 * thumbnail + offset, 0, 255).astype(np.uint8) for thumbnail in (first, second)
    )
    return finder.calc(*thumbnails, None)


def _inverse(flow: Array) -> Array:
    """Two fixed-point steps on g(p) = -flow(p + g(p)): far cheaper than a second search."""
    return -_sample(flow, -_sample(flow, -flow))


def _sample(image: Array, flow: Array) -> Array:
    where = flow + _grid(*flow.shape[:2])
    return cv2.remap(image, where, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _full_size(flow: Array, shape: tuple[int, ...]) -> Array:
    height, width = shape
    stretch = np.diag([width / flow.shape[1], height / flow.shape[0]])
    where = cv2.resize(cv2.transform(flow, stretch), (width, height))
    where += _grid(height, width)
    return where


@functools.lru_cache(maxsize=2)
def _grid(height: int, width: int) -> Array:
    return np.dstack(np.meshgrid(np.arange(width), np.arange(height))).astype(np.float32)
