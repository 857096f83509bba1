"""Undoing the movement of a hand-held camera."""

import cv2
import numpy as np
import scipy

from frsvt._base.alerts import silenced
from frsvt._base.progress import Report
from frsvt._base.types import Array
from frsvt.vision._align.entry import align
from frsvt.vision._exposures.problem import CLIPPED, shrunk

_SIDE, _LEAST_SIDE = 400, 24
#: A shift of fewer pixels is not worth the blur of resampling.
_LEAST_SHIFT = 0.15
#: Beyond this fraction of the picture, a match is spurious.
_MOST_SHIFT = 0.2
#: A motion must cut the typical difference to this fraction. Following a passer-by does not.
_GAIN = 0.8
#: Two exposures must both resolve this fraction of the pixels to be aligned by them.
_LEAST_OVERLAP = 0.08
_REFINEMENTS = 2


def find_transforms(levels: Array, report: Report) -> Array:
    """From the middle exposure to each, by way of neighbours, which have the most in common."""
    count, height, width = levels.shape[:3]
    greys = [shrunk(image, _SIDE).mean(axis=2) for image in levels]
    transforms = np.tile(np.eye(3), (count, 1, 1))
    if min(greys[0].shape) < _LEAST_SIDE:
        return transforms
    for index in range(1, count):
        report(index / count, f"aligning image {index + 1}")
        transforms[index] = _motion(greys[index - 1], greys[index]) @ transforms[index - 1]
    is_still = [np.array_equal(each, transforms[count // 2]) for each in transforms]
    down, across = height / greys[0].shape[0], width / greys[0].shape[1]
    enlarge = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
    transforms = enlarge @ transforms @ np.linalg.inv(enlarge @ transforms[count // 2])
    transforms[is_still] = np.eye(3)
    return transforms


def warped(image: Array, transform: Array) -> Array:
    """The image in the frame of the result, with NaN where it does not reach."""
    if np.array_equal(transform, np.eye(3)):
        return image
    flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, image.shape[1::-1]

    def warp(plane: Array, border: int) -> Array:
        return cv2.warpAffine(plane, transform[:2], size, flags=flags, borderMode=border)

    moved = warp(image, cv2.BORDER_REPLICATE).reshape(image.shape)
    moved[warp(np.ones(image.shape[:2], np.float32), cv2.BORDER_CONSTANT) < 0.5] = np.nan
    return moved


def _motion(short: Array, long: Array) -> Array:
    """The transform from one grey exposure to the next."""
    if (pair := _comparable(short, long)) is None or (motion := _registered(pair)) is None:
        return np.eye(3)
    if not _is_shake(pair[0], pair[1], motion):
        return np.eye(3)
    # Ranks among different parts of the scene hide some of the shift. Now the overlap is known.
    for _ in range(_REFINEMENTS):
        pair = _comparable(short, warped(long, motion))
        if pair is None or (rest := _registered(pair)) is None:
            break
        motion = motion @ rest
    return motion


def _is_shake(first: Array, second: Array, motion: Array) -> bool:
    """Whether the motion is one that a hand makes, and brings the edges of the two closer."""
    height, width = first.shape
    corners = np.array([[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]])
    if not _LEAST_SHIFT < np.abs(motion @ corners - corners).max() < _MOST_SHIFT * max(first.shape):
        return False
    moved = warped(second, motion)
    contrast = cv2.morphologyEx(first, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    judged = (contrast > np.median(contrast)) & ~np.isnan(moved)

    def residual(other: Array) -> float:
        # A shift along a smooth ramp mimics a change of light, and resampling smooths the noise.
        # So only the scales between count, and the median ignores what moves.
        difference = np.nan_to_num(other - first)
        fine, coarse = (cv2.GaussianBlur(difference, (0, 0), sigma) for sigma in (1.5, 4))
        return float(np.median(np.abs(fine - coarse)[judged]))

    return bool(judged.any()) and residual(moved) < _GAIN * residual(second)


def _comparable(short: Array, long: Array) -> Array | None:
    """Both as ranks, which do not depend on the response, within the range that both resolve."""
    overlap = ~np.isnan(long)
    lowest, highest = np.mean(short[overlap] < 0.02), np.mean(long[overlap] < CLIPPED - 0.05)
    if highest - lowest < _LEAST_OVERLAP:
        return None
    ranks = np.full((2, *short.shape), np.nan, np.float32)
    ranks[:, overlap] = scipy.stats.rankdata([short[overlap], long[overlap]], axis=1)
    return np.clip((ranks / int(overlap.sum()) - float(lowest)) / float(highest - lowest), 0, 1)


def _registered(pair: Array) -> Array | None:
    with silenced():
        found = align(pair, tol=0.02, max_iter=60)
    return None if found.failed.any() else found.transforms[1] @ np.linalg.inv(found.transforms[0])
