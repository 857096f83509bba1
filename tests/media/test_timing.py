"""Audio stays in sync with the pictures, whatever the timestamps of the source do."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

RATE = 48000


def clip(name, *, rate=25, start=0.0, sound=None, sound_start=0.0, codec="libx264"):
    """One second of grey, with a beep half a second after its first frame."""
    with av.open(name, "w") as container:
        video = container.add_stream(codec, rate)
        video.codec_context.height, video.codec_context.width = 32, 32
        audio = sound and container.add_stream(sound, RATE, layout="mono")
        for index in range(rate):
            frame = av.VideoFrame.from_ndarray(np.full((32, 32, 3), 90, np.uint8), format="rgb24")
            frame.pts, frame.time_base = round(start * rate) + index, Fraction(1, rate)
            container.mux(video.encode(frame))
        container.mux(video.encode(None))
        if audio:
            times = np.arange(round(sound_start * RATE), RATE) / RATE
            beep = np.sin(5000 * times) * (np.abs(times - 0.55) < 0.05)
            frame = av.AudioFrame.from_ndarray(np.float32([beep]), "fltp", "mono")
            frame.sample_rate, frame.time_base = RATE, Fraction(1, RATE)
            frame.pts = round((start + sound_start) * RATE)
            container.mux([*audio.encode(frame), *audio.encode(None)])
    return name


def beeps(name):
    """When each starts, in seconds after the first frame."""
    with av.open(name) as container:
        first = next(container.decode(video=0))
        origin = 0 if name.endswith(".avi") and first.dts == 0 else first.time
    with av.open(name) as container:
        loud = []
        for frame in container.decode(audio=0):
            samples = np.abs(frame.to_ndarray()[0].astype(float))
            peak = 2**15 if frame.format.name.startswith("s16") else 1
            loud += list(frame.time + np.flatnonzero(samples > peak / 3) / frame.sample_rate)
    return np.array(loud)[np.diff(loud, prepend=-1) > 0.2] - origin


@pytest.mark.parametrize("sound", ["aac", "mp2"])
@pytest.mark.parametrize("sound_start", [0, 0.3, -0.4])
def test_an_avi_starts_with_its_first_frame(cli, sound, sound_start):
    source = clip("in.ts", start=2, sound=sound, sound_start=sound_start)
    assert cli("weather", source, "-o", "out.avi")[0] == 0
    assert beeps("out.avi") == pytest.approx([0.5], abs=0.06)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm", "avi"])
def test_joined_streams_keep_their_audio_in_sync(cli, suffix):
    Path("in.ts").write_bytes(3 * Path(clip("part.ts", start=1, sound="aac")).read_bytes())
    assert cli("weather", "in.ts", "-o", f"out.{suffix}")[0] == 0
    assert beeps(f"out.{suffix}") == pytest.approx([0.5, 1.5, 2.5], abs=0.06)


@pytest.mark.parametrize(("name", "codec"), [("in.h264", "libx264"), ("in.m2v", "mpeg2video")])
def test_a_raw_stream_has_the_rate_that_it_declares(cli, name, codec):
    assert cli("weather", clip(name, rate=60, codec=codec), "-o", "out.mp4")[0] == 0
    with av.open("out.mp4") as container:
        assert container.streams.video[0].average_rate == 60
        assert container.duration / av.time_base == pytest.approx(1, abs=0.02)
