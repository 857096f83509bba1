"""Moving patches between a tile and a stack of groups.

A tile is (h, w, c) in single precision. A patch is named by its top left pixel, as y * w + x.
"""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.jit import jit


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
    patch_weights: Array,
) -> None:
    """Add each row of `groups`, with its mean and times its group's weight, to its patch's sum."""
    for group in range(len(members)):
        weight = weights[group]
        for member in range(members.shape[1]):
            place = members[group, member]
            patch_weights[place] += weight
            for j in range(groups.shape[2]):
                patches[place, j] += weight * (groups[group, member, j] + means[group, j])


@jit
def overlap(patches: Array, patch_weights: Array, side: int, sums: Array, counts: Array) -> None:
    """Add the sums for each patch to those for its pixels, (h, w, c) and (h, w)."""
    _, width, channels = sums.shape
    flat, flat_counts, run = sums.ravel(), counts.ravel(), side * channels
    for place in range(len(patch_weights)):
        if patch_weights[place] > 0:
            for i in range(side):
                start = place + i * width
                for j in range(run):
                    flat[np.uintp(start * channels + j)] += patches[place, np.uintp(i * run + j)]
                for j in range(side):
                    flat_counts[np.uintp(start + j)] += patch_weights[place]
