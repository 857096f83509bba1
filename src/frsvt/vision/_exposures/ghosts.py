"""Finding the sparse part: which exposures show something that the others do not.

Each level confines the radiance to an interval, which is open-ended where it is clipped or black.
So a clipped value is censored, not missing, and can rule out a dark figure. Two exposures
conflict where their intervals do not meet. The one with the most conflicts is dropped, until none
are left.
"""

import itertools

import cv2
import numpy as np

from frsvt._base.types import Array
from frsvt.vision._exposures.problem import CLIPPED, shrunk
from frsvt.vision._exposures.response import Response

#: Conflicts are looked for at this size at most.
_SIDE = 1024
#: The tolerance on a level in standard deviations of the noise, its minimum, and the tolerance on
#: the log radiance for errors in the response and the times.
_DEVIATIONS, _LEAST_TOLERANCE, _LOG_TOLERANCE = 2.5, 0.008, 0.06


def find_moving(levels: Array, log_times: Array, responses: list[Response]) -> Array:
    """(n, h, w), True where an exposure is to be left out."""
    count, height, width = levels.shape[:3]
    small = np.stack([shrunk(image, _SIDE) for image in levels])
    tolerance = max(_DEVIATIONS * _noise(small, log_times, responses), _LEAST_TOLERANCE)
    intervals = [
        _interval(*each, responses, tolerance) for each in zip(small, log_times, strict=True)
    ]
    margin = _margin(small.shape[1:3])
    conflicts = np.zeros((count, *small.shape[:3]), np.uint8)
    for i, j in itertools.combinations(range(count), 2):
        (low, high), (other_low, other_high) = intervals[i], intervals[j]
        apart = np.max((low > other_high) | (other_low > high), axis=2)
        conflicts[i, j] = conflicts[j, i] = _regions(apart, margin)

    # Between two that stand alone, the one that is better exposed over a wide area stays. Pixel by
    # pixel, the choice would cut a figure into pieces.
    exposure_penalty = np.nan_to_num(2 * np.abs(small.mean(axis=3) - 0.5), nan=1.0)
    exposure_penalty = np.stack(
        [cv2.blur(plane, (20 * margin + 1,) * 2) for plane in exposure_penalty]
    )
    moving = np.zeros(small.shape[:3], bool)
    for _ in range(count - 1):
        counts = conflicts.sum(axis=1, dtype=np.float32)
        rows, columns = np.nonzero(counts.any(axis=0))
        if not rows.size:
            break
        nearby = np.stack([cv2.blur(plane, (6 * margin + 1,) * 2) for plane in counts])
        scores = np.where(counts > 0, counts / 2 + nearby + exposure_penalty, -1)
        worst = np.argmax(scores[:, rows, columns], axis=0)
        moving[worst, rows, columns] = True
        conflicts[worst, :, rows, columns] = conflicts[:, worst, rows, columns] = 0
    down = np.arange(height) * small.shape[1] // height
    return moving[:, down[:, None], np.arange(width) * small.shape[2] // width]


def feathered(moving: Array) -> Array:
    """Weights from 1 where still to 0 where moving. The ramp lies in the margin of each region."""
    size = (2 * _margin(moving.shape[1:]) - 1,) * 2
    weights = np.stack([cv2.blur((~plane).astype(np.float32), size) for plane in moving])
    return np.where(weights > 1e-3, weights**2, 0)


def _margin(shape: tuple[int, ...]) -> int:
    """The margin round what moves, in pixels."""
    return max(round(max(shape) / 200), 1)


def _noise(levels: Array, log_times: Array, responses: list[Response]) -> float:
    """The noise of a level, from how well each exposure predicts the next shorter one."""
    residuals = []
    for channel, response in enumerate(responses):
        sample = levels[..., channel].reshape(len(levels), -1)[:, ::7]
        predicted = response.level(response.log_light(sample[1:]) - np.diff(log_times)[:, None])
        residuals.append(
            np.abs(predicted - sample[:-1])[(sample[1:] < CLIPPED) & (sample[:-1] > 0)]
        )
    pooled = np.concatenate(residuals)
    return 1.4826 * float(np.median(pooled)) if pooled.size else 0.0


def _interval(
    image: Array, log_time: float, responses: list[Response], tolerance: float
) -> tuple[Array, Array]:
    """The least and the greatest log radiance that could have given each level."""
    low, high = np.empty_like(image), np.empty_like(image)
    for channel, response in enumerate(responses):
        plane = image[..., channel]
        low[..., channel] = response.log_light(plane - tolerance) - _LOG_TOLERANCE
        high[..., channel] = response.log_light(plane + tolerance) + _LOG_TOLERANCE
    low[image <= tolerance], high[image + tolerance >= CLIPPED] = -np.inf, np.inf
    return low - log_time, high - log_time


def _regions(apart: Array, margin: int) -> Array:
    """Without specks and thin edges; with holes closed, and a margin for blurred outlines."""
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * margin + 1,) * 2)
    solid = cv2.medianBlur(apart.astype(np.uint8), 3 if margin < 3 else 5)
    return cv2.dilate(cv2.morphologyEx(solid, cv2.MORPH_CLOSE, disc), disc)
