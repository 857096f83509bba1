"""The entry point of denoising."""

from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.progress import progress_bar
from frsvt._base.types import Array
from frsvt._linalg.precision import EPS_SINGLE
from frsvt._linalg.threads import serial_blas
from frsvt.vision._denoise.noise import BLOCK, Noise, estimate_noise
from frsvt.vision._denoise.steps import remove_noise
from frsvt.vision._frames import as_pixels
from frsvt.vision._patches.pictures import Units, colours_of, require_room


def denoise(image: Any, noise: Any = None, *, progress: bool = False) -> Array:
    """Remove noise from a picture. The result has the same shape and type.

    Similar patches are gathered into groups, and the singular values of each group are thresholded,
    the small ones most (weighted nuclear norm minimisation).

    Args:
        image: (h, w) or (h, w, c), of any real type and in any units. The last of four channels is
            alpha, and is left as it is.
        noise: The standard deviation of white noise, in the units of `image`: one number, or one
            for each channel. By default it is measured, and may then be a camera's, which is
            correlated between pixels and between channels.
        progress: Show a progress bar.

    Examples:
        >>> import numpy as np
        >>> stripes = np.tile([0.0, 0.0, 0.0, 1.0, 1.0, 1.0], (48, 8))
        >>> noisy = stripes + np.random.default_rng(0).normal(0, 0.1, stripes.shape)
        >>> bool(np.std(denoise(noisy) - stripes) < 0.03)
        True
    """
    return denoise_and_measure(image, noise, progress=progress)[0]


def denoise_and_measure(image: Any, noise: Any, *, progress: bool) -> tuple[Array, Array]:
    """`denoise`, and the level of noise that it assumed in each channel."""
    picture = as_pixels(image, "image", (2, 3))
    channels = colours_of(picture)
    count = channels.shape[2]
    given = None if noise is None else _as_levels(noise, count)
    require_room(channels)
    result, units = picture.copy(), Units(channels)
    if given is None and min(picture.shape[:2]) < BLOCK:
        warn(
            f"it takes {BLOCK} x {BLOCK} pixels to measure noise, and the image has shape "
            f"{picture.shape}; it is left as it is, unless you give noise",
            DegenerateWarning,
        )
        return result, np.zeros(count)
    with serial_blas(), progress_bar("denoise", enabled=progress) as report:
        values = units.to_single(channels)
        with np.errstate(over="ignore"):
            found = (
                estimate_noise(values)
                if given is None
                else Noise(np.eye(count), given / units.scale)
            )
        if found.levels.max() > 10 * EPS_SINGLE:
            clean = units.to_pixels(remove_noise(values, found, report), picture.dtype)
            is_noisy = True if given is None else given > 0
            np.copyto(colours_of(result), clean, where=is_noisy)
    return result, found.by_channel() * units.scale if given is None else given


def _as_levels(noise: Any, count: int) -> Array:
    if np.ndim(noise) == 0:
        return np.full(count, checks.as_number(noise, "noise"))
    if len(noise) != count:
        raise ValueError(
            f"noise must be one number, or one for each of {count} channels, not {len(noise)}"
        )
    return np.array([checks.as_number(each, f"noise[{at}]") for at, each in enumerate(noise)])
