"""Pictures and series with known answers, for denoising and inpainting."""

import numpy as np

from benchmarks.datasets import Array, data_path
from frsvt._media.images import read_image


def psnr(picture: Array, truth: Array) -> float:
    """In dB, for values from 0 to 255."""
    return float(-10 * np.log10(np.mean((np.clip(picture, 0, 255) / 255 - truth / 255) ** 2)))


def set12(number: int, level: float) -> tuple[Array, Array]:
    """A picture of Set12, and the same with white noise that is not clipped."""
    clean = read_image(data_path(f"denoise/set12/{number:02d}.png"))
    return clean, clean + level * np.random.default_rng(number).standard_normal(clean.shape)


def planted_series(shape: tuple[int, ...], rank: int, seed: int = 0) -> Array:
    """(t, *space): random time courses, mixed at random in each voxel, around a level of 100."""
    rng = np.random.default_rng(seed)
    courses = 10 * rng.standard_normal((shape[0], rank))
    courses[:, 0] += 100
    weights = rng.standard_normal((rank, *shape[1:]))
    weights[0] = 1 + 0.1 * weights[0]
    return np.tensordot(courses, weights, 1)
