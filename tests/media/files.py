"""Small video files, written and read by PyAV alone."""

from fractions import Fraction

import av
import numpy as np

from benchmarks.footage import scenery

RATE = 44100


def still(count=6, height=48, width=64):
    """A colourful scene in which nothing happens."""
    return np.stack([scenery(count, height, width, seed=seed) for seed in range(3)], axis=-1)


def write(path, frames, *, codec="libx264", layout="yuv420p", times=None, sound=(), **settings):
    """`times` are in milliseconds. `sound` has a codec for each track, and None for the video."""
    rotation, mirror = settings.pop("rotation", 0), settings.pop("mirror", False)
    with av.open(str(path), "w", options=settings.pop("options", {})) as container:
        tracks = []
        for name in sound or [None]:
            if name:
                tracks.append(container.add_stream(name, RATE, layout="mono"))
            else:
                video = container.add_stream(codec, 25, {"crf": "10"} if "26" in codec else {})
        video.codec_context.height, video.codec_context.width = frames.shape[1:3]
        video.codec_context.pix_fmt = layout
        if times:
            video.time_base = video.codec_context.time_base = Fraction(1, 1000)
        for name, value in settings.items():
            setattr(video.codec_context, name, value)
        if rotation or mirror:
            video.set_display_rotation(rotation, hflip=mirror)
        for index, pixels in enumerate(frames):
            packed = {"uint8": ("gray", "rgb24"), "uint16": ("gray16le", "rgb48le")}
            frame = av.VideoFrame.from_ndarray(pixels, packed[pixels.dtype.name][pixels.ndim - 2])
            frame = frame.reformat(
                format=layout,
                dst_colorspace="ITU709" if settings.get("colorspace") == 1 else None,
                dst_color_range=settings.get("color_range"),
            )
            if times:
                frame.pts, frame.time_base = times[index], Fraction(1, 1000)
            container.mux(video.encode(frame))
        container.mux(video.encode(None))
        for track in tracks:
            _write_tone(container, track, len(frames) / 25)
    return path


def write_sound(path):
    with av.open(str(path), "w") as container:
        _write_tone(container, container.add_stream("aac", RATE, layout="mono"), 0.2)


def _write_tone(container, track, seconds):
    tone = np.sin(2 * np.pi * 440 * np.arange(int(RATE * seconds)) / RATE, dtype=np.float32) / 2
    frame = av.AudioFrame.from_ndarray(tone[None], "flt", "mono")
    frame.sample_rate, frame.pts = RATE, 0
    container.mux([*track.encode(frame), *track.encode(None)])


def decode(path):
    with av.open(str(path)) as container:
        return list(container.decode(video=0))


def pixels(path, layout="rgb24"):
    return np.stack([frame.to_ndarray(format=layout) for frame in decode(path)])


def samples(path, track=0):
    """The sound, and its rate."""
    with av.open(str(path)) as container:
        frames = list(container.decode(audio=track))
    return np.concatenate([frame.to_ndarray()[0] for frame in frames]), frames[0].sample_rate
