"""The entry point of background subtraction."""

from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.memory import require_memory
from frsvt._base.types import Seed
from frsvt._solvers.iteration import Callback
from frsvt._thresholding.methods import Method
from frsvt.vision._background.result import BackgroundResult
from frsvt.vision._background.steps import Separator
from frsvt.vision._frames import as_clip, with_progress


def separate_background(
    frames: Any,
    *,
    chunk: int = 60,
    threshold: float | None = None,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int = 1000,
    random_state: Seed = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> BackgroundResult:
    """Split the clip of a fixed camera into its background and what moves, by robust PCA.

    Args:
        frames: (t, h, w) or (t, h, w, c), of any real type and in any units.
        chunk: The number of frames in one solve. What stands still for most of a chunk becomes
            background.
        threshold: How far from the background an object must be somewhere, in the units of the
            frames. By default it is found from the data, for each chunk and pixel.
        method: How to threshold singular values, as for `svt`.
        tol: As for `rpca`; by default 2e-3, which is below the noise of a camera.
        max_iter: The most iterations of each solve.
        random_state: A seed or a generator; by default a fixed seed.
        progress: Show a progress bar.
        callback: Called with each `Iteration`; return True to end the solve that it belongs to.

    Returns:
        A `BackgroundResult`: the background, the foreground and its mask, for each frame.

    Raises:
        ValueError: `frames` is empty, has the wrong number of dimensions, or holds NaN or inf;
            `chunk` is below 6; or another option is out of range.
        TypeError: `frames` does not hold real numbers.
        MemoryError: The work would not fit in memory.

    Warns:
        DegenerateWarning: There are fewer than 3 frames, which are taken as background; or a fill
            value dwarfs the other pixels.
        ConvergenceWarning: `max_iter` was reached.

    Examples:
        >>> import numpy as np
        >>> clip = np.tile(np.arange(60, dtype=np.uint8), (10, 40, 1))
        >>> for t in range(10):
        ...     clip[t, 10:20, 5 * t : 5 * t + 8] = 200
        >>> mask = separate_background(clip).mask
        >>> bool(mask[4, 15, 24]), bool(mask[4, 15, 50])
        (True, False)

    References:
        Candès, Li, Ma and Wright, "Robust principal component analysis?", Journal of the ACM, 2011.

        Oh, Tai, Bazin, Kim and Kweon, "Partial sum minimization of singular values in robust PCA:
        algorithm and applications", IEEE Transactions on Pattern Analysis and Machine Intelligence,
        2016.
    """
    clip = as_clip(frames)
    separator = Separator(
        chunk,
        threshold,
        tol,
        method=method,
        max_iter=max_iter,
        random_state=checks.as_generator(random_state),
        callback=callback,
    )
    separator.history = []
    require_memory(
        3 * clip.nbytes, "the clip with its parts", "use frsvt background, which streams a file"
    )
    background, foreground = np.empty(clip.shape, clip.dtype), np.empty(clip.shape, clip.dtype)
    mask = np.empty(clip.shape[:3], bool)
    stream = with_progress(separator.stream(clip), "background", len(clip), enabled=progress)
    for index, parts in enumerate(stream):
        background[index], foreground[index], mask[index] = parts
    return BackgroundResult(
        background=background,
        foreground=foreground,
        mask=mask,
        converged=separator.converged,
        history=tuple(separator.history),
    )
