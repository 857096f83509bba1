import cv2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import ExifTags, Image, ImageOps

from frsvt._media.images import image_paths, iter_pictures, read_image, write_image

DEEP = np.random.default_rng(0).integers(0, 2**16, (5, 7, 4), np.uint16)
PLAIN = (DEEP >> 8).astype(np.uint8)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_applied(tmp_path, suffix, orientation):
    path, exif = tmp_path / f"image.{suffix}", Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    Image.fromarray(PLAIN[..., :3]).save(path, exif=exif)
    with Image.open(path) as image:
        assert_array_equal(read_image(path), ImageOps.exif_transpose(image))


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize(
    "pixels", [PLAIN[..., 0], PLAIN[..., :3], DEEP[..., 0], DEEP[..., :3], DEEP]
)
def test_depth_is_kept(tmp_path, suffix, pixels):
    path = tmp_path / f"image.{suffix}"
    write_image(path, pixels)
    assert_array_equal(read_image(path), pixels, strict=True)
    first = np.atleast_3d(pixels)[..., 0]
    by_opencv = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    assert_array_equal(by_opencv if pixels.ndim == 2 else by_opencv[..., 2], first)


def test_depth_is_not_given_up(tmp_path):
    with pytest.raises(ValueError, match="uint16"):
        write_image(tmp_path / "image.jpg", DEEP[..., 0])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_a_palette_gives_colours(tmp_path, suffix):
    image = Image.fromarray(PLAIN[..., :3]).quantize(8)
    image.save(tmp_path / f"image.{suffix}")
    assert_array_equal(read_image(tmp_path / f"image.{suffix}"), image.convert("RGB"))


def test_a_folder_is_in_natural_order_without_other_files(tmp_path):
    names = ["1.png", "a2.PNG", "A10.jpg", "b.tif"]
    for name in [*names, "._a2.png", "Thumbs.db"]:
        (tmp_path / name).touch()
    assert [path.name for path in image_paths(tmp_path)] == names


@pytest.mark.parametrize(
    "options", [{}, {"byteorder": ">"}, {"compression": "zlib"}, {"imagej": True}]
)
def test_stacks(tmp_path, options):
    tifffile.imwrite(tmp_path / "stack.tif", DEEP[..., :2].repeat(3, axis=2), **options)
    images = [image for _, image, _ in iter_pictures(tmp_path / "stack.tif")]
    assert_array_equal(images, DEEP[..., :2].repeat(3, axis=2), strict=True)


def test_a_stack_with_lzw(tmp_path):
    first, *rest = (Image.fromarray(page) for page in DEEP)
    first.save(tmp_path / "stack.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    assert_array_equal([image for _, image, _ in iter_pictures(tmp_path / "stack.tif")], DEEP)


@pytest.mark.parametrize("mode", ["CMYK", "YCbCr"])
def test_the_colours_of_a_tiff_become_rgb(tmp_path, mode):
    Image.new("RGB", (9, 9), (255, 0, 0)).convert(mode).save(tmp_path / "red.tif")
    assert read_image(tmp_path / "red.tif")[0, 0] == pytest.approx([255, 0, 0], abs=2)


def test_a_compressed_tiff_keeps_its_depth(tmp_path):
    cv2.imwrite(str(tmp_path / "lzw.tif"), DEEP[..., 2::-1])
    assert_array_equal(read_image(tmp_path / "lzw.tif"), DEEP[..., :3])
    floats, predictor = np.float32(DEEP[..., 0] / 7), {317: 3}
    path = tmp_path / "floats.tif"
    Image.fromarray(floats).save(path, compression="tiff_adobe_deflate", tiffinfo=predictor)
    assert_array_equal(read_image(path), floats)
