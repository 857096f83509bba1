"""The outputs of the two commands, and what they do when things go wrong."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from benchmarks.footage import psnr, with_traffic
from frsvt._media import encoding
from frsvt.vision import separate_background
from tests.media import files

SCENE = files.still(20)
TRAFFIC, BOX = with_traffic(SCENE, speed=5, level=(250, 240, 20))

both_commands = pytest.mark.parametrize(
    ("command", "output"), [("weather", "out.mp4"), ("background", "out")]
)


def assert_refused(cli, message, *arguments, status=1):
    before = sorted(os.listdir())
    outcome, _, errors = cli(*arguments)
    assert (outcome, errors.count("\n")) == (status, 1)
    assert message in errors
    assert sorted(os.listdir()) == before


def frame_count(output):
    return len(files.decode(output if "." in output else f"{output}/background.mp4"))


def test_background_of_a_video(cli):
    files.write("in.mp4", TRAFFIC, sound=("aac", None))
    status, summary, _ = cli("background", "in.mp4", "-o", "out", "--side-by-side", "--chunk", 12)
    assert status == 0
    assert "20 frames" in summary
    assert psnr(files.pixels("out/background.mp4"), SCENE) > 30
    assert files.pixels("out/side-by-side.mp4").shape == (20, 48, 192, 3)
    masks = np.stack([Image.open(path) for path in sorted(Path("out/mask").iterdir())])
    assert np.mean(masks == 255 * BOX) > 0.96
    foreground = files.pixels("out/foreground.mp4")
    assert foreground[4, 24, 25].tolist() == pytest.approx((250, 240, 20), abs=15)
    assert_array_equal(files.samples("out/foreground.mp4")[0], files.samples("in.mp4")[0])


def test_background_of_a_stack_is_that_of_the_function(cli):
    frames = TRAFFIC[..., 0].astype(np.uint16) * 4
    tifffile.imwrite("in.tif", frames)
    assert cli("background", "in.tif", "-o", "out", "-q") == (0, "", "")
    result = separate_background(frames)
    assert_array_equal(tifffile.imread("out/background.tif"), result.background)
    assert_array_equal(tifffile.imread("out/foreground.tif"), result.foreground)
    assert_array_equal(tifffile.imread("out/mask.tif"), 255 * result.mask)


def test_the_iteration_limit_gives_one_warning_and_a_status(cli):
    files.write("in.mp4", TRAFFIC)
    status, _, errors = cli("background", "in.mp4", "-o", "out", "--max-iter", 1, "--chunk", 6)
    assert (status, errors.count("\n")) == (3, 1)


@both_commands
def test_the_bar_shows_frames_a_second(cli, monkeypatch, command, output):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "100"}.items():
        monkeypatch.setenv(name, value)
    assert "frames/s" in cli(command, files.write("in.mp4", SCENE[:5]), "-o", output)[2]


@both_commands
@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_very_short_clip(cli, command, output, count):
    status, _, errors = cli(command, files.write("in.mp4", TRAFFIC[:count]), "-o", output)
    assert (status, errors.count("warning"), frame_count(output)) == (0, count < 3, count)


@both_commands
@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.avi"])
def test_a_truncated_file_gives_its_frames_and_a_warning(cli, command, output, name):
    noise = np.random.default_rng(0).integers(0, 255, SCENE.shape, np.uint8)
    options = {"movflags": "faststart"} if name == "in.mp4" else {}
    content = files.write(Path(name), noise, options=options).read_bytes()
    Path(name).write_bytes(content[: len(content) * 6 // 10])
    status, _, errors = cli(command, name, "-o", output)
    assert (status, errors.count("\n")) == (0, 1)
    assert "cut short" in errors
    assert 5 < frame_count(output) < 20


@both_commands
def test_what_is_not_a_clip(cli, command, output):
    Path("cut.mp4").write_bytes(files.write(Path("cut.mp4"), TRAFFIC).read_bytes()[:1500])
    files.write_sound("sound.m4a")
    Path("empty.avi").touch()
    Path("text.tif").write_text("not an image")
    Path("folder").mkdir()
    for name, message in {
        "cut.mp4": "is the file complete?",
        "sound.m4a": "holds no video",
        "empty.avi": "cannot be read",
        "text.tif": "cannot be read",
        "folder": "holds no images",
        "missing.mp4": "no such file",
    }.items():
        assert_refused(cli, message, command, name, "-o", output)


@both_commands
def test_a_truncated_stack(cli, command, output):
    tifffile.imwrite("in.tif", TRAFFIC)
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[: TRAFFIC.nbytes // 2])
    status, _, errors = cli(command, "in.tif", "-o", output)
    assert status == 0
    assert "in.tif is damaged or cut short" in errors


@both_commands
def test_an_image_of_another_size_is_named(cli, command, output):
    Path("in").mkdir()
    for number, pixels in enumerate([*TRAFFIC[:8], TRAFFIC[8, 1:]]):
        Image.fromarray(pixels).save(f"in/{number}.png")
    assert_refused(cli, "8.png", command, "in", "-o", output)


def test_the_input_is_never_replaced(cli):
    Path("parts").mkdir()
    source = files.write(Path("parts/background.mp4"), TRAFFIC)
    content = source.read_bytes()
    Path("link.mp4").symlink_to(source)
    assert_refused(cli, "is the input", "weather", source, "-o", source, "--force")
    assert_refused(cli, "is the input", "weather", source, "-o", "link.mp4", "--force")
    assert_refused(cli, "replace the input", "background", source, "-o", "parts", "--force")
    assert source.read_bytes() == content


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("must end in", "weather in.mp4 -o out.xyz"),
        ("lossless", "weather in.mp4 -o out.mp4 --lossless"),
        ("window", "weather in.mp4 -o out.mp4 --window 1"),
        ("--fps", "weather in.mp4 -o out.mp4 --fps 0"),
        ("--format", "background in.mp4 -o out --format gif"),
        ("folder", "background in.mp4 -o out.mp4"),
    ],
)
def test_bad_arguments(cli, message, arguments):
    files.write("in.mp4", TRAFFIC[:5])
    assert_refused(cli, message, *arguments.split())


@both_commands
def test_ctrl_c_leaves_nothing_behind(cli, monkeypatch, command, output):
    write = encoding.VideoWriter.write

    def interrupted(self, frame, pixels):
        write(self, frame, pixels)
        if frame.name == "000010":
            raise KeyboardInterrupt

    files.write("in.mp4", TRAFFIC)
    monkeypatch.setattr(encoding.VideoWriter, "write", interrupted)
    assert_refused(cli, "interrupted", command, "in.mp4", "-o", output, status=130)
