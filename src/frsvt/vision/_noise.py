"""Estimation of the noise level of a picture, along each principal axis of colour.

The noise is read from the cosine transforms of the flattest blocks (Ponomarenko et al. 2007). Half
of the frequencies choose the blocks and the other half is measured, and then the other way round,
so that blocks whose noise happens to be weak are not preferred.
"""

from typing import NamedTuple

import numpy as np
import scipy

from frsvt._base.types import Array

BLOCK = 8
_MOST_BLOCKS = 20_000
_FLATTEST_FRACTION, _FEWEST_BLOCKS = 0.1, 24
_FREQUENCY = np.add.outer(np.arange(BLOCK), np.arange(BLOCK)).ravel()
#: Low, middle and high frequencies.
_BANDS = [(low <= _FREQUENCY) & (high >= _FREQUENCY) for low, high in ((2, 3), (4, 6), (7, 14))]
#: The median of the absolute value of a standard normal variable.
_NORMAL_MAD = 0.6745
#: From band to band, the texture of a scene decays by a steady factor. Noise that a camera has
#: smoothed is flat at first, and then drops. Between these ratios of decays, the two are blended.
_CAMERA_CURVATURE = (1.2, 1.7)
#: A steady decay of this much means that even the fine detail is mostly texture, not noise.
_TEXTURE_DECAY, _NOISE_IN_TEXTURE = (1.6, 2.1), 0.4
#: The colour of noise is smoothed more, and shows in the ratio of coarse to fine detail.
_COLOUR_DECAY = (2.0, 4.0)
#: Noise that decays this much faster in colour than in brightness comes in blotches, which are
#: wider than a block and stronger than it shows.
_BLOTCH_DECAY, _BLOTCH_MARGIN = (1.0, 1.6), 3.5


class Noise(NamedTuple):
    """White noise that calls for the same treatment as that of a picture."""

    #: Orthonormal directions in colour space, as columns, and the noise level along each.
    axes: Array
    levels: Array

    def by_channel(self) -> Array:
        """The standard deviation in each channel."""
        return np.sqrt(self.axes**2 @ self.levels**2)


def estimate_noise(picture: Array) -> Noise:
    """The noise of (h, w, c), whose sides are at least `BLOCK`."""
    channels = picture.shape[2]
    blocks = _noisy_blocks(picture)
    if not len(blocks):
        return Noise(np.eye(channels), np.zeros(channels))
    coefficients = scipy.fft.dctn(blocks, axes=(2, 3), norm="ortho").reshape(
        len(blocks), channels, -1
    )
    count = min(len(coefficients), max(_FEWEST_BLOCKS, int(_FLATTEST_FRACTION * len(coefficients))))
    flattest = np.empty((count, *coefficients.shape[1:]))
    for measured in (_FREQUENCY % 2 == 0, _FREQUENCY % 2 == 1):
        selecting = ~measured & (_FREQUENCY > 0) & (_FREQUENCY < BLOCK)
        energy = np.square(coefficients[..., selecting], dtype=float).sum(axis=(1, 2))
        flattest[..., measured] = coefficients[np.argsort(energy, kind="stable")[:count]][
            ..., measured
        ]

    detail = flattest[..., _FREQUENCY > 3]
    axes = np.linalg.eigh(np.einsum("bik,bjk->ij", detail, detail))[1][:, ::-1]
    sizes = np.abs(axes.T @ flattest)
    coarse, middle, fine = (
        np.median(sizes[..., band], axis=(0, 2)) / _NORMAL_MAD + 1e-30 for band in _BANDS
    )
    smoothness = np.interp(coarse / fine, _COLOUR_DECAY, (0, 1))
    smoothness[0] = 0
    decay = middle[0] / fine[0]
    curvature = decay / max(coarse[0] / middle[0], 1)
    smoothness = np.maximum(smoothness, np.interp(curvature, _CAMERA_CURVATURE, (0, 1)))
    white = fine * np.interp(decay, _TEXTURE_DECAY, (1, _NOISE_IN_TEXTURE))
    margins = np.interp(
        coarse / middle * (middle[0] / coarse[0]), _BLOTCH_DECAY, (1, _BLOTCH_MARGIN)
    )
    return Noise(axes, white * (margins * coarse / white) ** smoothness)


def _noisy_blocks(picture: Array) -> Array:
    """(blocks, c, 8, 8): those that can show noise. A drawing or a page of text has none."""
    height, width, channels = picture.shape
    stride = max(BLOCK // 2, int(np.sqrt(height * width * max(channels / 3, 1) / _MOST_BLOCKS)))
    windows = np.lib.stride_tricks.sliding_window_view(picture, (BLOCK, BLOCK), axis=(0, 1))
    blocks = windows[::stride, ::stride].reshape(-1, channels, BLOCK, BLOCK)
    repeats = np.maximum(
        (blocks[..., 1:] == blocks[..., :-1]).all(axis=1).mean(axis=(1, 2)),
        (blocks[:, :, 1:] == blocks[:, :, :-1]).all(axis=1).mean(axis=(1, 2)),
    )
    # Blocks of one colour say nothing: they may be a border, or a saturated sky.
    is_noisy, is_blank = repeats < 0.5, np.ptp(blocks, axis=(2, 3)).max(axis=1) == 0
    if is_noisy.sum() < (~is_noisy & ~is_blank).sum() / 2:
        return blocks[:0]
    blocks = blocks[is_noisy]
    if not len(blocks):
        return blocks
    is_clipped = ((blocks == picture.min()) | (blocks == picture.max())).mean(axis=(1, 2, 3)) > 0.02
    return blocks if is_clipped.mean() > 0.8 else blocks[~is_clipped]
