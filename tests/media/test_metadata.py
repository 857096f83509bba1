"""Every command that writes a picture carries over what describes it."""

import io as streams
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import ExifTags, Image, ImageCms, PngImagePlugin
from scipy import ndimage

from frsvt import io
from frsvt._media.images import read_picture, write_image
from frsvt._media.metadata import Metadata

pytestmark = pytest.mark.usefixtures("cli")

RNG = np.random.default_rng(0)
SCENE = 2000 + 4000 * ndimage.gaussian_filter(RNG.normal(size=(2, 24, 28)), (0, 2, 2))
STACK = np.uint16(SCENE + RNG.normal(0, 10, (5, 2, 24, 28)))
COLOUR = RNG.normal(90, 6, (24, 28, 3)).astype(np.uint8)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
GEO = [
    (33550, 12, 3, (30.0, 30.0, 0.0)),
    (33922, 12, 6, (0.0, 0.0, 0.0, 5e5, 4e6, 0.0)),
    (34735, 3, 8, (1, 1, 0, 1, 3072, 0, 1, 32633)),
    (42113, 2, 0, "-9999"),
]
ON_STACKS = {
    "denoise in.tif --noise 10 -o out.tif": "out.tif",
    "denoise in.tif --series -o out.tif": "out.tif",
    "align in.tif --transform translation -o out.tif": "out.tif",
    "weather in.tif --method paper -o out.tif": "out.tif",
    "background in.tif -o out": "out/background.tif",
    "complete in.tif -o out.tif": "out.tif",
}
STACKS = {
    "imagej": {
        "imagej": True,
        "resolution": (8, 4),
        "metadata": {"axes": "TCYX", "unit": "um", "Labels": list("abcdefghij")},
    },
    "ome": {
        "ome": True,
        "metadata": {"axes": "CTYX", "PhysicalSizeX": 0.108, "Channel": {"Name": ["Grün", "b"]}},
    },
}


def description_of(path):
    with tifffile.TiffFile(path) as file:
        ome = file.ome_metadata and tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
        series, page = file.series[0], file.pages[0]
        return series.axes, series.shape, series.dtype, page.resolution, file.imagej_metadata, ome


@pytest.mark.parametrize("kind", STACKS)
@pytest.mark.parametrize("line", ON_STACKS)
def test_a_stack_keeps_its_axes_and_its_channels_apart(cli, line, kind):
    stack = STACK.swapaxes(0, 1) if kind == "ome" else STACK
    tifffile.imwrite("in.tif", stack, **STACKS[kind])
    assert cli(*line.split())[0] == 0
    assert description_of(ON_STACKS[line]) == description_of("in.tif")
    inside = np.s_[..., 2:-2, 2:-2]
    assert np.std(tifffile.imread(ON_STACKS[line])[inside] - stack[inside].astype(float)) < 30
    if line.startswith("background"):
        axes, shape, _, resolution, *_ = description_of("out/mask.tif")
        assert (axes, shape, resolution) == ("TYX", (5, 24, 28), description_of("in.tif")[3])


def test_a_stack_keeps_its_shape_beside_a_description_in_words(cli):
    tifffile.imwrite("in.tif", STACK, description="<dish 3>", photometric="minisblack")
    assert cli("denoise", "in.tif", "-o", "out.tif", "--noise", 0)[0] == 0
    with tifffile.TiffFile("out.tif") as file:
        assert (file.pages[0].description, file.asarray().shape) == ("<dish 3>", STACK.shape)


def test_only_full_pictures_are_pages():
    with tifffile.TiffWriter("a.tif") as file:
        file.write(COLOUR[::4, ::4], subfiletype=1, metadata=None)
        file.write(COLOUR, metadata=None)
    assert_array_equal(io.read("a.tif").values, COLOUR)
    tifffile.imwrite("b.tif", STACK, imagej=True, truncate=True, metadata={"axes": "TCYX"})
    assert_array_equal(io.read("b.tif").values, np.moveaxis(STACK, 1, -1))


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
@pytest.mark.parametrize(
    "line",
    [
        "denoise --noise 5",
        "inpaint --mask mask.png",
        "rectify --transform euclidean --max-iter 1",
        "complete",
    ],
)
def test_a_photograph_keeps_its_profile_and_exif(cli, line, suffix):
    exif, info = Image.Exif(), PngImagePlugin.PngInfo()
    exif[0x010F], exif[ExifTags.IFD.Exif], exif[ExifTags.IFD.GPSInfo] = (
        "Maker",
        {0x829A: 0.5},
        {1: "N"},
    )
    info.add(b"gAMA", (50000).to_bytes(4))
    Image.fromarray(COLOUR).save(
        "in.png", exif=exif, icc_profile=PROFILE, dpi=(254, 254), pnginfo=info
    )
    Image.fromarray(np.eye(24, 28, dtype=bool)).save("mask.png")
    summary = cli(*line.split(), "in.png", "-o", f"out.{suffix}")[1]
    assert (f"not kept in .{suffix}: gamma" in summary) == (suffix != "png")
    with Image.open(f"out.{suffix}") as image:
        found = image.getexif()
        assert (image.info["icc_profile"], found[0x010F]) == (PROFILE, "Maker")
        assert (found.get_ifd(ExifTags.IFD.Exif), found.get_ifd(ExifTags.IFD.GPSInfo)) == (
            {0x829A: 0.5},
            {1: "N"},
        )
        assert image.info["dpi"] == pytest.approx((254, 254))
        assert image.info.get("gamma") == (0.5 if suffix == "png" else None)


def test_the_transparent_colour_stays_where_it_was(cli):
    pixels = COLOUR.copy()
    pixels[:5] = 90
    Image.fromarray(pixels).save("in.png", transparency=(90, 90, 90))
    assert cli("denoise", "in.png", "-o", "out.png")[0] == 0
    with Image.open("in.png") as old, Image.open("out.png") as new:
        assert_array_equal(*(one.convert("RGBA").getchannel("A") for one in (old, new)))


def test_premultiplied_colours_are_as_bright_in_any_format():
    pixels = np.dstack([COLOUR, np.full((24, 28), 128, np.uint8)])
    tifffile.imwrite("in.tif", pixels, photometric="rgb", extrasamples=["assocalpha"])
    for name in ("out.tif", "out.png"):
        write_image(Path(name), *read_picture(Path("in.tif")))
        with Image.open("in.tif") as old, Image.open(name) as new:
            assert_allclose(np.array(new), np.array(old), atol=1)


@pytest.mark.parametrize("command", ["denoise", "inpaint", "complete"])
def test_a_map_keeps_its_place_its_bands_and_its_gaps(cli, command):
    bands = RNG.normal(500, 20, (4, 24, 28)).astype(np.float32)
    bands[:, 3:5, 3:5] = -9999
    tifffile.imwrite(
        "in.tif", bands, photometric="minisblack", planarconfig="separate", extratags=GEO
    )
    assert cli(command, "in.tif", "-o", "out.tif")[0] == 0
    with tifffile.TiffFile("in.tif") as old, tifffile.TiffFile("out.tif") as new:
        assert (new.geotiff_metadata, new.pages[0].nodata) == (old.geotiff_metadata, -9999)
        result = new.asarray()
    assert_array_equal(result < 400, (bands < 0) * (command == "denoise"))
    assert command != "denoise" or result[:, 8:].std(axis=(1, 2)).max() < 10


def test_the_place_and_the_resolution_follow_the_geometry():
    tags = {code: tuple(tag) for code, *tag in GEO[:3]}
    halved = np.array([[2, 0, 10.5], [0, 2, 0.5], [0, 0, 1]])
    metadata = Metadata((300, 300), 2, geo_tags=tags).moved(halved, (12, 14))
    write_image(Path("a.tif"), COLOUR[::2, ::2], metadata)
    with tifffile.TiffFile("a.tif") as file:
        assert file.pages[0].resolution == (150, 150)
        assert file.geotiff_metadata["ModelTransformation"][:2] == [
            [60, 0, 0, 500300],
            [0, -60, 0, 4e6],
        ]
    halved[2, 0] = 0.01
    assert "place on the map" in metadata.moved(halved, (12, 14)).losses(".tif")[0]


def test_a_name_that_cannot_be_printed_discards_nothing(cli, monkeypatch):
    Path("in").mkdir()
    Image.fromarray(COLOUR).save("in/Łódź.png")
    monkeypatch.setattr(sys, "stdout", streams.TextIOWrapper(streams.BytesIO(), "cp1252"))
    assert cli("denoise", "in", "-o", "out")[0] == 0
    assert Path("out/Łódź.png").exists()
