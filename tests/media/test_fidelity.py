"""What goes through `frsvt weather` looks and sounds like its source."""

from fractions import Fraction

import av
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from benchmarks.datasets import data_path
from benchmarks.footage import psnr, with_rain
from frsvt._media.clips import open_clip
from tests.media import files

STILL = files.still()


@pytest.fixture
def weather(cli):
    def call(source, output, *options):
        status, _, errors = cli("weather", source, "-o", output, *options)
        assert (status, errors) == (0, "")
        return output

    return call


@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv", "avi", "webm"])
def test_rain_is_removed_and_sound_is_kept_in_each_kind_of_file(weather, suffix):
    source = files.write("in.mkv", with_rain(STILL), sound=(None, "pcm_s16le"))
    output = weather(source, f"out.{suffix}")
    assert psnr(files.pixels(output), STILL) > psnr(files.pixels(source), STILL) + 3
    sound, rate = files.samples(output)
    assert len(sound) / rate == pytest.approx(0.24, abs=0.05)
    assert np.abs(np.fft.rfft(sound)).argmax() * rate / len(sound) == pytest.approx(440, abs=5)


@pytest.mark.parametrize("order", [("aac", None), (None, "aac"), ("aac", None, "mp3")], ids=str)
def test_every_track_is_copied_whichever_stream_is_first(weather, order):
    output = weather(files.write("in.mp4", STILL, sound=order), "out.mp4")
    for track in range(len(order) - 1):
        assert_array_equal(files.samples(output, track)[0], files.samples("in.mp4", track)[0])


@pytest.mark.parametrize(
    "names", [("in.mp4", "out.mp4"), ("in.mkv", "out.mp4"), ("in.mp4", "o.mkv")]
)
@pytest.mark.parametrize("start", [0, 500])
def test_a_variable_frame_rate_is_kept(weather, names, start):
    times = [start + time for time in (0, 17, 100, 133, 400, 410)]
    output = weather(files.write(names[0], STILL, times=times), names[1])
    assert_allclose([1000 * frame.time for frame in files.decode(output)], times, atol=0.5)


def test_the_frame_count_of_the_header_is_not_trusted(weather, tmp_path):
    source = files.write(tmp_path / "in.avi", STILL, codec="mpeg4")
    content = bytearray(source.read_bytes())
    for count in (2, 200):
        for chunk, offset in ((b"avih", 24), (b"strh", 40)):
            content[content.index(chunk) + offset] = count
        source.write_bytes(content)
        with av.open(source) as container:
            assert container.streams.video[0].frames == count
        assert len(files.decode(weather(source, f"{count}.mp4"))) == 6


@pytest.mark.parametrize("suffix", ["mp4", "webm"])
@pytest.mark.parametrize("size", [(47, 64), (33, 51)])
def test_odd_sizes_are_kept(weather, size, suffix):
    source = files.write("in.mkv", files.still(5, *size), codec="ffv1")
    cleaned = files.pixels(weather(source, f"out.{suffix}"))
    assert cleaned.shape == (5, *size, 3)
    assert psnr(cleaned, files.pixels(source)) > 32


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_a_rotation_tag_is_applied(weather, turns, mirror):
    source = files.write("in.mp4", STILL, rotation=90 * turns, mirror=mirror)
    shown = np.rot90(files.pixels(source), turns, axes=(1, 2))
    output = weather(source, "out.mp4")
    assert files.decode(output)[0].rotation == 0
    assert psnr(files.pixels(output), shown[:, :, ::-1] if mirror else shown) > 35


@pytest.mark.parametrize("output", [["out.webm"], ["out.mkv"], ["out.mkv", "--lossless"]])
def test_matroska_is_told_the_shape_of_the_pixels(weather, output):
    source = files.write("in.mp4", STILL, sample_aspect_ratio=Fraction(64, 45), sound=[None, "aac"])
    with av.open(weather(source, *output)) as container:
        assert container.streams.video[0].sample_aspect_ratio == Fraction(64, 45)
        assert "title" not in container.streams.video[0].metadata
        assert len(list(container.decode(video=0))) == len(STILL)


def test_the_shape_of_the_pixels_is_kept(weather):
    source = files.write("in.mp4", STILL, sample_aspect_ratio=Fraction(4, 3))
    with av.open(weather(source, "out.mp4")) as container:
        assert container.streams.video[0].sample_aspect_ratio == Fraction(4, 3)


@pytest.mark.parametrize("colour_range", [1, 2])
@pytest.mark.parametrize("matrix", [1, 6])
def test_the_matrix_and_the_range_survive(weather, matrix, colour_range):
    red = np.full_like(STILL, (220, 30, 60))
    tags = {"colorspace": matrix, "color_range": colour_range, "color_primaries": 1, "color_trc": 1}
    source = files.write("in.mp4", red, **tags)
    before, after = files.decode(source)[0], files.decode(weather(source, "out.mp4"))[0]
    assert {name: getattr(after, name) for name in tags} == tags
    assert_allclose(after.to_ndarray(), before.to_ndarray(), atol=1)
    assert_allclose(tifffile.imread(weather(source, "out.tif")), red, atol=3)


@pytest.mark.parametrize(
    "layout", ["yuv420p", "yuv422p10le", "yuv444p16le", "gray", "gray16le", "bgr0", "gbrp16le"]
)
def test_lossless_video_keeps_every_bit(weather, layout):
    source = files.write("in.mkv", STILL.astype(np.uint16) * 251, codec="ffv1", layout=layout)
    output = weather(source, "out.mkv", "--lossless")
    assert files.decode(output)[0].format.name == layout
    assert_array_equal(files.pixels(output, "rgb48le"), files.pixels(source, "rgb48le"))


def test_ten_bits_are_kept_and_sixteen_are_never_cut(cli, weather):
    rainy = with_rain(STILL).astype(np.uint16) * 257
    output = weather(files.write("10.mkv", rainy, codec="ffv1", layout="yuv420p10le"), "10.mp4")
    assert files.decode(output)[0].format.name == "yuv420p10le"
    assert psnr(files.pixels(output), STILL) > psnr(files.pixels("10.mkv"), STILL) + 3
    tifffile.imwrite("16.tif", rainy)
    status, _, errors = cli("weather", "16.tif", "-o", "16.mp4")
    assert status == 1
    assert "16.mp4" in errors or "16-bit" in errors


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_a_stack_that_fills_little_of_its_type(weather, dtype):
    tifffile.imwrite("in.tif", with_rain(STILL[..., 0]).astype(dtype) * 4)
    cleaned = tifffile.imread(weather("in.tif", "out.tif"))
    assert cleaned.dtype == dtype
    assert psnr(cleaned / 4, STILL[..., 0]) > 32


def test_a_folder_keeps_its_order_and_names(weather, tmp_path):
    (tmp_path / "in").mkdir()
    for number in range(12):
        Image.new("L", (16, 16), 20 * number).save(f"in/frame{number}.png")
    output = weather("in", "out.mp4", "--fps", 10)
    assert_allclose(files.pixels(output)[:, 8, 8, 0], 20 * np.arange(12), atol=3)
    assert files.decode(output)[-1].time == pytest.approx(1.1)
    weather("in", "out")
    assert Image.open("out/frame10.png").getpixel((8, 8)) == 200


def test_side_by_side(weather):
    rainy = with_rain(STILL)
    tifffile.imwrite("in.tif", rainy)
    left, right = np.split(tifffile.imread(weather("in.tif", "both.tif", "--side-by-side")), 2, 2)
    assert_array_equal(left, rainy)
    assert_array_equal(right, tifffile.imread(weather("in.tif", "out.tif")))


@pytest.mark.parametrize(
    ("name", "count"),
    [("video/escalator.avi", 198), ("video/demo.avi", 51), ("formats/pc12-unreg.tif", 5)],
)
def test_real_files_are_read_to_the_end(name, count):
    with open_clip(data_path(name)) as clip:
        assert sum(1 for _ in clip.frames) == count
