"""The entry point of batch alignment, and its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, list_some, warn
from frsvt._base.memory import require_memory
from frsvt._base.types import Array, Seed
from frsvt._solvers.iteration import Callback, Result, monitored
from frsvt._solvers.tensor.loop import work_bytes
from frsvt._solvers.tensor.objective import Objective, as_alpha, matrix_lam
from frsvt._thresholding.methods import Method, as_method
from frsvt.vision._registration.batch import Batch, Settings
from frsvt.vision._registration.geometry import Frame, Motion, centred_on, to_transforms
from frsvt.vision._registration.landmarks import transforms_from_landmarks
from frsvt.vision._registration.pictures import Pictures
from frsvt.vision._registration.sampling import Plane
from frsvt.vision._registration.screening import is_blank, peak
from frsvt.vision._registration.splitting import Split, split

__all__ = ["AlignResult", "align", "transforms_from_landmarks"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AlignResult(Result):
    """Aligned images, in the order given. In `history`, the residual is the step in pixels.

    Attributes:
        images: (n, height, width), or with channels, in the input's type; 0 where not observed.
        transforms: (n, 3, 3), from (x, y, 1) in the output to (x, y, 1) in each input.
        low_rank: What the images have in common, in their units, filled in where not observed.
        sparse: What each has alone: occluders, shadows, noise.
        observed: (n, height, width), True where an input covers the pixel.
        failed: (n,), True for an image that was blank or matched no other. It keeps its initial
            transform. A blank one is all `low_rank`, and any other all `sparse`.
        objective: The objective of the other images, at unit norm.
        alpha: The weights of the axes that were used.
        lam: The weight on the sparse part that was used.
    """

    images: Array
    transforms: Array
    low_rank: Array
    sparse: Array
    observed: Array
    failed: Array
    objective: float
    alpha: tuple[float, ...]
    lam: float

    def _facts(self) -> str:
        count, height, width = self.observed.shape
        return f"{count} images of {height} x {width}, failed: {np.count_nonzero(self.failed)}"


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

    Example:
        >>> y, x = np.mgrid[:40, :40]
        >>> spots = [np.exp(-((x - cx) ** 2 + (y - 20) ** 2) / 50) for cx in (18, 20, 22)]
        >>> shifts = align(spots, transform="translation").transforms[:, 0, 2]
        >>> np.diff(shifts).round(1).tolist()
        [2.0, 2.0]
    """
    motion, rng = Motion.named(transform), checks.as_generator(random_state)
    weights = _as_weights(alpha)
    lam = None if lam is None else checks.as_number(lam, "lam", strict=True)
    tol = 0.05 if tol is None else checks.as_number(tol, "tol", strict=True)
    method = as_method(method)
    pictures = Pictures.of_stack(images)
    frame = _as_frame(shape, pictures)
    _require_room(pictures, frame, motion, weights)
    placements = _as_placements(initial, pictures, frame)

    planes = [pictures.grey(index) for index in range(len(placements))]
    blank = is_blank(planes, placements, frame)
    usable = np.flatnonzero(~blank)
    planes = [planes[index] for index in usable]
    if lam is None:
        lam = _default_lam(planes, placements[usable], frame, weights)
    settings = Settings(frame, motion, Objective(weights, lam), method, rng)
    batch = Batch(planes, placements[usable], settings)
    with monitored("align", tol, max_iter, progress=progress, callback=callback) as monitor:
        batch.run(monitor)
    aligned = usable[batch.members]
    placements[aligned] = batch.placements

    stack = pictures.rendered(placements, frame)
    failed = ~np.isin(np.arange(len(stack)), aligned)
    _warn_of_failures(blank, failed)
    parts = _split(stack, blank, failed, settings, progress)
    return AlignResult(
        images=pictures.as_input(stack),
        transforms=to_transforms(placements, frame),
        low_rank=pictures.as_floats(parts.low_rank),
        sparse=pictures.as_floats(parts.sparse, is_difference=True),
        observed=~np.isnan(stack[..., 0]),
        failed=failed,
        objective=parts.objective,
        alpha=weights,
        lam=lam,
        **monitor.outcome(),
    )


def _as_weights(alpha: Any) -> tuple[float, ...]:
    if alpha is None:
        return (1.0, 0.0, 0.0)
    if checks.as_array(alpha, "alpha", ndim=1)[3:].tolist() == [0]:  # For an axis of channels.
        alpha = alpha[:3]
    weights = as_alpha(alpha, ("images", "rows", "columns"))
    if not weights[0]:
        raise ValueError(
            "alpha[0], the weight of the image axis, is 0, so nothing ties the images together; "
            "rectify takes one image at a time"
        )
    return weights


def _as_frame(shape: Any, pictures: Pictures) -> Frame:
    if shape is None:
        shape = np.min([image.shape[:2] for image in pictures.images], axis=0)
    if np.shape(shape) != (2,):
        raise ValueError(f"shape must be (height, width), not {shape!r}")
    height, width = (checks.as_count(shape[k], f"shape[{k}]", minimum=1) for k in range(2))
    return Frame.of((height, width))


def _require_room(pictures: Pictures, frame: Frame, motion: Motion, alpha: Sequence[float]) -> None:
    count, (height, width) = len(pictures.images), frame.shape
    solver = work_bytes((count, height, width), 4, alpha)
    jacobians = 4.0 * count * height * width * (len(motion.moves) + 6)
    require_memory(
        max(2 * solver + jacobians, 1.5 * solver * pictures.channels),
        f"aligning {count} images of {height} x {width}",
        "choose a smaller shape, or fewer images",
    )


def _as_placements(initial: Any, pictures: Pictures, frame: Frame) -> Array:
    count = len(pictures.images)
    if initial is None:
        return np.array([centred_on(image.shape, frame.density) for image in pictures.images])
    matrices = checks.as_array(initial, "initial", ndim=(2, 3)).astype(np.float64)
    checks.check_finite(matrices, "initial")
    if matrices.shape not in ((3, 3), (count, 3, 3)):
        raise ValueError(f"initial must have shape ({count}, 3, 3) or (3, 3), not {matrices.shape}")
    placements = np.broadcast_to(matrices, (count, 3, 3)) @ frame.from_units
    depths = placements[:, 2] @ frame.corners
    is_bad = (np.linalg.matrix_rank(placements) < 3) | (depths * depths[:, :1] <= 0).any(axis=1)
    if is_bad.any():
        raise ValueError(
            f"initial[{np.argmax(is_bad)}] is singular, or sends a part of the output to infinity"
        )
    return np.asarray(placements / placements[:, 2:, 2:])


def _default_lam(
    planes: Sequence[Plane], placements: Array, frame: Frame, alpha: Sequence[float]
) -> float:
    """Robust PCA's, unless the images are so few that it would cut their highlights out of L.

    n copies of a unit image d stay whole in L only if lam is at least max |d| / sqrt(n). An
    occluder takes one copy's vote away, which also matters the more the fewer there are.
    """
    lam = matrix_lam((max(len(planes), 1), *frame.shape), alpha)
    if not planes:
        return lam
    highlights = 1.2 * peak(planes, placements, frame) / math.sqrt(len(planes))
    return lam * max(1 + 2.5 / len(planes), highlights)


def _split(stack: Array, blank: Array, failed: Array, settings: Settings, progress: bool) -> Split:
    low_rank, sparse = np.zeros_like(stack), np.zeros_like(stack)
    low_rank[blank] = np.nan_to_num(stack[blank])
    sparse[failed & ~blank] = np.nan_to_num(stack[failed & ~blank])
    if failed.all():
        return Split(low_rank, sparse, 0.0)
    low_rank[~failed], sparse[~failed], objective = split(
        stack[~failed], settings, progress=progress
    )
    if not low_rank[~failed].any():
        warn(
            "the low-rank part is zero, so there was nothing to align the images to; "
            f"raise lam (now {settings.objective.lam:.3g})",
            DegenerateWarning,
        )
    return Split(low_rank, sparse, objective)


def _warn_of_failures(blank: Array, failed: Array) -> None:
    for flags, fault in (
        (blank, "are blank within the frame"),
        (failed & ~blank, "match no other; if they show the same thing, start them closer"),
    ):
        if flags.any():
            indices = list_some(np.flatnonzero(flags).tolist())
            warn(f"images left unaligned: {indices} (from 0). They {fault}", DegenerateWarning)
