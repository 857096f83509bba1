"""How strong the noise of a picture is, along which colours.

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
_FLATTEST_SHARE, _FEWEST_BLOCKS = 0.1, 24
_FREQUENCY = np.add.outer(np.arange(BLOCK), np.arange(BLOCK)).ravel()
#: Coarse, middle and fine detail.
_BANDS = [(low <= _FREQUENCY) & (high >= _FREQUENCY) for low, high in ((2, 3), (4, 6), (7, 14))]
#: The median of the absolute value of a standard normal variable.
_MEDIAN_SIZE = 0.6745
#: From band to band, the texture of a scene falls by a steady factor. Noise that a camera has
#: smoothed is level at first, and then drops. The verdict turns between these ratios of the falls.
_CAMERA_BEND = (1.2, 1.7)
#: A steady fall of this much means that even the fine detail is mostly texture, not noise.
_TEXTURE_FALL, _NOISE_IN_TEXTURE = (1.6, 2.1), 0.4
#: The colour of noise is smoothed more, and shows in the ratio of coarse to fine detail.
_COLOUR_FALL = (2.0, 4.0)
#: Noise that falls this much faster in colour than in brightness comes in blotches, which are wider
#: than a block and stronger than it shows.
_BLOTCH_FALL, _BLOTCH_MARGIN = (1.0, 1.6), 3.5


class Noise(NamedTuple):
    """White noise that calls for the same treatment as that of a picture."""

    #: Orthonormal directions in colour space, as columns, and the deviation along each.
    axes: Array
    levels: Array

    def by_channel(self) -> Array:
        """The deviation in each channel."""
        return np.sqrt(self.axes**2 @ self.levels**2)


def estimate_noise(picture: Array) -> Noise:
    """The noise of (h, w, c), whose sides are at least `BLOCK`."""
    channels = picture.shape[2]
    blocks = _lively_blocks(picture)
    if not len(blocks):
        return Noise(np.eye(channels), np.zeros(channels))
    terms = scipy.fft.dctn(blocks, axes=(2, 3), norm="ortho").reshape(len(blocks), channels, -1)
    count = min(len(terms), max(_FEWEST_BLOCKS, int(_FLATTEST_SHARE * len(terms))))
    flattest = np.empty((count, *terms.shape[1:]))
    for measured in (_FREQUENCY % 2 == 0, _FREQUENCY % 2 == 1):
        judging = ~measured & (_FREQUENCY > 0) & (_FREQUENCY < BLOCK)
        energy = np.square(terms[..., judging], dtype=float).sum(axis=(1, 2))
        flattest[..., measured] = terms[np.argsort(energy, kind="stable")[:count]][..., measured]

    detail = flattest[..., _FREQUENCY > 3]
    axes = np.linalg.eigh(np.einsum("bik,bjk->ij", detail, detail))[1][:, ::-1]
    sizes = np.abs(axes.T @ flattest)
    coarse, middle, fine = (
        np.median(sizes[..., band], axis=(0, 2)) / _MEDIAN_SIZE + 1e-30 for band in _BANDS
    )
    smoothness = np.interp(coarse / fine, _COLOUR_FALL, (0, 1))
    smoothness[0] = 0
    fall = middle[0] / fine[0]
    bend = fall / max(coarse[0] / middle[0], 1)
    smoothness = np.maximum(smoothness, np.interp(bend, _CAMERA_BEND, (0, 1)))
    white = fine * np.interp(fall, _TEXTURE_FALL, (1, _NOISE_IN_TEXTURE))
    margins = np.interp(
        coarse / middle * (middle[0] / coarse[0]), _BLOTCH_FALL, (1, _BLOTCH_MARGIN)
    )
    return Noise(axes, white * (margins * coarse / white) ** smoothness)


def _lively_blocks(picture: Array) -> Array:
    """(blocks, c, 8, 8): those that can show noise. A drawing or a page of text has none."""
    height, width, channels = picture.shape
    stride = max(BLOCK // 2, int(np.sqrt(height * width * max(channels / 3, 1) / _MOST_BLOCKS)))
    windows = np.lib.stride_tricks.sliding_window_view(picture, (BLOCK, BLOCK), axis=(0, 1))
    blocks = windows[::stride, ::stride].reshape(-1, channels, BLOCK, BLOCK)
    repeats = np.maximum(
        (blocks[..., 1:] == blocks[..., :-1]).all(axis=1).mean(axis=(1, 2)),
        (blocks[:, :, 1:] == blocks[:, :, :-1]).all(axis=1).mean(axis=(1, 2)),
    )
    # Blocks of one colour say nothing: they may be a border, or a burnt-out sky.
    is_lively, is_blank = repeats < 0.5, np.ptp(blocks, axis=(2, 3)).max(axis=1) == 0
    if is_lively.sum() < (~is_lively & ~is_blank).sum() / 2:
        return blocks[:0]
    blocks = blocks[is_lively]
    if not len(blocks):
        return blocks
    is_clipped = ((blocks == picture.min()) | (blocks == picture.max())).mean(axis=(1, 2, 3)) > 0.02
    return blocks if is_clipped.mean() > 0.8 else blocks[~is_clipped]
