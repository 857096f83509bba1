"""The entry point for series."""

import math
from typing import Any, get_args

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.memory import require_memory
from frsvt._base.progress import progress_bar
from frsvt._base.types import Array
from frsvt._linalg.threads import serial_blas
from frsvt.vision._frames import as_region
from frsvt.vision._series.law import Estimator
from frsvt.vision._series.result import DenoisedSeries
from frsvt.vision._series.steps import FEWEST, SeriesMethod, Windows, default_sides


def denoise_series(
    frames: Any,
    mask: Any = None,
    *,
    window: int | None = None,
    method: SeriesMethod = "auto",
    estimator: Estimator = "exp2",
    progress: bool = False,
) -> DenoisedSeries:
    """Remove noise from many pictures or volumes of one scene: MRI, spectral bands, microscopy.

    The voxels of a small window, by all frames, form a matrix of low rank plus noise. The
    Marchenko-Pastur law gives its rank and its noise, so no level has to be known. The noise may
    vary in space, but must be independent between voxels and of one strength in all frames.

    Args:
        frames: (t, h, w) or (t, d, h, w), real or complex.
        mask: The shape of one frame, True at the voxels to denoise.
        window: The side of a window, an odd number. By default the smallest from 5 that holds as
            many voxels as there are frames. It is cut to the size of the frames.
        method: "auto" shrinks the components that it keeps, and averages overlapping windows.
            "centre" gives each voxel its own window and shrinks nothing, as dwidenoise does.
        estimator: "exp2" (Cordero-Grande et al. 2019), or "exp1" (Veraart et al. 2016).
        progress: Show a progress bar.

    Examples:
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> clean = rng.random((20, 1, 1)) * rng.uniform(5, 10, (16, 16))
        >>> result = denoise_series(clean + rng.normal(0, 0.1, clean.shape))
        >>> round(float(result.noise.mean()), 2), int(np.median(result.rank))
        (0.1, 1)
    """
    series = _as_series(frames)
    space = series.shape[1:]
    inside = np.ones(space, bool) if mask is None else as_region(mask, "mask", space)
    checks.check_choice(method, "method", get_args(SeriesMethod))
    checks.check_choice(estimator, "estimator", get_args(Estimator))
    if window is None:
        sides = default_sides(len(series), space)
    elif checks.as_count(window, "window", minimum=3) % 2:
        sides = tuple(min(int(window), length) for length in space)
    else:
        raise ValueError(f"window must be odd, not {window}")
    is_short = series.dtype.kind in "biu" and series.itemsize <= 2
    dtype = checks.working_dtype(np.float32 if is_short else series.dtype, "frames")
    size = series.nbytes + series.size * dtype.itemsize
    require_memory(size, "the series with its result", "denoise it in slabs")
    if min(len(series), math.prod(sides)) < FEWEST or not inside.any():
        reason = f"it takes {FEWEST} frames of {FEWEST} voxels to tell noise from signal"
        warn(
            f"{reason if inside.any() else 'the mask is empty'}; the series is left as it is",
            DegenerateWarning,
        )
        noise = np.zeros(space, np.finfo(dtype).dtype)
        return DenoisedSeries(series.astype(dtype), noise, np.zeros(space, int), sides)
    with serial_blas(), progress_bar("denoise", enabled=progress) as report:
        return Windows(series, inside, sides, method, estimator).denoise(dtype, report)


def _as_series(frames: Any) -> Array:
    """Arrays of numbers stay as they are, and are checked by frames: a series may be large."""
    is_plain = isinstance(frames, np.ndarray) and not np.ma.is_masked(frames)
    if is_plain and frames.dtype.kind in "biufc":
        series = np.asarray(frames)
        checks.check_shape(series.shape, "frames", (3, 4))
    else:
        series = checks.as_array(frames, "frames", ndim=(3, 4), allow_complex=True)
    if not all(np.isfinite(frame).all() for frame in series):
        checks.check_finite(series, "frames")
    return series
