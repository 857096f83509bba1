"""Between a picture in any type and units, and the single precision in which patches are worked."""

from collections.abc import Iterator

import numpy as np

from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._linalg.precision import unit_near
from frsvt.vision._frames import limits_of, to_type

#: Double precision is used on so many numbers at a time, so that it adds little memory.
_CHUNK = 2**18
#: A round holds about this many copies of the picture in single precision.
_COPIES = 6


def colours_of(picture: Array) -> Array:
    """A view as (h, w, c). The last of four channels is alpha, and is left out."""
    channels = np.atleast_3d(picture)
    return channels[..., :3] if channels.shape[2] == 4 else channels


def require_room(channels: Array) -> None:
    """Refuse a picture that cannot be worked on in this machine's memory."""
    require_memory(4 * _COPIES * channels.size, "the work on the image", "cut it into parts")


class PixelScale:
    """A shift and a scale that put `values` within -1 and 1, with no overflow on the way."""

    def __init__(self, values: Array) -> None:
        self._limits = low, high = limits_of([values])
        self._centre = low / 2 + high / 2
        self._power = unit_near(max(-low, high), np.dtype(float))
        self._half = (high / self._power - low / self._power) / 2 or 1.0
        #: What 1 stands for.
        self.scale = self._half * self._power

    def to_single(self, channels: Array) -> Array:
        """(h, w, c) in these units."""
        result = np.empty(channels.shape, np.float32)
        for rows in _row_chunks(channels):
            result[rows] = (channels[rows].astype(float) - self._centre) / self.scale
        return result

    def to_pixels(self, values: Array, dtype: np.dtype) -> Array:
        """The inverse, clipped to the range of the values that were given."""
        result = np.empty(values.shape, dtype)
        for rows in _row_chunks(values):
            within = values[rows].clip(-1, 1).astype(float)
            result[rows] = to_type(within * self.scale + self._centre, dtype, self._limits)
        return result


def _row_chunks(channels: Array) -> Iterator[slice]:
    rows = max(1, _CHUNK // channels[0].size)
    return (slice(start, start + rows) for start in range(0, len(channels), rows))
