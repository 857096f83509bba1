"""Finding similar patches, and moving them between a tile and a stack of groups.

A tile is (h, w, c) in single precision. A patch is named by its top left pixel, as y * w + x.
"""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.jit import exact_jit, jit
from frsvt._linalg.lanes import lane_count, packed, zero_like

_LANES = lane_count(np.float32)
#: The candidates of one row that are compared in one go.
SPAN = 3 * _LANES


@jit
def match(planes: Array, references: Array, side: int, radius: int, members: Array) -> None:
    """Fill each row of `members` with the patches nearest to a reference, itself first.

    `planes` is the tile as (c, h, w + `SPAN`). Candidates lie within `radius`, under `SPAN` / 2.
    """
    channels, height, width = planes.shape[0], planes.shape[1], planes.shape[2] - SPAN
    size, reach = members.shape[1], 2 * radius + 1
    distances = np.empty((reach, SPAN), np.float32)
    keys = np.empty(reach * SPAN, np.int64)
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


@jit
def gather(tile: Array, members: Array, side: int, groups: Array, means: Array) -> None:
    """Copy each patch into a row of its group, and take the group's mean patch off."""
    _, width, channels = tile.shape
    flat, run = tile.ravel(), np.uintp(side * channels)
    for group in range(len(members)):
        mean = means[group]
        mean[:] = 0
        for member in range(members.shape[1]):
            for i in range(side):
                source = np.uintp((members[group, member] + i * width) * channels)
                target = np.uintp(i) * run
                for j in range(run):
                    groups[group, member, target + j] = flat[source + j]
        for member in range(members.shape[1]):
            for j in range(len(mean)):
                mean[j] += groups[group, member, j]
        for j in range(len(mean)):
            mean[j] /= members.shape[1]
        for member in range(members.shape[1]):
            for j in range(len(mean)):
                groups[group, member, j] -= mean[j]


@jit
def scatter(
    groups: Array,
    means: Array,
    weights: Array,
    members: Array,
    patches: Array,
    votes: Array,
) -> None:
    """Add each row of `groups`, with its mean and times its group's weight, to its patch's sum."""
    for group in range(len(members)):
        weight = weights[group]
        for member in range(members.shape[1]):
            place = members[group, member]
            votes[place] += weight
            for j in range(groups.shape[2]):
                patches[place, j] += weight * (groups[group, member, j] + means[group, j])


@jit
def overlap(patches: Array, votes: Array, side: int, sums: Array, counts: Array) -> None:
    """Add the sums for each patch to those for its pixels, (h, w, c) and (h, w)."""
    _, width, channels = sums.shape
    flat, flat_counts, run = sums.ravel(), counts.ravel(), side * channels
    for place in range(len(votes)):
        if votes[place] > 0:
            for i in range(side):
                start = place + i * width
                for j in range(run):
                    flat[np.uintp(start * channels + j)] += patches[place, np.uintp(i * run + j)]
                for j in range(side):
                    flat_counts[np.uintp(start + j)] += votes[place]
