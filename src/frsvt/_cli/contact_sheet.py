"""One picture of an alignment: the mean and some of the images, before and after."""

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array
from frsvt.vision import AlignResult

with needs_extra("vision"):
    from PIL import Image, ImageDraw, ImageFont

_SHOWN = 8
#: In pixels of the sheet: the longer side of an image, the gap, and the room for the labels.
_TILE, _GAP, _LEFT, _TOP = 160, 6, 76, 24


def contact_sheet(before: Array, result: AlignResult) -> Array:
    """An RGB picture. `before` is like the result's images, with NaN where it is unknown."""
    before, after, low_rank, sparse = (
        stack.reshape(*result.observed.shape, -1)
        for stack in (before, result.images, result.low_rank, np.abs(result.sparse))
    )
    known, observed = ~np.isnan(before[..., :1]), result.observed[..., None]
    shown = np.unique(np.linspace(0, len(after) - 1, _SHOWN).round().astype(int))
    seen = before[shown][known[shown][..., 0]]
    black, white = np.percentile(seen, [0.1, 99.9]) if seen.size else (0, 1)
    counted = ~result.failed[:, None, None, None]
    rows = {
        "before": (before, known, black),
        "after": (after, observed, black),
        "low-rank": (low_rank, np.ones_like(observed), black),
        "sparse": (sparse, observed, 0),
    }

    scale = _TILE / max(after.shape[1:3])
    height, width = (max(1, round(side * scale)) for side in after.shape[1:3])
    across, down = max(width, 60) + _GAP, max(height, 16) + _GAP
    sheet = Image.new("RGB", (_LEFT + (len(shown) + 1) * across, _TOP + len(rows) * down), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
    titles = ["mean", *(f"{index}{' failed' * int(result.failed[index])}" for index in shown)]
    for column, title in enumerate(titles):
        draw.text((_LEFT + column * across, 3), title, "black", font)
    for row, (label, (stack, mask, zero)) in enumerate(rows.items()):
        draw.text((_GAP, _TOP + row * down + height // 2), label, "black", font, anchor="lm")
        for column, image in enumerate([_mean(stack, mask & counted), *stack[shown]]):
            tile = _as_tile((image.astype(float) - zero) / (white - black or 1))
            sheet.paste(tile.resize((width, height)), (_LEFT + column * across, _TOP + row * down))
    return np.asarray(sheet)


def _mean(stack: Array, mask: Array) -> Array:
    return np.asarray(stack.sum(axis=0, dtype=float, where=mask) / np.maximum(mask.sum(axis=0), 1))


def _as_tile(image: Array) -> Image.Image:
    colours = image[..., :3] if image.shape[2] >= 3 else image[..., 0]
    return Image.fromarray((np.nan_to_num(colours).clip(0, 1) * 255).round().astype(np.uint8))
