"""Writing a video file with the colour metadata, timing and audio of its source."""

import dataclasses
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.extras import needs_extra
from frsvt._base.losses import record_losses
from frsvt._base.types import Array
from frsvt._media import matroska
from frsvt._media.audio import AudioCopier
from frsvt._media.clips import ClipReader, TimedFrame, open_container
from frsvt._media.pixels import BT601, FULL, LIMITED, PixelFormat, to_frame

with needs_extra("vision"):
    import av

#: For each kind of file, the encoders in order of preference: the first that has the depth is used.
ENCODERS = {
    ".mp4": ("libx264", "libx265"),
    ".m4v": ("libx264",),
    ".mov": ("libx264", "libx265"),
    ".mkv": ("libx264", "ffv1"),
    ".avi": ("libx264", "ffv1"),
    ".webm": ("libvpx-vp9",),
}
_MATROSKA = (".mkv", ".webm")
_OPTIONS = {
    "libx264": {"crf": "16", "preset": "veryfast"},
    "libx265": {"crf": "16", "preset": "veryfast", "x265-params": "log-level=none"},
    "libvpx-vp9": {"crf": "20", "b": "0", "cpu-used": "5", "row-mt": "1"},
    "ffv1": {"level": "3"},
}


def check_encodable(path: Path, *, lossless: bool) -> None:
    """Refuse a kind of file that has no lossless encoder, if one is wanted."""
    if lossless and "ffv1" not in ENCODERS[path.suffix.lower()]:
        raise ValueError(f"{path}: lossless video needs a name that ends in .mkv or .avi")


class VideoWriter:
    """Encodes frames at the times that they had in `clip`."""

    def __init__(
        self, container: Any, suffix: str, clip: ClipReader, source: Any, lossless: bool
    ) -> None:
        self._container, self._suffix, self._clip, self._source = container, suffix, clip, source
        self._lossless = lossless
        # AVI has no timestamps, only a slot for each tick, so its ticks must be whole frames.
        self._tick = 1 / clip.rate if suffix == ".avi" else clip.time_base
        self._stream: Any = None
        self._audio: AudioCopier | None = None
        self._pixel_format = clip.pixel_format
        self._latest: int | None = None
        self._durations: dict[int, int] = {}
        #: The time in `clip` that becomes 0.
        self._origin = 0
        #: The width of the picture over its height, if the file must be told afterwards.
        self.display_shape: Fraction | None = None

    def write(self, frame: TimedFrame, pixels: Array) -> None:
        """Add `pixels` in the place of `frame`. Video has no alpha channel."""
        if pixels.shape[2:] > (3,):
            record_losses(self._suffix, ["alpha, and any channel after the third"])
            pixels = pixels[..., :3]
        if self._stream is None:
            # The audio of an AVI starts at 0 whatever it is told, so the video must too.
            self._origin = frame.time if self._suffix == ".avi" else 0
            self._start(pixels)
        scale = self._clip.time_base / self._tick
        time = round((frame.time - self._origin) * scale)
        self._latest = time if self._latest is None else max(time, self._latest + 1)
        self._durations[self._latest] = max(round(frame.duration * scale), 1)
        picture = to_frame(pixels, self._pixel_format, self._stream.codec_context.pix_fmt)
        picture.pts, picture.time_base = self._latest, self._tick
        self._encode(picture)
        if self._audio is not None:
            self._audio.write_until(float(self._latest * self._tick))

    def finish(self) -> None:
        """Flush the encoder."""
        self._encode(None)
        if self._audio is not None:
            self._audio.finish()

    def _encode(self, picture: Any) -> None:
        for packet in self._stream.encode(picture):
            packet.duration = self._durations.pop(packet.pts, 0)
            self._container.mux(packet)

    def _start(self, pixels: Array) -> None:
        if pixels.dtype not in (np.uint8, np.uint16) or pixels.shape[2:] not in ((), (3,)):
            raise ValueError(
                f"a video cannot hold {pixels.dtype} frames of shape {pixels.shape}; write a .tif"
            )
        encoder, name, self._pixel_format = _choose(
            self._suffix, self._pixel_format, pixels, self._lossless
        )
        options = dict(_OPTIONS[encoder])
        if self._suffix == ".avi":
            options["bf"] = "0"
        stream = self._container.add_stream(encoder, self._clip.rate, options)
        context, pixel_format = stream.codec_context, self._pixel_format
        context.height, context.width = pixels.shape[:2]
        context.pix_fmt, context.thread_type = name, "AUTO"
        stream.time_base = context.time_base = self._tick
        context.colorspace, context.color_range = pixel_format.matrix, pixel_format.range
        context.color_primaries, context.color_trc = pixel_format.primaries, pixel_format.transfer
        if pixel_format.aspect:
            context.sample_aspect_ratio = pixel_format.aspect
        if pixel_format.aspect and pixel_format.aspect != 1:
            self._record_aspect(stream, pixel_format.aspect)
        self._stream = stream
        if self._source is not None:
            self._container.metadata.update(self._source.metadata)
            record_losses(self._suffix, ["subtitles"] * bool(self._source.streams.subtitles))
            origin = self._origin * self._clip.time_base
            self._audio = AudioCopier(
                self._source, self._container, self._suffix, origin, self._clip.shifts
            )

    def _record_aspect(self, stream: Any, aspect: Fraction) -> None:
        """H.264 and H.265 carry it themselves. For VP9 and FFV1, only the file can."""
        if self._suffix in _MATROSKA:
            stream.metadata["title"] = matroska.PLACEHOLDER
            self.display_shape = aspect * stream.codec_context.width / stream.codec_context.height
        elif stream.codec_context.name == "ffv1":
            warn(
                "this .avi cannot record that the pixels are not square; write .mkv",
                DegenerateWarning,
            )


@contextmanager
def video_writer(path: Path, clip: ClipReader, *, lossless: bool) -> Iterator[VideoWriter]:
    """Write to `path` itself, with the audio of `clip`."""
    try:
        with ExitStack() as stack:
            source = stack.enter_context(open_container(clip.path)) if clip.is_video else None
            options = matroska.OPTIONS if path.suffix.lower() in _MATROSKA else {}
            container = av.open(str(path.absolute()), "w", container_options=dict(options))
            stack.enter_context(container)
            writer = VideoWriter(container, path.suffix.lower(), clip, source, lossless)
            yield writer
            writer.finish()
    except av.FFmpegError as error:
        raise OSError(f"{path.name} could not be written: {error.strerror}") from None
    if writer.display_shape is not None:
        matroska.set_display_shape(path, writer.display_shape)


def _choose(
    suffix: str, pixel_format: PixelFormat, pixels: Array, lossless: bool
) -> tuple[str, str, PixelFormat]:
    """The encoder, its pixel format, and the tags for it. The bit depth is never reduced."""
    for encoder in ("ffv1",) if lossless else ENCODERS[suffix]:
        if encoder not in av.codecs_available:
            continue
        family, tags = pixel_format.family, pixel_format
        if family in ("rgb", "gray") and encoder != "ffv1":  # Players expect YUV.
            family, tags = "420", dataclasses.replace(pixel_format, matrix=BT601, range=LIMITED)
        elif family == "rgb":
            tags = dataclasses.replace(pixel_format, matrix=0, range=FULL)
        if family in ("420", "422") and (pixels.shape[0] % 2 or pixels.shape[1] % 2):
            family = "444"  # Chroma at half size needs even sides.
        known = {layout.name for layout in av.Codec(encoder, "w").video_formats or ()}
        for depth in range(pixel_format.depth, 17):
            if (name := pixel_format.format_name(family, depth)) in known:
                return encoder, name, tags
    raise ValueError(
        f"a {suffix} file cannot hold this {pixel_format.depth}-bit video; "
        "write .mkv, .tif or a folder"
    )
