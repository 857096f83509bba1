"""What the video functions share: checks of frames, brightness, and work on a stream."""

import collections
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.progress import progress_bar
from frsvt._base.types import Array
from frsvt._linalg.threads import core_count

Channels = Literal["rgb", "bgr", "yuv"]
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

#: Of two frames that differ, either could be the outlier.
FEWEST_FRAMES = 3
#: Each thread holds frames of its own, and beyond this many the decoder cannot keep them busy.
_MOST_THREADS = 8
#: A value may be a fill value if it lies so many interquartile ranges from the other pixels.
_FILL_FROM, _PROBES = 1e4, 1000
_LUMA = {"rgb": (0.299, 0.587, 0.114), "bgr": (0.114, 0.587, 0.299), "yuv": (1, 0, 0)}


def as_clip(frames: Any, name: str = "frames") -> Array:
    """The argument `name` as (t, h, w) or (t, h, w, c), in its own type."""
    clip = as_pixels(frames, name, (3, 4))
    warn_of_fill_values(clip, name)
    return clip


def warn_of_fill_values(images: Iterable[Array], name: str) -> None:
    """The work is in single precision over the range of the pixels, which these would use up."""
    for index, image in enumerate(images):
        if image.dtype.kind != "f":
            return
        some = image.flat[:: max(image.size // _PROBES, 1) | 1]
        if not (some := np.sort(some[~np.isnan(some)])).size:
            continue
        low, high = float(some[len(some) // 4]), float(some[3 * len(some) // 4])
        least, most = float(np.nanmin(image)), float(np.nanmax(image))
        value = most if most - high > low - least else least
        is_far = 0 < _FILL_FROM * (high - low) < abs(value - low)
        if is_far and not _has_values_between(image, low, value):
            warn(
                f"{name}[{index}] holds {value:g}, which drowns the rest of the picture; if that "
                "marks bad pixels, clip it to the range of the others",
                DegenerateWarning,
            )
            return


def _has_values_between(image: Array, low: float, value: float) -> bool:
    """Whether other pixels lie between `low` and `value`, as on the flanks of a star."""
    position = (image.astype(float) - low) / (value - low)
    return bool(np.any((position > 0.01) & (position < 0.99)))


def checked_stream(frames: Iterable[Any]) -> Iterator[Array]:
    """Copies of the frames, all of one shape and type. A reader may well reuse its buffer."""
    first = None
    for index, item in enumerate(frames):
        frame = as_pixels(item, f"frames[{index}]", (2, 3)).copy()
        first = frame if first is None else first
        if (frame.shape, frame.dtype) != (first.shape, first.dtype):
            raise ValueError(
                f"frames[{index}] is {frame.dtype} of shape {frame.shape}, "
                f"but frames[0] is {first.dtype} of shape {first.shape}"
            )
        yield frame


def as_pixels(value: Any, name: str, ndim: tuple[int, int]) -> Array:
    """The argument `name`, checked, in its own type."""
    # Integers are taken as they are: as doubles, a clip would need eight times the memory.
    is_plain = isinstance(value, np.ndarray) and not np.ma.is_masked(value)
    if not (is_plain and value.dtype.kind in "biuf"):
        numbers = checks.as_array(value, name, ndim=ndim)
        checks.check_finite(numbers, name)
        return numbers if np.asarray(value).dtype.kind == "O" else np.asarray(value)
    checks.check_shape(value.shape, name, ndim)
    if value.dtype.kind == "f":
        checks.check_finite(value, name)
    return np.asarray(value)


def as_region(value: Any, name: str, shape: tuple[int, ...]) -> Array:
    """The argument `name` as one truth value for each pixel."""
    region = np.asarray(value)
    if region.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, one entry a pixel, not {region.shape}")
    if region.dtype.kind not in "biuf" or not ((region == 0) | (region == 1)).all():
        raise TypeError(f"{name} must be boolean, or hold only 0 and 1; try {name} > 0")
    return region.astype(bool, copy=False)


def real_type(dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    """The smaller floating-point type that holds pixels of this type, and their differences."""
    return np.float32 if dtype.itemsize <= 2 else np.float64


def to_type(values: Array, dtype: np.dtype[Any], limits: tuple[float, float]) -> Array:
    """Round `values` to pixels within `limits`, which come from the data and not from the type."""
    values = np.clip(values, *limits)
    return (values if dtype.kind == "f" else np.rint(values)).astype(dtype, copy=False)


def blend(old: Array, new: Array, weight: float) -> Array:
    """The weighted mean of two frames, with `weight` on the new one."""
    return to_type((1 - weight) * old + weight * new, new.dtype, limits_of([old, new]))


def limits_of(frames: Iterable[Array]) -> tuple[float, float]:
    """The least and the greatest value."""
    lows, highs = zip(*((float(frame.min()), float(frame.max())) for frame in frames), strict=True)
    return min(lows), max(highs)


class Colours:
    """What the channels of a frame mean. Any number but three or four are taken as greys."""

    def __init__(self, channels: Channels) -> None:
        checks.check_choice(channels, "channels", get_args(Channels))
        self._channels = channels

    def brightness(self, pixels: Array) -> Array:
        """The luma of a frame, in floating point."""
        real = real_type(pixels.dtype)
        if pixels.ndim == 2 or (self._channels == "yuv" and pixels.shape[2] in (3, 4)):
            return np.atleast_3d(pixels)[..., 0].astype(real)
        if self._channels == "bgr" and pixels.shape[2] in (3, 4):
            # Summed in one order: optical flow would magnify a difference of rounding.
            return Colours("rgb").brightness(pixels[..., 2::-1])
        return pixels.astype(real, order="C") @ self._axes(pixels.shape[2])[0].astype(real)

    def darken(self, pixels: Array, amount: Array) -> Array:
        """A frame with `amount` of white taken off."""
        darker = pixels.astype(amount.dtype, order="C")
        planes = np.atleast_3d(darker)
        for channel in np.flatnonzero(self._axes(planes.shape[2])[1]):
            planes[..., channel] -= amount
        return darker

    def chroma(self, changes: Array) -> Array:
        """The part of these changes of colour, one a row, that leaves the brightness alone."""
        weights, white = self._axes(changes.shape[1])
        chromas = changes - np.outer(changes @ weights, white)
        chromas[:, 3:] *= white[3:]
        return chromas

    def _axes(self, count: int) -> tuple[Array, Array]:
        """The weight of each channel in the brightness, and in white."""
        if count not in (3, 4):
            return np.full(count, 1 / count), np.ones(count)
        weights = np.array([*_LUMA[self._channels], 0.0])[:count]
        return weights, np.sign(weights)


def map_ahead(task: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """`map`, with a few items in threads while the caller reads and writes others."""
    workers = min(core_count(), _MOST_THREADS)
    if workers == 1:
        yield from map(task, items)
        return
    pool = ThreadPoolExecutor(workers, "frsvt-video")
    pending: collections.deque[Future[Outcome]] = collections.deque()
    try:
        for item in items:
            pending.append(pool.submit(task, item))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def with_progress(
    items: Iterable[Item], title: str, expected: int | None, *, enabled: bool
) -> Iterator[Item]:
    """Pass on one item for each frame, under a bar. `expected` may be wrong."""
    start = time.perf_counter()
    with progress_bar(title, enabled=enabled) as report:
        for count, item in enumerate(items, 1):
            rate = count / max(time.perf_counter() - start, 1e-9)
            fraction = count / expected if expected and count <= expected else None
            report(fraction, f"frame {count}, {rate:.1f} frames/s")
            yield item
