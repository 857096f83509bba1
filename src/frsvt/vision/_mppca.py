"""Denoising a series by MP-PCA (Veraart et al. 2016): windows of voxels by frames, tile by tile.

By the Marchenko-Pastur law, the squared singular values of pure noise fill an interval whose mean
and whose width each give the variance. The noise is the longest tail of the spectrum that is no
wider than its mean allows.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.memory import require_memory
from frsvt._base.picture import Picture
from frsvt._base.progress import Report, progress_bar
from frsvt._base.showing import Displayable
from frsvt._base.types import Array
from frsvt._linalg.precision import double, largest_magnitude, unit_near
from frsvt._linalg.spectra.stack import Spectra, batch_size
from frsvt._linalg.threads import core_count, for_each, serial_blas
from frsvt.vision._frames import as_region

Estimator = Literal["exp1", "exp2"]
SeriesMethod = Literal["auto", "centre"]

#: The Marchenko-Pastur law cannot be fitted to fewer singular values.
_FEWEST = 3
#: A thread takes about this many windows at a time.
_WINDOWS_PER_TILE = 216


@dataclass(frozen=True, eq=False, repr=False)
class DenoisedSeries(Displayable):
    """A series without its noise. Outside the mask it is unchanged, and the maps are 0.

    Attributes:
        denoised: In the shape of the frames. Single precision and integers of up to 16 bits give
            single precision, and all else double.
        noise: For each voxel, the standard deviation of the noise. For complex data that is the
            root of the sum of the variances of both parts.
        rank: For each voxel, how many components were kept in the windows around it.
        window: The sides of a window.
    """

    denoised: Array
    noise: Array
    rank: Array
    window: tuple[int, ...]

    def _picture(self) -> Picture:
        middle = self.noise[len(self.noise) // 2] if self.noise.ndim == 3 else self.noise
        return Picture("Noise", middle)

    def _summary(self) -> str:
        return f"{' x '.join(map(str, self.denoised.shape))}, window={self.window}"


def denoise_series(
    frames: Any,
    mask: Any = None,
    *,
    window: int | None = None,
    method: SeriesMethod = "auto",
    estimator: Estimator = "exp2",
    progress: bool = False,
) -> DenoisedSeries:
    """Remove noise from many pictures or volumes of one scene: MRI, spectral bands, microscopy.

    The voxels of a small window, by all frames, form a matrix of low rank plus noise. The
    Marchenko-Pastur law gives its rank and its noise, so no level has to be known. The noise may
    vary in space, but must be independent between voxels and of one strength in all frames.

    Args:
        frames: (t, h, w) or (t, d, h, w), real or complex.
        mask: The shape of one frame, True at the voxels to denoise.
        window: The side of a window, an odd number. By default the smallest from 5 that holds as
            many voxels as there are frames. It is cut to the size of the frames.
        method: "auto" shrinks the components that it keeps, and averages overlapping windows.
            "centre" gives each voxel its own window and shrinks nothing, as dwidenoise does.
        estimator: "exp2" (Cordero-Grande et al. 2019), or "exp1" (Veraart et al. 2016).
        progress: Show a progress bar.

    Returns:
        A `DenoisedSeries`: the frames, and maps of the noise level and the rank.

    Raises:
        ValueError: `frames` is empty, has the wrong number of dimensions, or holds NaN or inf;
            `mask` has another shape; `window` is even or below 3; or `method` or `estimator` is
            unknown.
        TypeError: `frames` does not hold numbers, or `mask` is not boolean.
        MemoryError: The work would not fit in memory.

    Warns:
        DegenerateWarning: There are fewer than 3 frames or voxels, or the mask is empty. The series
            comes back unchanged.

    Examples:
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> clean = rng.random((20, 1, 1)) * rng.uniform(5, 10, (16, 16))
        >>> result = denoise_series(clean + rng.normal(0, 0.1, clean.shape))
        >>> round(float(result.noise.mean()), 2), int(np.median(result.rank))
        (0.1, 1)

    References:
        Veraart et al., "Denoising of diffusion MRI using random matrix theory", NeuroImage, 2016.

        Cordero-Grande et al., "Complex diffusion-weighted image estimation via matrix recovery
        under general noise models", NeuroImage, 2019.

        Gavish and Donoho, "Optimal shrinkage of singular values", IEEE Transactions on Information
        Theory, 2017.
    """
    series = _as_series(frames)
    space = series.shape[1:]
    inside = np.ones(space, bool) if mask is None else as_region(mask, "mask", space)
    checks.check_choice(method, "method", get_args(SeriesMethod))
    checks.check_choice(estimator, "estimator", get_args(Estimator))
    if window is None:
        sides = _default_sides(len(series), space)
    elif checks.as_count(window, "window", minimum=3) % 2:
        sides = tuple(min(int(window), length) for length in space)
    else:
        raise ValueError(f"window must be odd, not {window}")
    is_short = series.dtype.kind in "biu" and series.itemsize <= 2
    dtype = checks.working_dtype(np.float32 if is_short else series.dtype, "frames")
    size = series.nbytes + series.size * dtype.itemsize
    require_memory(size, "the series with its result", "denoise it in slabs")
    if min(len(series), math.prod(sides)) < _FEWEST or not inside.any():
        reason = f"it takes {_FEWEST} frames of {_FEWEST} voxels to tell noise from signal"
        warn(
            f"{reason if inside.any() else 'the mask is empty'}; the series is left as it is",
            DegenerateWarning,
        )
        noise = np.zeros(space, np.finfo(dtype).dtype)
        return DenoisedSeries(series.astype(dtype), noise, np.zeros(space, int), sides)
    with serial_blas(), progress_bar("denoise", enabled=progress) as report:
        return _Windows(series, inside, sides, method, estimator).denoise(dtype, report)


def _as_series(frames: Any) -> Array:
    """Arrays of numbers stay as they are, and are checked by frames: a series may be large."""
    is_plain = isinstance(frames, np.ndarray) and not np.ma.is_masked(frames)
    if is_plain and frames.dtype.kind in "biufc":
        series = np.asarray(frames)
        checks.check_shape(series.shape, "frames", (3, 4))
    else:
        series = checks.as_array(frames, "frames", ndim=(3, 4), allow_complex=True)
    if not all(np.isfinite(frame).all() for frame in series):
        checks.check_finite(series, "frames")
    return series


def _default_sides(count: int, space: tuple[int, ...]) -> tuple[int, ...]:
    """The smallest odd window, 5 or more wide, with as many voxels as there are frames."""
    side = 5
    while side < max(space) and math.prod(min(side, length) for length in space) < count:
        side += 2
    return tuple(min(side, length) for length in space)


def _split_spectrum(squares: Array, longer: int, estimator: Estimator) -> tuple[Array, Array]:
    """The rank and the variance of the noise, for each row of descending `squares`.

    `longer` is the longer side of the matrices. "exp2" takes the rank off that side too
    (Cordero-Grande et al. 2019).
    """
    ranks = np.arange(squares.shape[1])
    tails, scaled = squares.shape[1] - ranks, squares / longer
    by_mean = np.cumsum(scaled[:, ::-1], axis=1)[:, ::-1] / tails
    ratio = tails / (longer - ranks if estimator == "exp2" else longer)
    by_width = (scaled - scaled[:, -1:]) / (4 * np.sqrt(ratio))
    rank = np.argmax(by_width <= by_mean, axis=1)
    return rank, by_mean[np.arange(len(rank)), rank]


def _optimal_gains(squares: Array, longer: int, rank: Array, variance: Array) -> Array:
    """The factors that give the least squared error (Gavish and Donoho 2017)."""
    shorter = squares.shape[1]
    is_signal = (np.arange(shorter) < rank[:, None]) & (squares > 0)
    noise = variance[:, None] / np.where(is_signal, squares, np.inf)
    above = np.maximum(1 - noise * (longer + shorter), 0)
    return is_signal * np.sqrt(np.maximum(above**2 - 4 * noise**2 * longer * shorter, 0))


class _TileSums(NamedTuple):
    """Weighted sums over the windows of a tile, with the voxels along the first axes."""

    area: tuple[slice, ...]
    frames: Array
    #: The weights, the noise and the rank.
    maps: Array


@dataclass(frozen=True)
class _Windows:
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

        def add(sums: _TileSums | None) -> None:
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

    def _tile(self, centres: tuple[Array, ...], unit: float) -> _TileSums | None:
        # At a border the window stays whole, and is off its centre.
        corners = [
            (some - side // 2).clip(0, length - side)
            for some, side, length in zip(centres, self.sides, self.mask.shape, strict=True)
        ]
        area = tuple(slice(c[0], c[-1] + s) for c, s in zip(corners, self.sides, strict=True))
        inside = self.mask[area]
        numbers = np.arange(inside.size).reshape(inside.shape)

        def indices(positions: list[Array] | tuple[Array, ...]) -> Array:
            local = (some - part.start for some, part in zip(positions, area, strict=True))
            return numbers[np.ix_(*local)].reshape(-1, 1)

        voxels = indices(corners) + numbers[tuple(map(slice, self.sides))].ravel()
        targets = voxels if self.method == "auto" else indices(centres)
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
            clean, stats = self._shrink(rows[voxels[batch]])
            if self.method == "auto":
                for window, values, stat in zip(voxels[batch], clean, stats, strict=True):
                    sums[window] += values
                    maps[window] += stat
            else:
                own = targets[batch, 0]
                sums[own], maps[own] = clean[voxels[batch] == targets[batch]], stats
        return _TileSums(area, sums.reshape(*inside.shape, -1), maps.reshape(*inside.shape, 3))

    def _shrink(self, windows: Array) -> tuple[Array, Array]:
        """The denoised windows and their rows of `_TileSums.maps`, all times their weights."""
        spectra, longer = Spectra(windows), max(windows.shape[1:])
        if self.method == "centre":
            rank, variance = _split_spectrum(spectra.squares, longer, self.estimator)
            weights = np.ones(len(rank))
            gains = np.arange(spectra.squares.shape[1]) < rank[:, None]
        else:
            rank, variance, gains = self._estimate(windows, spectra.squares)
            weights = 1 / (1 + rank)
        stats = np.stack([weights, weights * np.sqrt(variance), weights * rank], axis=1)
        return spectra.scaled(gains * weights[:, None]), stats

    def _estimate(self, windows: Array, squares: Array) -> tuple[Array, Array, Array]:
        """Rank, variance and gains. Voxels and frames of zeros have no noise, and do not count."""
        is_set = windows != 0
        shapes = np.sort([is_set.any(axis=axis).sum(axis=1) for axis in (1, 2)], axis=0).T
        rank, variance = np.zeros(len(windows), int), np.zeros(len(windows))
        gains = np.zeros_like(squares)
        for shorter, longer in set(map(tuple, shapes.tolist())):
            alike = (shapes == (shorter, longer)).all(axis=1)
            if shorter < _FEWEST:
                rank[alike], gains[alike, :shorter] = shorter, 1
                continue
            own = squares[alike, :shorter]
            found, level = _split_spectrum(own, longer, self.estimator)
            # The components that are kept have taken some of the noise with them.
            level *= longer / (longer - found)
            rank[alike], variance[alike] = found, level
            gains[alike, :shorter] = _optimal_gains(own, longer, found, level)
        return rank, variance, gains
