"""Carrying the audio of a source into a new video file."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.extras import needs_extra
from frsvt._media.clips import DISCONTINUITY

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
#: Audio that is fewer seconds out of sync than this is not noticed.
_SYNC_TOLERANCE = Fraction(1, 20)


@dataclass
class _AudioTrack:
    """A new stream, and how far it has come."""

    stream: Any
    is_copied: bool
    #: In seconds: the time of its last packet as it was read, and as it was written; and its end.
    last_read: Fraction | None = None
    last_written: Fraction | None = None
    end: Fraction = Fraction(0)
    #: The timestamp discontinuities so far, and the seconds that are added since.
    restarts: int = 0
    shift: Fraction = Fraction(0)

    def restarts_at(self, time: Fraction) -> bool:
        return self.last_read is not None and self.last_read - time > DISCONTINUITY


class AudioCopier:
    """Every audio track of `source`, copied where the new file can hold it and encoded if not.

    It is moved as the video is: back by `origin`, and on by each of `shifts` at a timestamp
    discontinuity. That list grows as the video is read.
    """

    def __init__(
        self, source: Any, target: Any, suffix: str, origin: Fraction, shifts: list[Fraction]
    ) -> None:
        self._target, self._origin, self._shifts = target, origin, shifts
        #: AVI plays its samples one after another from 0, whatever their times.
        self._has_times = suffix != ".avi"
        self._tracks: dict[int, _AudioTrack] = {}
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
        while (packet := self._next) is not None:
            track = self._tracks[packet.stream.index]
            time = (
                track.end + self._origin - track.shift
                if packet.dts is None
                else packet.dts * packet.time_base
            )
            if track.restarts_at(time):
                if track.restarts < len(self._shifts):
                    track.shift = self._shifts[track.restarts]
                elif math.isinf(seconds):
                    track.shift = track.end + self._origin - time
                else:
                    return  # The video has yet to come to this place.
                track.restarts += 1
            track.last_read = time
            if (moved := time + track.shift - self._origin) > seconds:
                return
            self._write(packet, track, moved, moved - time)
            self._next = next(self._packets, None)

    def finish(self) -> None:
        """Write what goes on after the last frame."""
        self.write_until(math.inf)
        for track in self._tracks.values():
            if not track.is_copied:
                self._target.mux(track.stream.encode(None))

    def _add(self, track: Any, suffix: str) -> _AudioTrack:
        codec = track.codec_context.codec
        delay = (track.start_time or 0) * track.time_base - self._origin
        is_copied = (
            codec.name in self._target.supported_codecs
            and (suffix not in _PLAYABLE or codec.canonical_name in _PLAYABLE[suffix])
            and (self._has_times or delay < _SYNC_TOLERANCE)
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
        return _AudioTrack(stream, is_copied)

    def _read(self, source: Any) -> Iterator[Any]:
        if self._tracks:
            with suppress(av.FFmpegError):  # The reader of the frames reports a damaged file.
                packets = source.demux([source.streams[index] for index in self._tracks])
                yield from (packet for packet in packets if packet.size)

    def _write(self, packet: Any, track: _AudioTrack, time: Fraction, shift: Fraction) -> None:
        """Write a packet at `time`, unless the audio before it has taken that place."""
        if self._has_times:
            overlaps = track.restarts > 0 and time < track.end - _SYNC_TOLERANCE / 10
            overlaps |= track.last_written is not None and time <= track.last_written
        else:
            overlaps = time < track.end - _SYNC_TOLERANCE / 2
        if overlaps:
            return
        silence = (
            0
            if self._has_times or track.is_copied or time - track.end < _SYNC_TOLERANCE
            else time - track.end
        )
        length = (packet.duration or 0) * packet.time_base
        track.last_written = time
        track.end = time + length if self._has_times or not length else track.end + silence + length
        ticks = round(shift / packet.time_base)
        packet.dts, packet.pts = (
            None if at is None else at + ticks for at in (packet.dts, packet.pts)
        )
        if track.is_copied:
            packet.stream = track.stream
            self._target.mux(packet)
            return
        with suppress(av.InvalidDataError):
            for frame in packet.decode():
                if not self._has_times:
                    frame.pts = None
                for sound in (*_silence(frame, silence), frame):
                    self._target.mux(track.stream.encode(sound))
                silence = 0


def _silence(like: Any, seconds: Fraction | int) -> Iterator[Any]:
    """Frames in the format of `like`, a second at a time."""
    count = round(seconds * like.sample_rate)
    for start in range(0, count, like.sample_rate):
        frame = av.AudioFrame(
            like.format.name, like.layout.name, min(like.sample_rate, count - start)
        )
        frame.sample_rate, frame.time_base = like.sample_rate, like.time_base
        for plane in frame.planes:
            plane.update(
                (b"\x80" if like.format.name.startswith("u8") else b"\0") * plane.buffer_size
            )
        yield frame
