"""Carrying the audio of a source into a new video file."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.extras import needs_extra

with needs_extra("vision"):
    import av

#: FFmpeg would put more than these into such a file, but players would not play it.
_PLAYABLE = {
    ".mp4": ("aac", "mp3", "ac3", "eac3", "alac", "opus", "flac"),
    ".webm": ("opus", "vorbis"),
    ".avi": ("mp3", "mp2", "ac3", "pcm_s16le", "pcm_u8"),
}
_PLAYABLE[".m4v"] = _PLAYABLE[".mp4"][:1]
_PLAYABLE[".mov"] = ("aac", "mp3", "ac3", "eac3", "alac", "pcm_s16le", "pcm_s16be", "pcm_s24le")
_FALLBACK = {".webm": "libopus", ".avi": "pcm_s16le"}


class Sound:
    """Every audio track of `source`, copied where the new file can hold it and encoded if not."""

    def __init__(self, source: Any, target: Any, suffix: str) -> None:
        self._target = target
        #: For each track: its new stream, and whether its packets are copied.
        self._tracks: dict[int, tuple[Any, bool]] = {}
        for track in source.streams.audio:
            if track.codec_context is None:
                warn(
                    f"audio track {track.index} has an unknown codec; it is left out",
                    DegenerateWarning,
                )
            else:
                self._tracks[track.index] = self._add(track, suffix)
        self._packets = self._read(source)
        self._next = next(self._packets, None)

    def write_until(self, seconds: float) -> None:
        """Keep pace with the video, or the muxer would hold one of the two in memory."""
        while self._next is not None and (self._next.dts or 0) * self._next.time_base <= seconds:
            self._write(self._next)
            self._next = next(self._packets, None)

    def finish(self) -> None:
        """Write what goes on after the last frame."""
        self.write_until(float("inf"))
        for stream, is_copied in self._tracks.values():
            if not is_copied:
                self._target.mux(stream.encode(None))

    def _add(self, track: Any, suffix: str) -> tuple[Any, bool]:
        codec = track.codec_context.codec
        is_copied = codec.name in self._target.supported_codecs and (
            suffix not in _PLAYABLE or codec.canonical_name in _PLAYABLE[suffix]
        )
        if is_copied:
            stream = self._target.add_stream_from_template(track)
        else:
            name = _FALLBACK.get(suffix, "aac")
            rate, channels = track.codec_context.rate, track.codec_context.channels
            rates = av.Codec(name, "w").audio_rates or [rate]
            stream = self._target.add_stream(
                name, rate=rate if rate in rates else 48000, layout=f"{channels}c"
            )
        stream.metadata.update(track.metadata)
        return stream, is_copied

    def _read(self, source: Any) -> Iterator[Any]:
        if self._tracks:
            with suppress(av.FFmpegError):  # The reader of the frames reports a damaged file.
                packets = source.demux([source.streams[index] for index in self._tracks])
                yield from (packet for packet in packets if packet.size)

    def _write(self, packet: Any) -> None:
        stream, is_copied = self._tracks[packet.stream.index]
        if is_copied:
            packet.stream = stream
            self._target.mux(packet)
            return
        with suppress(av.InvalidDataError):
            for frame in packet.decode():
                self._target.mux(stream.encode(frame))
