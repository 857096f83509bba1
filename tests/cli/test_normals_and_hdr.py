from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image

from benchmarks.scenes import angular_error, bracket, glossy_ball, log_errors
from frsvt._cli.image_stacks import read_listing

BALL, BRACKET = glossy_ball(12, 20), bracket(22)


@pytest.fixture
def ball(cli):
    Path("ball").mkdir()
    for index, image in enumerate(BALL.images):
        cv2.imwrite(f"ball/{index}.png", np.uint16(65535 * image[..., ::-1] ** (1 / 2.2)))
    Image.fromarray(BALL.mask).save("ball/mask.png")
    return lambda *more: cli("normals", "ball", "--lights", "lights.txt", "-o", "out", *more)


@pytest.fixture
def exposures(cli):
    Path("shots").mkdir()
    for index, (image, time) in enumerate(zip(BRACKET.images, BRACKET.times, strict=True)):
        exif, speed, aperture = Image.Exif(), 1 + index % 2, 1 + index // 3
        exif[ExifTags.Base.Make] = "Camera"  # Pillow writes nothing without a tag at the top.
        exif.get_ifd(ExifTags.IFD.Exif).update(
            {
                ExifTags.Base.ExposureTime: float(time / speed * aperture**2),
                ExifTags.Base.ISOSpeedRatings: 100 * speed,
                ExifTags.Base.FNumber: 4.0 * aperture,
            }
        )
        Image.fromarray(image).save(f"shots/{index}.png", exif=exif)


@pytest.mark.parametrize("has_strengths", [False, True])
def test_normals_and_albedo_are_written(ball, has_strengths):
    strengths = np.linalg.norm(BALL.lights, axis=1)
    np.savetxt("lights.txt", np.c_[5 * BALL.lights, strengths] if has_strengths else BALL.lights)
    assert ball("--mask", "ball/mask.png", "--gamma", 2.2)[::2] == (0, "")
    assert angular_error(tifffile.imread("out/normals.tif"), BALL.normals, BALL.mask) < 0.5
    assert (
        angular_error(np.array(Image.open("out/normals.png")) - 127.5, BALL.normals, BALL.mask) < 1
    )
    assert np.abs(tifffile.imread("out/albedo.tif") - BALL.albedo).mean() < 0.005
    assert "--force" in ball("--mask", "ball/mask.png")[2]


def test_lights_in_a_plane_write_nothing(ball):
    np.savetxt("lights.txt", BALL.lights * [1, 0, 1])
    status, _, errors = ball("--mask", "ball/mask.png")
    assert (status, "one plane" in errors, Path("out").exists()) == (1, True, False)


@pytest.mark.usefixtures("exposures")
def test_times_come_from_exif_or_from_a_file(cli):
    Path("stops.txt").write_text("-4\n-2\n0\n2\n4\n")
    assert cli("hdr", "shots", "-o", "a.hdr")[::2] == (0, "")
    assert cli("hdr", "shots", "--times", "stops.txt", "--stops", "-o", "b.tif")[::2] == (0, "")
    radiance = tifffile.imread("b.tif")
    assert log_errors(radiance, BRACKET.radiance).mean() < 0.02
    stored = cv2.imread("a.hdr", cv2.IMREAD_UNCHANGED)[..., ::-1]
    np.testing.assert_allclose(stored, radiance, rtol=0.04)
    assert 80 < np.mean(Image.open("a.jpg")) < 160


@pytest.mark.usefixtures("exposures")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o a.png", "ends in .hdr"),
        ("-o a.hdr --picture shots/3.png --force", "is the input"),
        ("-o a.hdr --stops", "--times"),
        ("bare.png -o a.hdr", "no exposure time for bare.png"),
        ("small.png -o a.hdr", "must be alike"),
    ],
)
def test_a_bad_bracket_writes_nothing(cli, arguments, message):
    Image.fromarray(BRACKET.images[0]).save("bare.png")
    Image.fromarray(BRACKET.images[0, :9]).save("small.png")
    status, _, errors = cli("hdr", "shots", *arguments.split())
    assert (status, message in errors, list(Path().glob("a.*"))) == (1, True, [])


def listed(folder, content):
    (folder / "list.txt").write_bytes(content)
    paths, rows = read_listing(folder / "list.txt", [Path("a 1.png"), Path("b.png")], (3, 4), "xyz")
    return {path.stem: row for path, row in zip(paths, rows.tolist(), strict=True)}


@pytest.mark.parametrize(
    "content",
    [
        b"# lights\n0.5 0 1\n\n1 -2e0 3  # the last\n",
        b"\xef\xbb\xbfx,y,z\r\n1/2,0,1\r\n1,-2,3\r\n,,\r\n",
        b"0,5;0;1\n1;-2;3",
        "0.5\t0\t1\r\n1\t-2\t3".encode("utf-16"),
        b"2\nC:\\my shots\\B.PNG 1 -2 3\nC:\\my shots\\a 1.png 0.5 0 1\n",
        b'"b.png","1","-2","3"\n"a 1.png","0.5","0","1"\n',
    ],
)
def test_a_listing_as_people_write_it(tmp_path, content):
    assert listed(tmp_path, content) == {"a 1": [0.5, 0, 1], "b": [1, -2, 3]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "0 lines"),
        (b"1 2 3", "1 lines of numbers for 2"),
        (b"1 2 3\n1 2", "line 2"),
        (b"1 2 3\n1 2 1/0", "line 2"),
        (b"1 2 3\n1 2 3 4", "one form"),
        (b"c.png 1 2 3", "not there: c.png"),
        (b"b.png 1 2 3\nb.png 1 2 3", "twice"),
    ],
)
def test_a_bad_listing_is_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        listed(tmp_path, content)
