"""The entry points of weather removal."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, Literal, get_args

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt.vision._frames import (
    FEWEST_FRAMES,
    Channels,
    Colours,
    as_clip,
    checked_stream,
    with_progress,
)
from frsvt.vision._weather import compensated, paper
from frsvt.vision._weather.steps import MOST_FRAMES

WeatherMethod = Literal["auto", "paper"]


def remove_weather(
    frames: Any,
    *,
    method: WeatherMethod = "auto",
    window: int = 5,
    channels: Channels = "rgb",
    progress: bool = False,
) -> Array:
    """Remove falling snow and rain from a clip.

    The frames of a window are the columns of M, which is split into L + S with L close to rank 1.

    Args:
        frames: (t, h, w) or (t, h, w, c), of any real type and in any units.
        method: "auto" warps the neighbours onto each frame before the split, and removes only the
            part of S that looks like weather. "paper" returns L of the frames as they are, which
            smears whatever moves.
        window: The number of frames in a split, from 3 to 15.
        channels: What three or four channels are: "rgb", "bgr" or "yuv", and then alpha.
        progress: Show a progress bar.

    Returns:
        The clip without the weather, in the shape and type of `frames`.

    Raises:
        ValueError: `frames` is empty, has the wrong number of dimensions, or holds NaN or inf; or
            an option is unknown or out of range.
        TypeError: `frames` does not hold real numbers.
        MemoryError: The clip and the result would not both fit in memory.

    Warns:
        DegenerateWarning: There are fewer than 3 frames, which come back unchanged; or a fill value
            dwarfs the other pixels.

    Examples:
        >>> import numpy as np
        >>> scene = np.add.outer(np.arange(60), np.arange(80)).astype(np.uint8)
        >>> clip = np.stack([scene] * 5)
        >>> clip[np.random.default_rng(0).random(clip.shape) < 0.01] = 255
        >>> bool(np.sum(remove_weather(clip) > 200) < np.sum(clip > 200) / 10)
        True

    References:
        Oh, Matsushita, Tai and Kweon, "Fast randomized singular value thresholding for low-rank
        optimization", IEEE Transactions on Pattern Analysis and Machine Intelligence, 2018.

        Oh, Tai, Bazin, Kim and Kweon, "Partial sum minimization of singular values in robust PCA:
        algorithm and applications", IEEE Transactions on Pattern Analysis and Machine Intelligence,
        2016.
    """
    clip = as_clip(frames)
    stream = stream_without_weather(clip, method=method, window=window, channels=channels)
    require_memory(2 * clip.nbytes, "the clip with its result", "use stream_without_weather")
    cleaned = np.empty(clip.shape, clip.dtype)
    for index, frame in enumerate(with_progress(stream, "weather", len(clip), enabled=progress)):
        cleaned[index] = frame
    return cleaned


def stream_without_weather(
    frames: Iterable[Any],
    *,
    method: WeatherMethod = "auto",
    window: int = 5,
    channels: Channels = "rgb",
) -> Iterator[Array]:
    """`remove_weather` for any iterable of frames, in memory that does not grow with its length.

    The options are the same. It reads a few frames ahead.

    Returns:
        An iterator with one frame for each that it is given, in the same shape and type.

    Raises:
        ValueError: An option is unknown or out of range. During the iteration: a frame holds NaN or
            inf, or differs from the first in shape or type.
        TypeError: During the iteration: a frame does not hold real numbers.

    Warns:
        DegenerateWarning: There are fewer than 3 frames, which come back unchanged.

    Examples:
        >>> camera = (np.full((48, 64), 100, np.uint8) for _ in range(4))
        >>> [frame.shape for frame in stream_without_weather(camera)]
        [(48, 64), (48, 64), (48, 64), (48, 64)]

    References:
        Oh, Matsushita, Tai and Kweon, "Fast randomized singular value thresholding for low-rank
        optimization", IEEE Transactions on Pattern Analysis and Machine Intelligence, 2018.

        Oh, Tai, Bazin, Kim and Kweon, "Partial sum minimization of singular values in robust PCA:
        algorithm and applications", IEEE Transactions on Pattern Analysis and Machine Intelligence,
        2016.
    """
    checks.check_choice(method, "method", get_args(WeatherMethod))
    colours = Colours(channels)
    window = checks.as_count(window, "window", minimum=FEWEST_FRAMES)
    if window > MOST_FRAMES:
        raise ValueError(f"window must be at most {MOST_FRAMES}, not {window}")
    stream = _warn_if_short(checked_stream(frames))
    if method == "paper":
        return paper.clean_stream(stream, window)
    return compensated.clean_stream(stream, window, colours)


def _warn_if_short(frames: Iterator[Array]) -> Iterator[Array]:
    opening = list(itertools.islice(frames, FEWEST_FRAMES))
    if 0 < len(opening) < FEWEST_FRAMES:
        warn(
            f"it takes {FEWEST_FRAMES} frames to tell weather from the scene, and the clip has "
            f"{len(opening)}; it is left as it is",
            DegenerateWarning,
        )
    yield from opening
    yield from frames
