"""The entry point of batch alignment."""

from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, list_some, warn
from frsvt._base.types import Array, Seed
from frsvt._solvers.iteration import Callback, monitored
from frsvt._solvers.lagrangian.diagnoses import warn_if_trivial
from frsvt._solvers.tensor.problem import Objective
from frsvt._thresholding.methods import Method, as_method
from frsvt.vision._align.drift import chained
from frsvt.vision._align.problem import (
    as_frame,
    as_poses,
    as_weights,
    default_lam,
    require_room,
)
from frsvt.vision._align.result import AlignResult, Split, split
from frsvt.vision._align.steps import Alignment, AlignSettings
from frsvt.vision._frames import warn_of_fill_values
from frsvt.vision._registration.geometry import MotionModel, to_transforms
from frsvt.vision._registration.pictures import Pictures
from frsvt.vision._registration.screening import is_blank


def align(
    images: Any,
    *,
    transform: str = "euclidean",
    alpha: Any = None,
    lam: float | None = None,
    shape: tuple[int, int] | None = None,
    initial: Any = None,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int = 200,
    random_state: Seed = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> AlignResult:
    """Align images of one thing with each other, despite occluders and changes of light.

    This is SRALT (Zhang et al.): over one transform for each image, it minimises
    sum_k alpha_k |L_(k)|_* + lam |S|_1,  where L + S is the stack of warped images at unit norm.

    Args:
        images: An array (n, height, width) or (n, height, width, channels), or a sequence of
            images of any sizes. NaN and masked pixels are missing.
        transform: "translation", "euclidean", "similarity", "affine" or "homography".
        alpha: The weights of the axes (images, rows, columns). The default, (1, 0, 0), is RASL
            (Peng et al.), and leaves the batch as a whole where it is. Weights on the rows and
            columns, such as (0.8, 0.1, 0.1), also turn it upright.
        lam: The weight on S. By default about 1 / sqrt(height * width), and more for few images.
        shape: The (height, width) of the output. By default the least of the inputs.
        initial: Transforms to start from, like those of the result, or one for all; see
            `transforms_from_landmarks`. By default the output is the middle of each image.
        method: How to threshold, as for `svt`.
        tol: Stop once a step moves the corners by this many pixels, in the root mean square over
            the images. By default 0.05.
        max_iter: The most steps, over all levels of the pyramid.
        random_state: A seed or a generator; by default a fixed seed.
        progress: Show a progress bar.
        callback: Called with each `Iteration`; return True to stop.

    Returns:
        An `AlignResult`: the aligned images, their transforms, and their low-rank and sparse parts.

    Raises:
        ValueError: `images` is empty, an image has the wrong shape or holds inf, a transform in
            `initial` is singular, or an option is unknown or out of range.
        TypeError: `images` is not a sequence of real arrays.
        MemoryError: The work would not fit in memory.

    Warns:
        DegenerateWarning: Some images are blank or match no other, or `lam` leaves L at zero.
        ConvergenceWarning: `max_iter` was reached.

    Examples:
        >>> y, x = np.mgrid[:40, :40]
        >>> spots = [np.exp(-((x - cx) ** 2 + (y - 20) ** 2) / 50) for cx in (18, 20, 22)]
        >>> shifts = align(spots, transform="translation").transforms[:, 0, 2]
        >>> np.diff(shifts).round(1).tolist()
        [2.0, 2.0]

    References:
        Zhang, Wang, Zhou and Ma, "Simultaneous rectification and alignment via robust recovery of
        low-rank tensors", NIPS, 2013.

        Peng, Ganesh, Wright, Xu and Ma, "RASL: robust alignment by sparse and low-rank
        decomposition for linearly correlated images", IEEE Transactions on Pattern Analysis and
        Machine Intelligence, 2012.
    """
    motion, rng = MotionModel.named(transform), checks.as_generator(random_state)
    weights = as_weights(alpha)
    lam = None if lam is None else checks.as_number(lam, "lam", strict=True)
    tol = 0.05 if tol is None else checks.as_number(tol, "tol", strict=True)
    method = as_method(method)
    pictures = Pictures.of_stack(images)
    warn_of_fill_values(pictures.images, "images")
    frame = as_frame(shape, pictures)
    require_room(pictures, frame, motion, weights)
    poses = as_poses(initial, pictures, frame)

    planes = [pictures.grey(index) for index in range(len(poses))]
    blank = is_blank(planes, poses, frame)
    usable = np.flatnonzero(~blank)
    planes = [planes[index] for index in usable]
    if lam is None:
        lam = default_lam(planes, poses[usable], frame, weights)
    settings = AlignSettings(frame, motion, Objective(weights, lam), method, rng)
    alignment = Alignment(planes, chained(planes, poses[usable], frame, motion), settings)
    with monitored("align", tol, max_iter, progress=progress, callback=callback) as monitor:
        alignment.run(monitor)
    aligned = usable[alignment.members]
    poses[aligned] = alignment.poses

    stack = pictures.rendered(poses, frame)
    failed = ~np.isin(np.arange(len(stack)), aligned)
    _warn_of_failures(blank, failed)
    parts = _split(stack, blank, failed, settings, progress)
    return AlignResult(
        images=pictures.as_input(stack),
        transforms=to_transforms(poses, frame),
        low_rank=pictures.as_floats(parts.low_rank),
        sparse=pictures.as_floats(parts.sparse, is_difference=True),
        observed=~np.isnan(stack[..., 0]),
        failed=failed,
        objective=parts.objective,
        alpha=weights,
        lam=lam,
        **monitor.outcome(),
    )


def _split(
    stack: Array, blank: Array, failed: Array, settings: AlignSettings, progress: bool
) -> Split:
    low_rank, sparse = np.zeros_like(stack), np.zeros_like(stack)
    low_rank[blank] = np.nan_to_num(stack[blank])
    sparse[failed & ~blank] = np.nan_to_num(stack[failed & ~blank])
    if failed.all():
        return Split(low_rank, sparse, 0.0)
    low_rank[~failed], sparse[~failed], objective = split(
        stack[~failed], settings, progress=progress
    )
    rank, lam = int(low_rank[~failed].any()), settings.objective.lam
    warn_if_trivial("images", lam, rank=rank, is_full=False, has_outliers=True)
    return Split(low_rank, sparse, objective)


def _warn_of_failures(blank: Array, failed: Array) -> None:
    for flags, fault in (
        (blank, "are blank within the frame"),
        (
            failed & ~blank,
            "match no other, or only each other; if they show the same thing, start them closer",
        ),
    ):
        if flags.any():
            indices = list_some(np.flatnonzero(flags).tolist())
            warn(f"images left unaligned: {indices} (from 0). They {fault}", DegenerateWarning)
