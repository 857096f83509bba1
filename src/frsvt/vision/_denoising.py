"""Weighted nuclear norm minimisation on groups of patches (Gu, Zhang, Zuo and Feng 2014).

Departures from the paper: references are sparser, and their grid moves between rounds; a colour
patch holds all channels; groups of low rank weigh more in the average.
"""

import functools
import math
from typing import Any, NamedTuple

import cv2
import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.progress import Report, progress_bar
from frsvt._base.types import Array
from frsvt._linalg.precision import EPS_SINGLE
from frsvt._linalg.threads import serial_blas
from frsvt.vision._frames import as_pixels
from frsvt.vision._noise import BLOCK, Noise, estimate_noise
from frsvt.vision._patches.groups import Groups, PatchGeometry, weighted_gains
from frsvt.vision._patches.pictures import PixelScale, colours_of, require_room

#: Iterative regularisation: the fraction of the residual that each round adds back.
_FEEDBACK = 0.15
#: Groups are found anew after so many rounds, each time with fewer patches.
_ROUNDS_PER_MATCH = 2
_LAST_GROUP_FRACTION = 0.6
#: No direction in colour space is taken to have less than this fraction of the strongest noise.
_LEAST_RELATIVE_NOISE = 0.02


class DenoiseSettings(NamedTuple):
    """The settings for a level of noise."""

    geometry: PatchGeometry
    size: int
    rounds: int
    #: The noise that is left, as a fraction of that which has not been removed yet.
    remainder: float


def denoise(image: Any, noise: Any = None, *, progress: bool = False) -> Array:
    """Remove noise from a picture.

    Similar patches are gathered into groups, and the singular values of each group are thresholded,
    the small ones most (weighted nuclear norm minimisation).

    Args:
        image: (h, w) or (h, w, c), of any real type and in any units. The last of four channels is
            alpha, and is left as it is.
        noise: The standard deviation of white noise, in the units of `image`: one number, or one
            for each channel. By default it is measured, and may then be a camera's, which is
            correlated between pixels and between channels.
        progress: Show a progress bar.

    Returns:
        The denoised picture, in the shape and type of `image`.

    Raises:
        ValueError: `image` is empty, has the wrong number of dimensions, or holds NaN or inf; or
            `noise` is negative, or has the wrong length.
        TypeError: `image` does not hold real numbers.
        MemoryError: The work would not fit in memory.

    Warns:
        DegenerateWarning: `noise` is not given, and a side is under 8 pixels, too few to measure
            it. The picture comes back unchanged.

    Examples:
        >>> import numpy as np
        >>> stripes = np.tile([0.0, 0.0, 0.0, 1.0, 1.0, 1.0], (48, 8))
        >>> noisy = stripes + np.random.default_rng(0).normal(0, 0.1, stripes.shape)
        >>> bool(np.std(denoise(noisy) - stripes) < 0.03)
        True

    References:
        Gu, Zhang, Zuo and Feng, "Weighted nuclear norm minimization with application to image
        denoising", CVPR, 2014.
    """
    return denoise_and_measure(image, noise, progress=progress)[0]


def denoise_and_measure(image: Any, noise: Any, *, progress: bool) -> tuple[Array, Array]:
    """`denoise`, and the level of noise that it assumed in each channel."""
    picture = as_pixels(image, "image", (2, 3))
    channels = colours_of(picture)
    count = channels.shape[2]
    given = None if noise is None else _as_levels(noise, count)
    require_room(channels)
    result, units = picture.copy(), PixelScale(channels)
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
            clean = units.to_pixels(_remove_noise(values, found, report), picture.dtype)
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


def _settings_for(snr: float, channels: int) -> DenoiseSettings:
    """`snr` is the standard deviation of the signal over that of the noise."""
    if channels > 4:
        return DenoiseSettings(PatchGeometry(3, 2, 15), 48, 4, 0.6)
    if channels > 1:
        if snr > 3:
            return DenoiseSettings(PatchGeometry(6, 4, 23), 64, 4, 0.66)
        return DenoiseSettings(PatchGeometry(6, 4, 23), 80, 8, 0.66)
    if snr > 6:
        return DenoiseSettings(PatchGeometry(5, 3, 23), 60, 6, 0.56)
    if snr > 1.3:
        return DenoiseSettings(PatchGeometry(6, 4, 23), 90, 10, 0.56)
    return DenoiseSettings(PatchGeometry(7, 4, 23), 120, 12, 0.575)


def _remove_noise(picture: Array, noise: Noise, report: Report) -> Array:
    """`picture`, (h, w, c) within -1 and 1, without its noise. It is overwritten."""
    strongest = min(noise.levels.max(), 1 / EPS_SINGLE)
    levels = noise.levels.clip(_LEAST_RELATIVE_NOISE * strongest, strongest)
    noisy = np.matmul(picture, (noise.axes / levels).astype(np.float32), out=picture)
    sample = noisy.reshape(-1, len(levels))[:: 1 + noisy.size // 2**20]
    snr = math.sqrt(max(sample.var(axis=0, dtype=float).mean() - 1, 0))
    clean = _iterate(noisy, _settings_for(snr, len(levels)), report)
    return np.matmul(clean, (noise.axes * levels).T.astype(np.float32), out=noisy)


def _iterate(noisy: Array, settings: DenoiseSettings, report: Report) -> Array:
    """The noise is white, and of variance 1."""
    estimate = noisy.copy()
    sizes = np.linspace(
        settings.size, _LAST_GROUP_FRACTION * settings.size, settings.rounds
    ).astype(int)

    def report_round(done: int, fraction: float) -> None:
        report((done + fraction) / settings.rounds, f"round {done + 1} of {settings.rounds}")

    for done, size in enumerate(sizes):
        estimate -= noisy
        estimate *= 1 - _FEEDBACK
        removed = np.einsum("ijc,ijc->ij", estimate, estimate) / noisy.shape[2]
        estimate += noisy
        if done % _ROUNDS_PER_MATCH == 0:
            groups = Groups(estimate, settings.geometry, size, done // _ROUNDS_PER_MATCH)
        removed = cv2.blur(removed, (groups.side, groups.side), anchor=(0, 0))
        rule = functools.partial(_gains, removed, settings.remainder**2 if done else 1.5)
        estimate = groups.shrink(estimate, rule, functools.partial(report_round, done), size)
    return estimate


def _gains(
    removed: Array,
    factor: float,
    squares: Array,
    places: tuple[Array, Array],
    shape: tuple[int, int],
) -> Array:
    variance = factor * np.abs(1 - removed[places])[:, None]
    gains = weighted_gains(squares, 2 * math.sqrt(2 * shape[0]) * variance)
    # Beside a signal so strong, the noise is lost in the rounding of the Gram matrix.
    gains[EPS_SINGLE * squares[:, 0] > shape[0]] = 1
    return gains
