"""One round on a picture: group similar patches, shrink each group, and average the overlaps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.simd import has_lanes
from frsvt._linalg.spectra.stack import Spectra, batch_size
from frsvt._linalg.threads import core_count, for_each

#: The side of the square of reference patches that a thread takes at a time.
_TILE = 96

#: Takes the squared singular values of some groups, (groups, values), the row and the column of
#: each reference patch, and the shape of a group. Returns the factor on each value.
Rule = Callable[[Array, tuple[Array, Array], tuple[int, int]], Array]


class PatchGeometry(NamedTuple):
    """The side of a patch, the stride between reference patches, and the search radius."""

    side: int
    step: int
    radius: int


class _Tile(NamedTuple):
    #: All pixels that the groups can reach.
    area: tuple[slice, slice]
    #: For each group its patches, nearest first, as indices in that area.
    members: Array


class Groups:
    """The groups of a picture, (h, w, c) in single precision. They may serve several rounds."""

    def __init__(
        self,
        guide: Array,
        geometry: PatchGeometry,
        size: int,
        phase: int = 0,
        wanted: Array | None = None,
    ) -> None:
        """Find `size` patches like each reference in `guide`.

        Each `phase` has another grid of references. With `wanted`, (h, w) bool, only references
        that hold such a pixel get a group.
        """
        height, width, _ = guide.shape
        # In a tiny picture, a patch must leave room for others.
        self.side = side = min(geometry.side, (min(height, width) + 1) // 2)
        self._radius, step = geometry.radius, min(geometry.step, side)
        reach = [min(geometry.radius, length - side) + 1 for length in (height, width)]
        self._size = min(size, reach[0] * reach[1])
        rows = _grid(height - side, step, phase)
        columns = _grid(width - side, step, phase + phase // step)
        grids = [(some, others) for some in rows for others in columns]
        self._tiles: list[_Tile] = []
        for_each(
            lambda index: self._match(guide, wanted, *grids[index]),
            len(grids),
            core_count(),
            lambda tile: self._tiles.append(tile) if len(tile.members) else None,
        )

    def _match(self, guide: Array, wanted: Array | None, rows: Array, columns: Array) -> _Tile:
        down, across = (
            slice(max(grid[0] - self._radius, 0), grid[-1] + self._radius + self.side)
            for grid in (rows, columns)
        )
        tile = guide[down, across]
        rows, columns = rows[:, None] - down.start, columns - across.start
        references = (rows * tile.shape[1] + columns).ravel()
        if wanted is not None:
            patches = np.lib.stride_tricks.sliding_window_view(
                wanted[down, across], (self.side, self.side)
            )
            references = references[patches[rows, columns].any(axis=(2, 3)).ravel()]
        members = np.empty((len(references), self._size), np.uint16)
        if has_lanes():
            from frsvt.vision._patches.matching import match

            match(tile, references, self.side, self._radius, members)
        else:
            _match_in_numpy(tile, references, self.side, self._radius, members)
        return _Tile((down, across), members)

    def shrink(
        self, picture: Array, rule: Rule, report: Callable[[float], object], size: int | None = None
    ) -> Array:
        """A new picture from the first `size` patches of each group. Pixels in none stay."""
        sums, counts = np.zeros_like(picture), np.zeros(picture.shape[:2], np.float32)

        def add(outcome: tuple[int, Array, Array]) -> None:
            index, some_sums, some_counts = outcome
            sums[self._tiles[index].area] += some_sums
            counts[self._tiles[index].area] += some_counts
            report((index + 1) / len(self._tiles))

        for_each(
            lambda index: (index, *self._shrink_tile(self._tiles[index], picture, rule, size)),
            len(self._tiles),
            core_count(),
            add,
        )
        is_left = counts == 0
        counts[is_left] = 1
        sums /= counts[..., None]
        np.copyto(sums, picture, where=is_left[..., None])
        return sums

    def _shrink_tile(
        self, tile: _Tile, picture: Array, rule: Rule, size: int | None
    ) -> tuple[Array, Array]:
        from frsvt.vision._patches import kernels

        pixels = np.ascontiguousarray(picture[tile.area])
        height, width, channels = pixels.shape
        shape = (tile.members[:, :size].shape[1], self.side**2 * channels)
        patches = np.zeros((height * width, shape[1]), np.float32)
        patch_weights = np.zeros(height * width, np.float32)
        batch = batch_size(*shape, pixels.dtype)
        for start in range(0, len(tile.members), batch):
            members = tile.members[start : start + batch, :size].astype(np.intp)
            groups = np.empty((len(members), *shape), np.float32)
            means = np.empty((len(members), shape[1]), np.float32)
            kernels.gather(pixels, members, self.side, groups, means)
            spectra = Spectra(groups)
            rows, columns = np.divmod(members[:, 0], width)
            places = rows + tile.area[0].start, columns + tile.area[1].start
            gains = rule(spectra.squares, places, shape)
            # A group that keeps little has kept little noise, and counts for more.
            weights = (1 - np.count_nonzero(gains, axis=1) / (min(shape) + 1)).astype(np.float32)
            kernels.scatter(spectra.scaled(gains), means, weights, members, patches, patch_weights)
        sums, counts = np.zeros_like(pixels), np.zeros((height, width), np.float32)
        kernels.overlap(patches, patch_weights, self.side, sums, counts)
        return sums, counts


def _match_in_numpy(tile: Array, references: Array, side: int, radius: int, members: Array) -> None:
    """The fallback for `matching.match`."""
    patches = np.lib.stride_tricks.sliding_window_view(tile, (side, side), axis=(0, 1))
    for group, y, x in zip(members, *np.divmod(references, tile.shape[1]), strict=True):
        top, left = max(y - radius, 0), max(x - radius, 0)
        differences = patches[top : y + radius + 1, left : x + radius + 1] - patches[y, x]
        distances = np.square(differences).sum(axis=(2, 3, 4))
        distances[y - top, x - left] = -1
        nearest = np.argsort(distances, axis=None, kind="stable")[: len(group)]
        rows, columns = np.divmod(nearest, distances.shape[1])
        group[:] = (top + rows) * tile.shape[1] + left + columns


def _grid(last: int, step: int, phase: int) -> list[Array]:
    """Places from 0 to `last`, both included, in runs of at most a tile."""
    places = np.unique(np.r_[0, np.arange(phase % step, last, step), last])
    return np.array_split(places, min(last // _TILE + 1, len(places)))


def weighted_gains(squares: Array, strength: Array | float) -> Array:
    """Thresholding by weights strength / x, where x is the value that comes out.

    The fixed point of x = s - strength / x is (s + sqrt(s^2 - 4 strength)) / 2, or else 0
    (Gu et al. 2017).
    """
    is_kept = squares > 4 * strength
    return is_kept * (0.5 + np.sqrt(np.maximum(0.25 - strength / np.where(is_kept, squares, 1), 0)))
