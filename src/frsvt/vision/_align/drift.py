"""A start for a stack that drifts: each image is registered to the one before, in a chain.

The joint problem pulls each image to those nearest to it. If the ends of the stack are far apart,
it settles in groups that agree within themselves and not with each other.
"""

from collections.abc import Sequence

import numpy as np

from frsvt._base.types import Array
from frsvt.vision._registration.geometry import Frame, MotionModel, Parameter
from frsvt.vision._registration.linearised import Linearisation, SecantStepSize, normalise
from frsvt.vision._registration.sampling import Plane, Sampler
from frsvt.vision._registration.screening import edge_directions

_SIDE, _STEPS = 64, 6
#: A long stack is judged by so many of its images, before all are chained.
_TRIAL = 16
#: A link that agrees by less than this fraction of the median is broken, as by an image of noise.
_BROKEN = 0.5
#: A chain is kept if it raises the agreement of images that are some way apart by this much.
_LEAST_GAIN = 0.1


def chained(planes: Sequence[Plane], poses: Array, frame: Frame, motion: MotionModel) -> Array:
    """`poses` with the drift taken out, about the middle of the stack; unchanged if none."""
    frame, motion, count = frame.at_most(_SIDE), motion.up_to(Parameter.SCALE), len(planes)
    # A fast drift shows in the first images, and a slow one in a few from all over the stack.
    trials = (slice(_TRIAL), slice(None, None, max(count // _TRIAL, 1)))
    if count > 2 * _TRIAL and all(
        _chain(planes[some], poses[some], frame, motion) is None for some in trials
    ):
        return poses
    found = _chain(planes, poses, frame, motion) if count > 2 else None
    return poses if found is None else found


def _chain(
    planes: Sequence[Plane], poses: Array, frame: Frame, motion: MotionModel
) -> Array | None:
    sample = Sampler(planes, poses, frame)
    before = sample(poses)
    links = _links(sample, before, poses, motion)
    steps = _steps_of(links, motion)
    path = np.vstack([0 * steps[0], np.cumsum(steps, axis=0)])
    # Images that are scattered at random lie nearer to their mean than to each other.
    spread, stride = (
        frame.displacement(motion, ways) for ways in (path - path.mean(axis=0), steps)
    )
    if np.mean(spread**2) <= min(len(planes) / 5, 1) * np.mean(stride**2):
        return None
    moves = [motion.matrices(-path.mean(axis=0, keepdims=True))[0]]
    for link in links:
        moves.append(link @ moves[-1])
    moved = poses @ np.array(moves)
    return moved if _agreement(sample(moved)) > _agreement(before) + _LEAST_GAIN else None


def _links(sample: Sampler, samples: Array, poses: Array, motion: MotionModel) -> Array:
    """For each image but the first, the move that makes it look like the one before."""
    frame, moves = sample.frame, np.tile(np.eye(3), (len(samples), 1, 1))
    earlier = np.roll(samples, 1, axis=0)
    moves[:, :2, 2] = _shifts(earlier, samples) / frame.density
    step_size = SecantStepSize(frame, motion, most=1)
    for _ in range(_STEPS):
        moved = sample(poses @ moves)
        problem = Linearisation(moved + 0 * earlier, frame, motion, len(moved))
        target = earlier[:, 1:-1, 1:-1] + 0 * problem.data  # With the same missing values.
        normalise(target)
        problem.absorb(slice(None), np.nan_to_num(problem.data - target).reshape(len(moved), -1))
        moves = moves @ motion.matrices(step_size(problem.steps))
    agreements = np.vecdot(edge_directions(sample(poses @ moves)), edge_directions(earlier))
    links, is_broken = moves[1:], agreements[1:] < _BROKEN * np.median(agreements[1:])
    if is_broken.any() and not is_broken.all():
        usual = np.median(_steps_of(links[~is_broken], motion), axis=0, keepdims=True)
        links[is_broken] = motion.matrices(usual)
    return links


def _shifts(fixed: Array, moving: Array) -> Array:
    """(x, y) in whole pixels, by phase correlation. Half whitened: blur leaves no fine detail."""
    height, width = fixed.shape[1:]
    window = np.outer(np.hanning(height), np.hanning(width)).astype(np.float32)

    def spectrum(images: Array) -> Array:
        known = np.nan_to_num(images)
        counts = np.maximum(np.count_nonzero(~np.isnan(images), axis=(1, 2)), 1)
        means = known.sum(axis=(1, 2)) / counts
        return np.fft.rfft2(np.nan_to_num(images - means[:, None, None]) * window)

    cross = spectrum(moving) * spectrum(fixed).conj()
    peaks = np.fft.irfft2(cross / np.sqrt(np.abs(cross) + 1e-20), (height, width))
    y, x = np.unravel_index(peaks.reshape(len(peaks), -1).argmax(axis=1), (height, width))
    sizes = np.array([width, height])
    return (np.column_stack([x, y]) + sizes // 2) % sizes - sizes // 2


def _steps_of(moves: Array, motion: MotionModel) -> Array:
    """The steps that give these small moves, to first order."""
    generators = motion.generators.reshape(-1, 9)
    return (moves - np.eye(3)).reshape(-1, 9) @ np.linalg.pinv(generators)


def _agreement(samples: Array) -> float:
    """The mean over images that are 1, 2, 4, ... places apart."""
    directions = edge_directions(samples)
    lags = 2 ** np.arange(len(samples).bit_length() - 1)
    return float(np.mean([np.vecdot(directions[lag:], directions[:-lag]).mean() for lag in lags]))
