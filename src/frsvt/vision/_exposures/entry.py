"""The entry point of merging exposures."""

from typing import Any

import numpy as np

from frsvt._base.memory import require_memory
from frsvt._base.progress import progress_bar
from frsvt.vision._exposures import shake, steps
from frsvt.vision._exposures.ghosts import feathered, find_moving
from frsvt.vision._exposures.problem import as_times, black_level, check_order
from frsvt.vision._exposures.response import Response
from frsvt.vision._exposures.result import ExposureResult
from frsvt.vision._frames import as_clip


def merge_exposures(
    images: Any, times: Any, *, linear: bool = False, align: bool = True, progress: bool = False
) -> ExposureResult:
    """Merge a bracket of exposures into one radiance map, without ghosts of what moved.

    In linear light the exposures are radiance x time, a matrix of rank 1. Clipped values are
    missing, and what moves is its sparse part.

    Args:
        images: (n, h, w) or (n, h, w, c), in any order. 0 is black, and the brightest value is
            taken as clipped.
        times: The exposure of each image, in any unit.
        linear: The images are in linear light already. By default the camera's response is
            recovered from them.
        align: Undo the shift and the rotation of a hand-held camera, where there is one.
        progress: Show a progress bar.

    Returns:
        An `ExposureResult`: the radiance, the masks of what moved, and the transforms.

    Raises:
        ValueError: `images` is empty, has the wrong number of dimensions, or holds NaN or inf;
            `times` has another length, is not positive, or has only one value; or the longest
            exposure is darker than the shortest.
        TypeError: `images` does not hold real numbers.
        MemoryError: The work would not fit in memory.

    Warns:
        DegenerateWarning: The exposures overlap too little to recover the response, or a fill value
            dwarfs the other pixels.

    Examples:
        >>> scene = np.geomspace(0.02, 2, 400).reshape(20, 20)
        >>> images = [np.minimum(scene * time, 1) ** (1 / 2.2) for time in (0.25, 1, 4)]
        >>> bool(np.allclose(merge_exposures(images, [0.25, 1, 4]).radiance, scene, rtol=1e-3))
        True

    References:
        Oh, Lee, Tai and Kweon, "Robust high dynamic range imaging by rank minimization", IEEE
        Transactions on Pattern Analysis and Machine Intelligence, 2015.

        Grossberg and Nayar, "Determining the camera response from images: what is knowable?", IEEE
        Transactions on Pattern Analysis and Machine Intelligence, 2003.
    """
    stack = as_clip(images, "images")
    seconds = as_times(times, len(stack))
    require_memory(
        10 * stack.size + 100 * stack[0].size,
        f"merging {len(stack)} images of shape {stack.shape[1:]}",
        "use fewer or smaller images",
    )
    order = np.argsort(seconds, kind="stable")
    log_times = np.log(seconds[order] / seconds.max())
    white = max(float(stack.max()), 0.0)
    levels = np.empty((*stack.shape[:3], stack[0, 0, 0].size), np.float32)
    for level, index in zip(levels, order, strict=True):
        level[:] = np.atleast_3d(np.maximum(stack[index].astype(float), 0) / (white or 1))
    check_order(levels, order)
    if not linear:
        black = black_level(levels, log_times)
        np.maximum(levels - black, 0, out=levels)
        levels /= 1 - black

    transforms = np.tile(np.eye(3), (len(stack), 1, 1))
    radiance = np.empty(levels.shape[1:], np.float32 if stack.dtype == np.float32 else float)
    with progress_bar("hdr", enabled=progress) as report:
        if align:
            transforms = shake.find_transforms(levels, report)
            for level, transform in zip(levels, transforms, strict=True):
                level[:] = shake.warped(level, transform)
        report(None, "looking for what moves")
        responses = [Response.linear()] * levels.shape[3]
        if not linear:
            responses = steps.find_responses(levels, log_times)
        moving = find_moving(levels, log_times, responses)
        still = feathered(moving)
        for channel, response in enumerate(responses):
            report(channel / len(responses), "merging")
            relative = steps.merge(levels[..., channel], log_times, response, still)
            radiance[..., channel] = relative * (white / seconds.max())
    given = np.argsort(order)
    return ExposureResult(
        radiance=radiance.reshape(stack.shape[1:]),
        moving=moving[given],
        transforms=transforms[given],
    )
