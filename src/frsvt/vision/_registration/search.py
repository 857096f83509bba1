"""Where to start TILT. Its steps see only a few degrees ahead, so the start decides the outcome."""

import numpy as np
import scipy

from frsvt._base.types import Array
from frsvt._linalg.dense import svd
from frsvt.vision._registration.geometry import Frame, Motion, Move
from frsvt.vision._registration.sampling import Sampler
from frsvt.vision._registration.straightening import Straightening

#: The directions tried for each of the texture's two axes. Beyond them the axes change places.
_ANGLES = np.radians(np.arange(-45, 46, 5))
#: The most by which the angle between the two may differ from a right one.
_MOST_SKEW = np.radians(56)
_STARTS = 3


def best_start(problem: Straightening, frame: Frame, judged_on: Frame, motion: Motion) -> Array:
    """Descend on `frame` from the most promising pairs of directions, and return the best end."""
    sample = Sampler(problem.planes, problem.placement, frame)
    across, down = np.meshgrid(_ANGLES, _ANGLES, indexing="ij")
    is_tried = np.abs(across - down) <= (_MOST_SKEW if Move.SHEAR in motion.moves else 0)
    scores = np.full(across.shape, np.inf)
    scores[is_tried] = [
        _spread(sample(problem.placement @ _with_axes(*angles))[0], width=0.5)
        for angles in zip(across[is_tried], down[is_tried], strict=True)
    ]
    is_dip = is_tried & (scores == scipy.ndimage.minimum_filter(scores, 3))
    # Between equal scores, as on a texture with one direction only, the least distortion wins.
    order = np.lexsort((np.hypot(across, down)[is_dip], scores[is_dip].round(3)))[:_STARTS]
    ends = [
        problem.settle(frame, motion, _with_axes(*angles), tol=0.05, most=25)
        for angles in zip(across[is_dip][order], down[is_dip][order], strict=True)
    ]
    judge = Sampler(problem.planes, problem.placement, judged_on)
    return min(ends, key=lambda end: round(_spread(judge(problem.placement @ end)[0], 0.8), 2))


def _with_axes(across: float, down: float) -> Array:
    """The transform that turns the two axes by these angles, and keeps areas."""
    move = np.eye(3)
    move[:2, :2] = [[np.cos(across), -np.sin(down)], [np.sin(across), np.cos(down)]]
    move[:2, :2] /= np.sqrt(np.cos(across - down))
    return move


def _spread(image: Array, width: float) -> float:
    """The nuclear norm over the Frobenius norm, which is 1 at rank 1, of the middle of an image.

    The Gaussian window is separable, so it keeps the rank. It hides the corners, where perspective
    spoils an affine guess and where a turned frame leaves the image.
    """
    rows, columns = (np.exp(-0.5 * (np.linspace(-1, 1, n) / width) ** 2) for n in image.shape)
    known = ~np.isnan(image)
    varied = np.where(known, image - image[known].mean(), 0) if known.any() else known * 0.0
    values = svd(rows[:, None] * varied * columns)[1]
    return float(values.sum() / np.linalg.norm(values)) if values[0] else float(len(values))
