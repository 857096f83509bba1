"""Denoising windows of voxels by frames, a tile at a time."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from frsvt._base.progress import Report
from frsvt._base.types import Array
from frsvt._linalg.precision import double, largest_magnitude, unit_near
from frsvt._linalg.spectra.stack import Spectra, batch_size
from frsvt._linalg.threads import core_count, for_each
from frsvt.vision._series.law import Estimator, optimal_gains, split_spectrum
from frsvt.vision._series.result import DenoisedSeries

SeriesMethod = Literal["auto", "centre"]

#: Fewer singular values than this show no law.
FEWEST = 3
#: A thread takes about this many windows at a time.
_WINDOWS_PER_TILE = 216


class _Sums(NamedTuple):
    """Weighted sums over the windows of a tile, with the voxels along the first axes."""

    area: tuple[slice, ...]
    frames: Array
    #: The weights, the noise and the rank.
    maps: Array


@dataclass(frozen=True)
class Windows:
    """The windows of a series, (t, *space), and what is done to each."""

    frames: Array
    mask: Array
    sides: tuple[int, ...]
    method: SeriesMethod
    estimator: Estimator

    def denoise(self, dtype: np.dtype, report: Report) -> DenoisedSeries:
        """The result, in `dtype`."""
        unit = unit_near(max(largest_magnitude(frame) for frame in self._as(dtype)), dtype)
        denoised, maps = np.zeros(self.frames.shape, dtype), np.zeros((3, *self.mask.shape))
        tiles, done = list(itertools.product(*self._centres())), itertools.count(1)

        def add(sums: _Sums | None) -> None:
            if sums is not None:
                denoised[:, *sums.area] += np.moveaxis(sums.frames, -1, 0)
                maps[:, *sums.area] += np.moveaxis(sums.maps, -1, 0)
            report(next(done) / len(tiles), "")

        for_each(lambda index: self._tile(tiles[index], unit), len(tiles), core_count(), add)
        factors = self.mask / np.where(maps[0] > 0, maps[0], 1)
        for frame, given in zip(denoised, self._as(dtype), strict=True):
            frame[:] = np.where(self.mask, frame * factors * unit, given)
        noise = (maps[1] * factors * unit).astype(denoised.real.dtype)
        return DenoisedSeries(denoised, noise, np.rint(maps[2] * factors).astype(int), self.sides)

    def _as(self, dtype: np.dtype) -> Iterator[Array]:
        return (frame.astype(dtype, copy=False) for frame in self.frames)

    def _centres(self) -> Iterator[list[Array]]:
        """Along each axis, the centres of the windows, in runs of a tile."""
        run = round(_WINDOWS_PER_TILE ** (1 / sum(side > 1 for side in self.sides)))
        for length, side in zip(self.mask.shape, self.sides, strict=True):
            centres = np.arange(length)
            if self.method == "auto":
                # Neighbouring windows say nearly the same, and every voxel is still in several.
                last = length - side
                centres = np.r_[np.arange(0, last, max(1, min(side // 2, 3))), last] + side // 2
            yield np.array_split(centres, -(-len(centres) // run))

    def _tile(self, centres: tuple[Array, ...], unit: float) -> _Sums | None:
        # At a border the window stays whole, and is off its centre.
        corners = [
            (some - side // 2).clip(0, length - side)
            for some, side, length in zip(centres, self.sides, self.mask.shape, strict=True)
        ]
        area = tuple(slice(c[0], c[-1] + s) for c, s in zip(corners, self.sides, strict=True))
        inside = self.mask[area]
        numbers = np.arange(inside.size).reshape(inside.shape)

        def places(positions: list[Array] | tuple[Array, ...]) -> Array:
            local = (some - part.start for some, part in zip(positions, area, strict=True))
            return numbers[np.ix_(*local)].reshape(-1, 1)

        voxels = places(corners) + numbers[tuple(map(slice, self.sides))].ravel()
        targets = voxels if self.method == "auto" else places(centres)
        is_needed = inside.ravel()[targets].any(axis=1)
        voxels, targets = voxels[is_needed], targets[is_needed]
        if not len(voxels):
            return None
        # A strong mean beside weak noise is beyond a Gram matrix in single precision.
        rows = np.moveaxis(self.frames[:, *area], 0, -1).astype(double(self.frames.dtype), "C")
        rows = rows.reshape(inside.size, -1) / unit
        sums, maps = np.zeros_like(rows), np.zeros((inside.size, 3))
        size = batch_size(voxels.shape[1], rows.shape[1], rows.dtype)
        for start in range(0, len(voxels), size):
            batch = slice(start, start + size)
            clean, facts = self._shrink(rows[voxels[batch]])
            if self.method == "auto":
                for window, values, fact in zip(voxels[batch], clean, facts, strict=True):
                    sums[window] += values
                    maps[window] += fact
            else:
                own = targets[batch, 0]
                sums[own], maps[own] = clean[voxels[batch] == targets[batch]], facts
        return _Sums(area, sums.reshape(*inside.shape, -1), maps.reshape(*inside.shape, 3))

    def _shrink(self, windows: Array) -> tuple[Array, Array]:
        """The windows without noise, and their rows of `_Sums.maps`, all times their weights."""
        spectra, longer = Spectra(windows), max(windows.shape[1:])
        if self.method == "centre":
            rank, variance = split_spectrum(spectra.squares, longer, self.estimator)
            weights = np.ones(len(rank))
            gains = np.arange(spectra.squares.shape[1]) < rank[:, None]
        else:
            rank, variance, gains = self._judge(windows, spectra.squares)
            weights = 1 / (1 + rank)
        facts = np.stack([weights, weights * np.sqrt(variance), weights * rank], axis=1)
        return spectra.scaled(gains * weights[:, None]), facts

    def _judge(self, windows: Array, squares: Array) -> tuple[Array, Array, Array]:
        """Rank, variance and gains. Voxels and frames of zeros have no noise, and do not count."""
        is_set = windows != 0
        shapes = np.sort([is_set.any(axis=axis).sum(axis=1) for axis in (1, 2)], axis=0).T
        rank, variance = np.zeros(len(windows), int), np.zeros(len(windows))
        gains = np.zeros_like(squares)
        for shorter, longer in set(map(tuple, shapes.tolist())):
            alike = (shapes == (shorter, longer)).all(axis=1)
            if shorter < FEWEST:
                rank[alike], gains[alike, :shorter] = shorter, 1
                continue
            own = squares[alike, :shorter]
            found, level = split_spectrum(own, longer, self.estimator)
            # The components that are kept have taken their share of the noise with them.
            level *= longer / (longer - found)
            rank[alike], variance[alike] = found, level
            gains[alike, :shorter] = optimal_gains(own, longer, found, level)
        return rank, variance, gains


def default_sides(count: int, space: tuple[int, ...]) -> tuple[int, ...]:
    """The smallest odd window, 5 or more wide, with as many voxels as there are frames."""
    side = 5
    while side < max(space) and math.prod(min(side, length) for length in space) < count:
        side += 2
    return tuple(min(side, length) for length in space)
