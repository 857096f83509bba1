"""Block matching: finding the patches that are nearest to each reference patch.

A tile is (h, w, c) in single precision. A patch is named by its top left pixel, as y * w + x.
"""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.jit import exact_jit, jit
from frsvt._linalg.lanes import lane_count, packed, zero_like

_LANES = lane_count(np.float32)
#: The candidates of one row that are compared in one go.
_SPAN = 3 * _LANES


def match(tile: Array, references: Array, side: int, radius: int, members: Array) -> None:
    """Fill each row of `members` with the patches nearest to a reference, itself first.

    Candidates lie within `radius`, which is under `_SPAN` / 2.
    """
    height, width, channels = tile.shape
    planes = np.zeros((channels, height, width + _SPAN), np.float32)
    planes[..., :width] = tile.transpose(2, 0, 1)
    _match(planes, references, side, radius, members)


@jit
def _match(planes: Array, references: Array, side: int, radius: int, members: Array) -> None:
    channels, height, width = planes.shape[0], planes.shape[1], planes.shape[2] - _SPAN
    size, reach = members.shape[1], 2 * radius + 1
    distances = np.empty((reach, _SPAN), np.float32)
    keys = np.empty(reach * _SPAN, np.int64)
    pixels, found, bits = packed(planes), packed(distances), distances.view(np.int32)
    for group, reference in enumerate(references):
        y, x = divmod(reference, width)
        top, left = max(y - radius, 0), max(x - radius, 0)
        rows = min(y + radius, height - side) + 1 - top
        columns = min(x + radius, width - side) + 1 - left
        for row in range(rows):
            first = second = third = zero_like(found[0])
            for c in range(channels):
                for i in range(side):
                    for j in range(side):
                        own = planes[c, np.uintp(y + i), np.uintp(x + j)]
                        down, across = top + row + i, left + j
                        gap = pixels[c, down, across] - own
                        first += gap * gap
                        gap = pixels[c, down, across + _LANES] - own
                        second += gap * gap
                        gap = pixels[c, down, across + 2 * _LANES] - own
                        third += gap * gap
            found[row, 0], found[row, _LANES], found[row, 2 * _LANES] = first, second, third

        # Floats that are not negative are in the order of their bits.
        bits[y - top, x - left] = -1
        limit, count = _limit(bits, rows, columns, size), 0
        for row in range(rows):
            for column in range(columns):
                place = (top + row) * width + left + column
                keys[np.uintp(count)] = (np.int64(bits[row, column]) << 32) + place
                count += bits[row, column] <= limit
        _take_least(keys[:count], members[group])


@exact_jit
def _limit(bits: Array, rows: int, columns: int, size: int) -> int:
    """A bound that at least `size` of the distances meet, and seldom many more."""
    bits[:rows, columns:] = 2**31 - 1
    flat = bits[:rows].ravel()
    low, high = 0, 2**31 - 2
    while low < high:
        middle, count = np.int32((low + high) // 2), np.int32(0)
        for index in range(len(flat)):
            count = np.int32(count + (flat[index] <= middle))
        if count < size:
            low = int(middle) + 1
        elif count < size + 16:
            return int(middle)
        else:
            high = int(middle)
    return high


@exact_jit
def _take_least(keys: Array, members: Array) -> None:
    """The places in the least `keys`, in order. Counting has no branch to mispredict."""
    for key in keys:
        rank = 0
        for index in range(len(keys)):
            rank += keys[index] < key
        if rank < len(members):
            members[rank] = key & 0xFFFFFFFF
