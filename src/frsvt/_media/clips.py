"""Reading a video file, a folder of images or a TIFF stack, one frame at a time."""

import collections
import dataclasses
import errno
import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.extras import needs_extra
from frsvt._base.types import Array
from frsvt._media import images
from frsvt._media.metadata import PLAIN, Metadata, bridged
from frsvt._media.pixels import PixelFormat, orientation, to_array

with needs_extra("vision"):
    import av

Outcome = TypeVar("Outcome")

#: A timestamp that goes back by more seconds than this is a discontinuity, as in joined files.
DISCONTINUITY = Fraction(1, 10)


class TimedFrame(NamedTuple):
    """A picture, and its place in the clip."""

    pixels: Array
    #: A file name for it, without a suffix.
    name: str
    #: When it is shown and for how long, in ticks of the clip's `time_base`.
    time: int
    duration: int
    #: What describes a still image, and where it has no data: `pixels` bridges that.
    metadata: Metadata = PLAIN
    gaps: Array | None = None


@dataclasses.dataclass(frozen=True)
class ClipReader:
    """An open clip, which can be read once."""

    path: Path
    frames: Iterator[TimedFrame]
    pixel_format: PixelFormat
    rate: Fraction
    time_base: Fraction
    #: A guess at the number of frames, good for a progress bar and nothing else.
    expected: int | None
    is_video: bool
    has_sound: bool = False
    #: That of its first frame.
    metadata: Metadata = PLAIN
    #: For each timestamp discontinuity that has been read so far, the seconds added from there on.
    shifts: list[Fraction] = dataclasses.field(default_factory=list)

    def map_frames(
        self, process: Callable[[Iterator[Array]], Iterator[Outcome]]
    ) -> Iterator[tuple[TimedFrame, Outcome]]:
        """Each frame with what `process` makes of it. `process` may read ahead."""
        waiting: collections.deque[TimedFrame] = collections.deque()

        def feed() -> Iterator[Array]:
            for frame in self.frames:
                waiting.append(frame)
                yield frame.pixels

        return ((waiting.popleft(), outcome) for outcome in process(feed()))


@contextmanager
def open_clip(path: Path, *, keep_yuv: bool = False, rate: float = 25) -> Iterator[ClipReader]:
    """Open a clip of any kind. `rate` is for those that have none; `keep_yuv` skips RGB."""
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, "no such file or folder", str(path))
    fallback = Fraction(rate).limit_denominator(1001)
    suffix = path.suffix.lower()
    if path.is_dir() or (suffix in images.IMAGE_SUFFIXES and suffix != ".gif"):
        with closing(images.iter_pictures(path)) as named:
            yield _image_clip(path, named, fallback)
    else:
        images.refuse_unread_format(path)
        with open_container(path) as container:
            yield _video_clip(path, container, fallback, keep_yuv)


def open_container(path: Path) -> Any:
    """Open a media file for reading."""
    # Older versions fail on a tag that is not UTF-8 unless told; newer ones lack the option.
    options: Any = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
    try:
        # As an absolute path, a name with a colon in it is not taken for a URL.
        return av.open(str(path.absolute()), **options)
    except av.FFmpegError as error:
        raise ValueError(
            f"{path} cannot be read as a video ({error.strerror}); is the file complete?"
        ) from None


def _image_clip(
    path: Path, named: Iterator[tuple[str, Array, Metadata]], rate: Fraction
) -> ClipReader:
    opening = next(named, None)
    if opening is None:
        raise ValueError(f"{path} holds no images")
    first_name, first, described = opening

    def frames() -> Iterator[TimedFrame]:
        for index, (name, image, metadata) in enumerate(itertools.chain([opening], named)):
            if (image.shape, image.dtype) != (first.shape, first.dtype):
                raise ValueError(
                    f"{name} is {image.dtype} of shape {image.shape}, but {first_name} is "
                    f"{first.dtype} of shape {first.shape}; all frames must be alike"
                )
            gaps = metadata.gaps(image)
            yield TimedFrame(bridged(image, gaps), Path(name).stem, index, 1, metadata, gaps)

    pixel_format = PixelFormat(
        "gray" if first.ndim == 2 else "rgb", 8 if first.dtype == np.uint8 else 16
    )
    count = len(images.image_paths(path)) if path.is_dir() else None
    return ClipReader(
        path, frames(), pixel_format, rate, 1 / rate, count, is_video=False, metadata=described
    )


def _video_clip(path: Path, container: Any, rate: Fraction, keep_yuv: bool) -> ClipReader:
    cover = av.stream.Disposition.attached_pic
    stream = next((one for one in container.streams.video if not one.disposition & cover), None)
    if stream is None:
        raise ValueError(f"{path} holds no video")
    # A raw stream has no timestamps, and its average rate is only the demuxer's default.
    is_raw = bool(container.format.flags & av.format.Flags.no_timestamps.value)
    own_rate = stream.codec_context.framerate if is_raw and stream.codec_context else None
    rate = own_rate or rate if is_raw else stream.average_rate or stream.guessed_rate or rate
    time_base = 1 / rate if is_raw else stream.time_base or 1 / rate
    decoded = _decode(path, container, stream)
    first = next(decoded, None)
    if first is None:
        raise ValueError(f"{path} holds no frame that can be decoded")
    aspect = stream.sample_aspect_ratio or None
    pixel_format = PixelFormat.of(
        first, 1 / aspect if aspect and orientation(first)[0] else aspect, keep_yuv=keep_yuv
    )
    # AVI stores only the order of decoding, and the times of display are FFmpeg's guesses.
    timestamp = None if is_raw else "dts" if container.format.name == "avi" else "pts"
    timestamper = _Timestamper(timestamp, max(round(1 / (rate * time_base)), 1), time_base)
    frames = _frames(first, decoded, pixel_format, timestamper)
    expected = stream.frames or round((container.duration or 0) / av.time_base * rate) or None
    return ClipReader(
        path,
        frames,
        pixel_format,
        rate,
        time_base,
        expected,
        is_video=True,
        has_sound=bool(container.streams.audio),
        shifts=timestamper.shifts,
    )


def _decode(path: Path, container: Any, stream: Any) -> Iterator[Any]:
    """All frames that can be decoded. Damage costs a warning, and the frames that it hit."""
    count, end, is_damaged = 0, 0.0, False
    for packet in _packets(container, stream):
        is_damaged |= packet is None or packet.is_corrupt
        try:
            frames = stream.decode(packet)
        except av.FFmpegError:
            frames, is_damaged = [], True
        count += len(frames)
        for frame in frames:
            end = max(end, ((frame.pts or 0) + frame.duration) * float(stream.time_base or 0))
            yield frame
    if count and (is_damaged or end < 0.9 * _declared_end(container, stream)):
        warn(f"{path} is damaged or cut short; {count} frames could be read", DegenerateWarning)


def _declared_end(container: Any, stream: Any) -> float:
    """In seconds. A Matroska file that is cut ends without an error, and only this tag shows it."""
    duration = re.fullmatch(r"(\d+):(\d+):(\d+\.\d+)", stream.metadata.get("DURATION", ""))
    if duration is None or "matroska" not in container.format.name:
        return 0.0
    return 3600 * int(duration[1]) + 60 * int(duration[2]) + float(duration[3])


def _packets(container: Any, stream: Any) -> Iterator[Any]:
    """The packets; and None, which flushes the decoder, if they end in an error."""
    try:
        yield from container.demux(stream)
    except av.FFmpegError:
        yield None


@dataclasses.dataclass
class _Timestamper:
    """Gives the frames strictly increasing timestamps."""

    #: The attribute of a frame that has its time, if any does, and the usual ticks between frames.
    timestamp: str | None
    step: int
    time_base: Fraction
    shifts: list[Fraction] = dataclasses.field(default_factory=list)
    _shift: int = 0
    _latest: int | None = None
    _latest_timestamp: int | None = None

    def time_of(self, frame: Any) -> tuple[int, int]:
        """When it is shown, and for how long."""
        timestamp = getattr(frame, self.timestamp) if self.timestamp else None
        time = 0 if self._latest is None else self._latest + self.step
        if timestamp is not None:
            if (
                self._latest_timestamp is not None
                and (self._latest_timestamp - timestamp) * self.time_base > DISCONTINUITY
            ):
                self._shift = time - timestamp
                self.shifts.append(self._shift * self.time_base)
            if self._latest is None or timestamp + self._shift > self._latest:
                time = timestamp + self._shift
            self._latest_timestamp = timestamp
        self._latest = time
        return time, (frame.duration if self.timestamp else 0) or self.step


def _frames(
    first: Any, rest: Iterator[Any], pixel_format: PixelFormat, timestamper: _Timestamper
) -> Iterator[TimedFrame]:
    """Frames like the first, the right way up."""
    transposes, row_step, column_step = orientation(first)
    for index, frame in enumerate(itertools.chain([first], rest)):
        pixels = to_array(
            frame.reformat(first.width, first.height, first.format.name), pixel_format
        )
        pixels = (pixels.swapaxes(0, 1) if transposes else pixels)[::row_step, ::column_step]
        yield TimedFrame(pixels, f"{index:06d}", *timestamper.time_of(frame))
