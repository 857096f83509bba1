"""TILT from coarse to fine. Its steps see only a few degrees ahead, so a search finds the start."""

import itertools

import cv2
import numpy as np
import scipy

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.types import Array
from frsvt._linalg.dense import svd
from frsvt._solvers.iteration import Monitor
from frsvt.vision._registration.geometry import Frame, Motion, Move
from frsvt.vision._registration.sampling import Sampler
from frsvt.vision._registration.straightening import Straightening

#: The directions tried for each of the texture's two axes. Beyond them the axes change places.
_ANGLES = np.radians(np.arange(-45, 46, 5))
#: The most by which the angle between the two may differ from a right one.
_MOST_SKEW = np.radians(56)
_STARTS = 4
#: Shapes broader than about this many pixels are not texture.
_DETAIL = 2.0
#: Among transforms that do about equally well, this favours the mildest.
_DISTORTION_COST = 0.03


def best_start(problem: Straightening, frame: Frame, judged_on: Frame, motion: Motion) -> Array:
    """Descend on `frame` from the most promising pairs of directions, and return the best end."""
    sample = Sampler(problem.planes, problem.placement, frame)
    judge = Sampler(problem.planes, problem.placement, judged_on)

    def cost(move: Array, sampler: Sampler, width: float) -> float:
        distortion = float(np.sum((move - np.eye(3)) ** 2))
        spread = _spread(sampler(problem.placement @ move)[0], width)
        return spread * (1 + _DISTORTION_COST * distortion)

    moves = _with_axes(*np.meshgrid(_ANGLES, _ANGLES, indexing="ij"))
    most_skew = _MOST_SKEW if Move.SHEAR in motion.moves else 0
    is_tried = np.abs(_ANGLES[:, None] - _ANGLES) <= most_skew
    costs = np.full(is_tried.shape, np.inf)
    costs[is_tried] = [cost(move, sample, 0.5) for move in moves[is_tried]]
    is_dip = is_tried & (costs == scipy.ndimage.minimum_filter(costs, 3))
    starts = moves[is_dip][np.argsort(costs[is_dip])[:_STARTS]]
    ends = [problem.settle(frame, motion, start, tol=0.05, most=20) for start in starts]
    return min([*ends, *starts], key=lambda move: cost(move, judge, 0.8))


def gain(problem: Straightening, frame: Frame, move: Array) -> float:
    """How many times higher the rank is with the frame turned away from `move`: 1 on noise."""
    sample = Sampler(problem.planes, problem.placement, frame)
    angles = np.radians([0, -30, -15, 15, 30])
    straight, *turned = (
        _spread(sample(problem.placement @ move @ turn)[0], 0.8)
        for turn in _with_axes(angles, angles)
    )
    return float(np.mean(turned)) / straight


def _with_axes(across: Array, down: Array) -> Array:
    """The transforms that turn the two axes by these angles, and keep areas."""
    scale = 1 / np.sqrt(np.cos(across - down))
    moves = np.zeros((*across.shape, 3, 3))
    moves[..., 0, 0], moves[..., 0, 1] = scale * np.cos(across), -scale * np.sin(down)
    moves[..., 1, 0], moves[..., 1, 1] = scale * np.sin(across), scale * np.cos(down)
    moves[..., 2, 2] = 1
    return moves


def _spread(image: Array, width: float) -> float:
    """The nuclear norm over the Frobenius norm, which is 1 at rank 1, of an image's detail.

    Broad shapes are taken out, or one skyline would outweigh a whole facade. The Gaussian window is
    separable, so it keeps the rank. It hides the corners, where perspective spoils an affine guess
    and where a turned frame leaves the image.
    """
    known = (~np.isnan(image)).astype(np.float32)
    image = np.nan_to_num(image)
    sums, counts = (cv2.GaussianBlur(part, (0, 0), _DETAIL) for part in (image, known))
    detail = known * (image - sums / np.maximum(counts, 1e-6))
    detail /= np.abs(detail) + 2 * np.abs(detail).mean() + 1e-20  # A bold stroke is one vote.
    rows, columns = (np.exp(-0.5 * (np.linspace(-1, 1, n) / width) ** 2) for n in image.shape)
    values = svd(rows[:, None] * detail * columns)[1]
    return float(values.sum() / np.linalg.norm(values)) if values[0] else float(len(values))


#: The sizes between which the box is looked at. Four numbers need no more pixels than this.
_COARSEST_SIDE = 45
_FINEST_SIDE = 256
_COARSE_TOL = 0.05
_COARSE_STEPS = 40
#: Of `gain`. Irregular textures give about 1, and facades, tiles and print 1.3 or more.
_LEAST_GAIN = 1.15


def straighten(problem: Straightening, frame: Frame, motion: Motion, monitor: Monitor) -> Array:
    levels = frame.at_most(_FINEST_SIDE).pyramid(_COARSEST_SIDE)
    judged_on = levels[:2][-1]
    start = best_start(problem, levels[0], judged_on, motion)
    move = _refine(problem, levels, motion, start, monitor)
    if move is None or (monitor.converged and gain(problem, judged_on, move) < _LEAST_GAIN):
        # More iterations would not help, so the monitor must not advise them.
        monitor.converged, monitor.was_stopped = False, True
        outcome = "it was left as it is" if move is None else "the transform is doubtful"
        warn(
            f"no clear low-rank texture was found in the box, so {outcome}; choose a box that "
            "holds a flat, regular pattern and little else, or a simpler transform",
            DegenerateWarning,
        )
    return np.eye(3) if move is None else move


def _refine(
    problem: Straightening, levels: list[Frame], motion: Motion, move: Array, monitor: Monitor
) -> Array | None:
    """Descend through the levels. None if the transform runs away, or L vanishes."""
    for level in levels:
        unmet = None if level is levels[-1] else "the full resolution has not been reached"
        steps = problem.descend(level, motion, move)
        for progress in itertools.islice(steps, _COARSE_STEPS if unmet else None):
            move, reach, inner, is_blocked = progress
            if is_blocked or not any(inner.ranks):
                return None
            residual = reach * levels[-1].density / level.density
            if monitor.record(residual, inner.objective, *inner.summary, unmet):
                return move
            if unmet and reach <= _COARSE_TOL:
                break
    return move
