"""From the samples of a TIFF page to grey or RGB. tifffile gives them as they are stored."""

from typing import Any

import numpy as np

from frsvt._base.types import Array

#: The weights of red, green and blue in luma, unless the page has its own (BT.601).
_LUMA = (299, 1000, 587, 1000, 114, 1000)


def as_grey_or_rgb(samples: Array, page: Any) -> Array:
    """`samples` has the samples of each pixel along its last axis."""
    match getattr(page.photometric, "name", None):
        case "PALETTE":
            return (page.colormap.T >> 8).astype(np.uint8)[samples[..., 0].astype(np.intp)]
        case "MINISWHITE" if samples.dtype.kind in "bu":
            samples = ~samples
        case "SEPARATED" if samples.shape[-1] >= 4:
            return _from_cmyk(samples)
        case "YCBCR" if "JPEG" not in page.compression.name:  # That decoder has converted it.
            return _from_ycbcr(samples, page)
        case "CIELAB" | "ICCLAB" | "ITULAB" as space:
            raise ValueError(f"its colours are {space}; save it as RGB")
    return samples * np.uint8(255) if samples.dtype == bool else samples


def white_level(samples: Array) -> float:
    """The value of white, or of full opacity, in the type of `samples`."""
    return 1.0 if samples.dtype.kind == "f" else float(np.iinfo(samples.dtype).max)


def _with_colours(samples: Array, rgb: Array, count: int) -> Array:
    """`rgb` in the place of the first `count` samples, and in their type. Alpha stays."""
    if samples.dtype.kind != "f":
        rgb = np.rint(rgb).clip(0, white_level(samples))
    return np.concatenate([rgb.astype(samples.dtype), samples[..., count:]], axis=-1)


def _from_cmyk(samples: Array) -> Array:
    white = white_level(samples)
    light = 1 - samples[..., :4] / white
    return _with_colours(samples, white * light[..., :3] * light[..., 3:], 4)


def _from_ycbcr(samples: Array, page: Any) -> Array:
    def fractions(tag: str, default: tuple[float, ...]) -> Array:
        terms = np.array(page.tags.valueof(tag, default), float)
        return terms[::2] / terms[1::2]

    white = white_level(samples)
    grey = (white + 1) // 2
    full_range = tuple(x for end in (0, white, grey, white, grey, white) for x in (end, 1))
    zeros, tops = fractions("ReferenceBlackWhite", full_range).reshape(3, 2).T
    spans = np.array([white, white - grey, white - grey]) / (tops - zeros)
    luma, cb, cr = np.moveaxis((samples[..., :3] - zeros) * spans, -1, 0)
    weights = fractions("YCbCrCoefficients", _LUMA)
    red, blue = luma + (2 - 2 * weights[0]) * cr, luma + (2 - 2 * weights[2]) * cb
    green = (luma - weights[0] * red - weights[2] * blue) / weights[1]
    return _with_colours(samples, np.stack([red, green, blue], axis=-1), 3)
