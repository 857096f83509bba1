from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

from benchmarks.restoration import planted_series
from frsvt._media.images import read_image, write_image
from frsvt._media.metadata import Metadata
from frsvt._media.photos import Photo, write_photos
from tests.vision.scenes import COLOUR, GREY, rms, with_noise

CLEAN, ALPHA = COLOUR[:24, :32], GREY[:24, :32]
NOISY = with_noise(CLEAN, 15).clip(0, 255).astype(np.uint8)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
HOLE = np.pad(np.ones((2, 10), bool), 11)


@pytest.mark.parametrize("name", ["in.png", "in.jpg"])
def test_orientation_profile_and_exif_are_kept(cli, name):
    exif = Image.Exif()
    exif[0x0112], exif[0x010F] = 6, "Maker"
    Image.fromarray(NOISY).save(name, exif=exif, icc_profile=PROFILE, quality=100, subsampling=0)
    assert cli("denoise", name, "-o", f"out{name}", "--noise", 15, "--compare", "both.png")[0] == 0
    with Image.open(f"out{name}") as image:
        assert (image.info["icc_profile"], image.getexif()[0x010F]) == (PROFILE, "Maker")
        assert rms(np.array(ImageOps.exif_transpose(image)), np.rot90(CLEAN, -1)) < 9
    assert read_image(Path("both.png")).shape == (32, 48, 3)


@pytest.mark.parametrize("name", ["in.png", "in.tif"])
def test_sixteen_bits_and_alpha_are_kept(cli, name):
    deep = Photo(NOISY * np.uint16(257), ALPHA * np.uint16(255), Metadata(profile=PROFILE))
    write_photos(Path(name), [deep])
    assert cli("denoise", name, "-o", f"out{name}", "--noise", 15 * 257)[0] == 0
    result = read_image(Path(f"out{name}"))
    assert np.array_equal(result[..., 3], deep.alpha)
    assert rms(result[..., :3] / 257, CLEAN) < 9
    with Image.open(f"out{name}") as image:
        assert image.info["icc_profile"] == PROFILE


def test_a_folder_is_written_whole_or_not_at_all(cli):
    Path("in").mkdir()
    Image.fromarray(NOISY).save("in/a.bmp")
    Image.fromarray(np.dstack([NOISY[..., 0], ALPHA])).save("in/b.png")
    assert "b.png: noise" in cli("denoise", "in", "-o", "out")[1]
    with Image.open("out/b.png") as image:
        assert image.mode == "LA"
    Path("in/c.png").write_text("not a picture")
    assert cli("denoise", "in", "-o", "other")[0] == 1
    assert sorted(path.name for path in Path().iterdir()) == ["in", "out"]


def test_a_long_stack_is_a_series(cli):
    clean = 10 * planted_series((20, 16, 18), 2) + 2000
    stack = with_noise(clean, 20).astype(np.uint16)
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "TYX", "finterval": 2.5})
    assert "a series of 20" in cli("denoise", "in.tif", "-o", "out.tif", "--noise-map", "n.tif")[1]
    with tifffile.TiffFile("out.tif") as file:
        assert (file.imagej_metadata["finterval"], file.asarray().dtype) == (2.5, np.uint16)
        assert rms(file.asarray(), clean) < 10
    assert np.median(tifffile.imread("n.tif")) == pytest.approx(20, rel=0.1)


def test_nifti_keeps_its_header(cli):
    clean, affine = 10 * planted_series((20, 7, 8, 9), 2).T, np.diag([2.0, -3.0, 4.0, 1.0])
    image = nibabel.Nifti1Image(with_noise(clean, 20).astype(np.int16), affine)
    image.header["descrip"] = b"a scan"
    image.to_filename("in.nii.gz")
    nibabel.Nifti1Image(np.ones((9, 8, 7), np.uint8), affine).to_filename("mask.nii")
    extras = "--noise-map", "n.nii", "--mask", "mask.nii", "--compare", "both.png"
    assert cli("denoise", "in.nii.gz", "-o", "out.nii.gz", *extras)[0] == 0
    result, noise = nibabel.load("out.nii.gz"), nibabel.load("n.nii")
    assert result.header == nibabel.load("in.nii.gz").header
    assert rms(result.get_fdata(), clean) < 10
    assert np.array_equal(noise.affine, affine)
    assert np.median(noise.get_fdata()) == pytest.approx(20, rel=0.1)


@pytest.mark.parametrize("reading", ["white", "black", "transparent"])
def test_inpaint_says_how_it_read_the_mask(cli, reading):
    damaged = CLEAN * ~HOLE[..., None]
    is_alpha = reading == "transparent"
    write_image(
        Path("in.png"), np.dstack([damaged, ~HOLE * np.uint8(255)]) if is_alpha else damaged
    )
    write_image(Path("mask.png"), (reading == "white") == HOLE)
    output = cli("inpaint", "in.png", "-o", "out.png", *["--mask", "mask.png"] * (not is_alpha))[1]
    assert f"20 pixels (2.6%) that are {reading}" in output
    assert rms(read_image(Path("out.png")), CLEAN) < 0.2 * rms(damaged, CLEAN)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("denoise in.png -o in.png --force", "is the input"),
        ("denoise in.png -o out.jpg", "cannot hold alpha"),
        ("denoise in.png -o out.png --compare out.png", "same name"),
        ("denoise in.png -o out.png --noise-map n.png", "must end in .tif"),
        ("denoise in.png -o out.png --window 5", "for a series"),
        ("denoise in.png -o out.png --series", "stack of grey pictures"),
        ("denoise absent.png -o out.png", "absent.png"),
        ("inpaint mask.png -o out.png", "give --mask"),
        ("inpaint in.png --mask mask.png -o out.png", "has shape (5, 32)"),
        ("inpaint in.png --mask mask.png -o mask.png --force", "is the input"),
    ],
)
def test_mistakes_get_one_line_and_no_file(cli, line, message):
    write_image(Path("in.png"), np.dstack([NOISY, ALPHA]))
    write_image(Path("mask.png"), HOLE[:5])
    status, _, errors = cli(*line.split())
    assert (status, errors.count("\n")) == (1, 1)
    assert message in errors
    assert len(list(Path().iterdir())) == 2
