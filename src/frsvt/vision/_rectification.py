"""TILT from coarse to fine. It converges from a few degrees away, so a search finds the start."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
import scipy

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.memory import require_memory
from frsvt._base.picture import Picture
from frsvt._base.types import Array, Seed
from frsvt._linalg.dense import svd
from frsvt._solvers.iteration import Callback, Monitor, Result, monitored
from frsvt._thresholding.methods import Method, as_method
from frsvt.vision._registration.geometry import Frame, MotionModel, Parameter, to_transforms
from frsvt.vision._registration.pictures import Pictures
from frsvt.vision._registration.sampling import Sampler
from frsvt.vision._registration.screening import is_blank
from frsvt.vision._registration.straightening import Tilt

#: The directions tried for each of the texture's two axes. Beyond them the axes change places.
_ANGLES = np.radians(np.arange(-45, 46, 5))
#: The most by which the angle between the two may differ from a right one.
_MOST_SKEW = np.radians(56)
_STARTS = 4
#: Shapes broader than about this many pixels are not texture.
_DETAIL = 2.0
#: Among transforms that do about equally well, this favours the mildest.
_DISTORTION_COST = 0.03
#: The sizes between which the box is looked at. Four numbers need no more pixels than this.
_COARSEST_SIDE = 45
_FINEST_SIDE = 256
_COARSE_TOL = 0.05
_COARSE_STEPS = 40
#: Of `_rank_gain`. Irregular textures give about 1, and facades, tiles and print 1.3 or more.
_LEAST_GAIN = 1.15


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RectifyResult(Result):
    """A texture seen from the front. In `history`, the residual is the step in pixels.

    Attributes:
        image: The box and its margin, in the type of the input; 0 where not observed.
        transform: (3, 3), from (x, y, 1) in `image` to (x, y, 1) in the input.
        observed: (height, width), True where the input covers the pixel.
    """

    image: Array
    transform: Array
    observed: Array

    def _picture(self) -> Picture:
        return Picture("From the front", self.image, "image")

    def _summary(self) -> str:
        height, width = self.observed.shape
        return f"{height} x {width}"


def rectify(
    image: Any,
    *,
    box: tuple[int, int, int, int] | None = None,
    transform: str = "homography",
    margin: float = 0.0,
    lam: float | None = None,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int = 200,
    random_state: Seed = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> RectifyResult:
    """Undo the perspective on a flat, regular texture: a facade, tiles, a printed page.

    This is TILT (Zhang et al.): over one transform, it minimises  |L|_* + lam |S|_1,  where L + S
    is the warped box at unit norm. The centre of the box, and the area and the aspect ratio there,
    are held fixed.

    Args:
        image: (height, width) or (height, width, channels). NaN and masked pixels are missing.
        box: (x, y, width, height) in pixels, with (x, y) its top left corner. It should hold
            several periods of the texture and little else. By default the whole image.
        transform: "euclidean", "affine" or "homography". Shift and zoom are fixed, so
            "similarity" is the first of these, and "translation" only cuts the box out.
        margin: How much to show round the box on each side, as a fraction of its size.
        lam: The weight on S. By default 1 / sqrt(the longer side of the box).
        method: How to threshold, as for `svt`.
        tol: Stop once a step moves the corners by this many pixels, with the box reduced to 256
            pixels or fewer. By default 0.02.
        max_iter: The most steps after the search for a start, over all levels of the pyramid.
        random_state: A seed or a generator; by default a fixed seed.
        progress: Show a progress bar.
        callback: Called with each `Iteration`; return True to stop.

    Returns:
        A `RectifyResult`, with the rectified image and its transform.

    Raises:
        ValueError: `image` is empty, has the wrong shape, or holds inf; `box` reaches beyond it; or
            an option is unknown or out of range.
        TypeError: `image` does not hold real numbers, or `box` does not hold integers.
        MemoryError: The output with its margin would not fit in memory.

    Warns:
        DegenerateWarning: The box is blank, or has no clear low-rank texture.
        ConvergenceWarning: `max_iter` was reached.

    Examples:
        >>> y, x = np.mgrid[:80, :80]
        >>> cos, sin = np.cos(np.radians(12)), np.sin(np.radians(12))
        >>> plaid = np.sin((cos * x + sin * y) / 2) * np.sin((cos * y - sin * x) / 3)
        >>> matrix = rectify(plaid, box=(15, 15, 50, 50), transform="euclidean").transform
        >>> round(np.degrees(np.arctan2(matrix[1, 0], matrix[0, 0])))
        12

    References:
        Zhang, Ganesh, Liang and Ma, "TILT: transform invariant low-rank textures", International
        Journal of Computer Vision, 2012.
    """
    motion = MotionModel.named(transform).straightening()
    method, rng = as_method(method), checks.as_generator(random_state)
    tol = 0.02 if tol is None else checks.as_number(tol, "tol", strict=True)
    pictures = Pictures.of({"image": image})
    frame, pose = _as_box(box, pictures.images[0].shape)
    view = _with_margin(frame, checks.as_number(margin, "margin"), pictures.channels)
    lam_factor = 1.0
    if lam is not None:
        lam_factor = checks.as_number(lam, "lam", strict=True) * math.sqrt(max(frame.shape))

    planes = [pictures.grey(0)]
    # The two unfoldings of one image have the same singular values, so one of them will do.
    problem = Tilt(planes, pose, (1.0, 0.0), method, rng, lam_factor)
    with monitored("rectify", tol, max_iter, progress=progress, callback=callback) as monitor:
        if is_blank(planes, pose[None], frame)[0]:
            warn("the box is blank, so it was left as it is", DegenerateWarning)
        elif motion.parameters:
            pose = pose @ _straighten(problem, frame, motion, monitor)
        else:
            monitor.converged = True
    rendered = pictures.rendered(pose[None], view)
    return RectifyResult(
        image=pictures.as_input(rendered)[0],
        transform=to_transforms(pose, view),
        observed=~np.isnan(rendered[0, ..., 0]),
        **monitor.outcome(),
    )


def _as_box(box: Any, shape: tuple[int, ...]) -> tuple[Frame, Array]:
    """The frame of the box, and its pose."""
    box = (0, 0, shape[1], shape[0]) if box is None else box
    if np.shape(box) != (4,):
        raise ValueError(f"box must be (x, y, width, height), not {box!r}")
    x, y, width, height = (
        checks.as_count(value, f"the {name} of box", minimum=least)
        for value, name, least in zip(box, ("x", "y", "width", "height"), (0, 0, 1, 1), strict=True)
    )
    if x + width > shape[1] or y + height > shape[0]:
        raise ValueError(
            f"box is (x, y, width, height) = {(x, y, width, height)}, which reaches beyond the "
            f"image of width {shape[1]} and height {shape[0]}"
        )
    frame = Frame.of((height, width))
    return frame, np.array([[1, 0, x], [0, 1, y], [0, 0, 1]]) @ frame.from_units


def _with_margin(frame: Frame, margin: float, channels: int) -> Frame:
    height, width = (side + 2 * round(margin * side) for side in frame.shape)
    require_memory(
        32.0 * height * width * channels, f"an output of {height} x {width}", "lower the margin"
    )
    return Frame((height, width), frame.density)


def _straighten(problem: Tilt, frame: Frame, motion: MotionModel, monitor: Monitor) -> Array:
    levels = frame.at_most(_FINEST_SIDE).pyramid(_COARSEST_SIDE)
    scoring_frame = levels[:2][-1]
    start = _best_start(problem, levels[0], scoring_frame, motion)
    move = _refine(problem, levels, motion, start, monitor)
    if move is None or (
        monitor.converged and _rank_gain(problem, scoring_frame, move) < _LEAST_GAIN
    ):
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
    problem: Tilt, levels: list[Frame], motion: MotionModel, move: Array, monitor: Monitor
) -> Array | None:
    """Descend through the levels. None if the transform runs away, or L vanishes."""
    for level in levels:
        unmet = None if level is levels[-1] else "the full resolution has not been reached"
        steps = problem.descend(level, motion, move)
        for progress in itertools.islice(steps, _COARSE_STEPS if unmet else None):
            move, displacement, inner, is_blocked = progress
            if is_blocked or not any(inner.ranks):
                return None
            residual = displacement * levels[-1].density / level.density
            if monitor.record(residual, inner.objective, *inner.summary, unmet):
                return move
            if unmet and displacement <= _COARSE_TOL:
                break
    return move


def _best_start(problem: Tilt, frame: Frame, scoring_frame: Frame, motion: MotionModel) -> Array:
    """Descend on `frame` from the most promising pairs of directions, and return the best end."""
    sample = Sampler(problem.planes, problem.pose, frame)
    scoring_sample = Sampler(problem.planes, problem.pose, scoring_frame)

    def cost(move: Array, sampler: Sampler, width: float) -> float:
        distortion = float(np.sum((move - np.eye(3)) ** 2))
        ratio = _norm_ratio(sampler(problem.pose @ move)[0], width)
        return ratio * (1 + _DISTORTION_COST * distortion)

    moves = _with_axes(*np.meshgrid(_ANGLES, _ANGLES, indexing="ij"))
    most_skew = _MOST_SKEW if Parameter.SHEAR in motion.parameters else 0
    is_tried = np.abs(_ANGLES[:, None] - _ANGLES) <= most_skew
    costs = np.full(is_tried.shape, np.inf)
    costs[is_tried] = [cost(move, sample, 0.5) for move in moves[is_tried]]
    is_local_minimum = is_tried & (costs == scipy.ndimage.minimum_filter(costs, 3))
    starts = moves[is_local_minimum][np.argsort(costs[is_local_minimum])[:_STARTS]]
    ends = [problem.converge(frame, motion, start, tol=0.05, most=20) for start in starts]
    return min([*ends, *starts], key=lambda move: cost(move, scoring_sample, 0.8))


def _rank_gain(problem: Tilt, frame: Frame, move: Array) -> float:
    """How many times higher the rank is with the frame rotated away from `move`: 1 on noise."""
    sample = Sampler(problem.planes, problem.pose, frame)
    angles = np.radians([0, -30, -15, 15, 30])
    straight, *rotated = (
        _norm_ratio(sample(problem.pose @ move @ rotation)[0], 0.8)
        for rotation in _with_axes(angles, angles)
    )
    return float(np.mean(rotated)) / straight


def _with_axes(across: Array, down: Array) -> Array:
    """The transforms that rotate the two axes by these angles, and keep areas."""
    scale = 1 / np.sqrt(np.cos(across - down))
    moves = np.zeros((*across.shape, 3, 3))
    moves[..., 0, 0], moves[..., 0, 1] = scale * np.cos(across), -scale * np.sin(down)
    moves[..., 1, 0], moves[..., 1, 1] = scale * np.sin(across), scale * np.cos(down)
    moves[..., 2, 2] = 1
    return moves


def _norm_ratio(image: Array, width: float) -> float:
    """The nuclear norm over the Frobenius norm, which is 1 at rank 1, of an image's detail.

    Broad shapes are taken out, or one skyline would outweigh a whole facade. The Gaussian window is
    separable, so it keeps the rank. It hides the corners, where perspective spoils an affine guess
    and where a rotated frame leaves the image.
    """
    known = (~np.isnan(image)).astype(np.float32)
    image = np.nan_to_num(image)
    sums, counts = (cv2.GaussianBlur(part, (0, 0), _DETAIL) for part in (image, known))
    detail = known * (image - sums / np.maximum(counts, 1e-6))
    detail /= np.abs(detail) + 2 * np.abs(detail).mean() + 1e-20  # Caps strong edges.
    rows, columns = (np.exp(-0.5 * (np.linspace(-1, 1, n) / width) ** 2) for n in image.shape)
    values = svd(rows[:, None] * detail * columns)[1]
    return float(values.sum() / np.linalg.norm(values)) if values[0] else float(len(values))
