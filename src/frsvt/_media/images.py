"""Still images, folders of them and TIFF stacks, at their own bit depth and the right way up."""

import logging
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.extras import needs_extra
from frsvt._base.files import staged
from frsvt._base.types import Array
from frsvt._media.tiff_colours import as_grey_or_rgb

with needs_extra("vision"):
    import av
    import imagecodecs  # noqa: F401  tifffile needs it for LZW, JPEG and the predictor of floats.
    import tifffile
    from PIL import ExifTags, Image, ImageSequence

# Damage is reported here, in one line. Without a handler, tifffile's log would be printed as well.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

TIFF_SUFFIXES = (".tif", ".tiff")
IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".webp", ".gif", *TIFF_SUFFIXES)

#: For each EXIF orientation: whether to mirror, and then how many quarter turns anticlockwise.
_ORIENTATIONS = {2: (1, 0), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 3), 7: (1, 3), 8: (0, 1)}
_PLAIN_MODES = ("L", "RGB", "RGBA", "F", "I", "I;16", "I;16B", "I;16L")


def read_image(path: Path) -> Array:
    """The image as (h, w), or (h, w, c) in the order RGB or RGBA. Of a stack, the first."""
    path = Path(path)
    with _reading(path):
        if path.suffix.lower() in TIFF_SUFFIXES:
            with tifffile.TiffFile(path) as stack:
                return _read_page(stack.pages[0])[0]
        with Image.open(path) as image:
            pixels = _read_deep_colour(path) if _is_deep_colour(image) else _read_plain(image)
            return _upright(pixels, image.getexif().get(ExifTags.Base.Orientation, 1))


def check_image_name(path: Path) -> None:
    """Refuse a name whose suffix is not that of an image format."""
    if path.suffix.lower() not in IMAGE_SUFFIXES:
        raise ValueError(f"{path}: the name of an image must end in {', '.join(IMAGE_SUFFIXES)}")


def write_image(path: Path, array: Array) -> None:
    """Write an image whole or not at all. TIFF takes any type, PNG 8 or 16 bits, the rest 8."""
    path, suffix = Path(path), Path(path).suffix.lower()
    check_image_name(path)
    array = array * np.uint8(255) if array.dtype == bool else array
    array = array[..., 0] if array.shape[2:] == (1,) else array
    is_deep_png = suffix == ".png" and array.dtype == np.uint16
    if array.dtype != np.uint8 and not is_deep_png and suffix not in TIFF_SUFFIXES:
        raise ValueError(f"{path}: a {suffix} file cannot hold {array.dtype} pixels; use .tif")
    with staged(path) as draft:
        if suffix in TIFF_SUFFIXES:
            tifffile.imwrite(draft, array, **tiff_layout(array))
        elif is_deep_png and array.ndim == 3:
            draft.write_bytes(_encode_deep_colour(array))
        else:
            Image.fromarray(array).save(draft, quality=95, compress_level=3)


def image_paths(folder: Path) -> list[Path]:
    """The images in a folder, in natural order: 2 before 10. Hidden files are left out."""
    paths = [
        path
        for path in Path(folder).iterdir()
        if path.suffix.lower() in IMAGE_SUFFIXES and path.name[0] != "." and path.is_file()
    ]
    if not paths:
        raise ValueError(f"{folder} holds no images ({', '.join(IMAGE_SUFFIXES)})")
    return sorted(paths, key=_natural_key)


def iter_images(source: Path) -> Generator[tuple[str, Array], None, None]:
    """Each image of a folder with its file name, or of a TIFF stack with a name made up for it."""
    source = Path(source)
    if source.is_dir():
        yield from ((path.name, read_image(path)) for path in image_paths(source))
    elif source.suffix.lower() in TIFF_SUFFIXES:
        for index, image in enumerate(_iter_stack(source)):
            yield f"{source.stem}_{index:06d}.tif", image
    else:
        yield source.name, read_image(source)


def read_animation(path: Path) -> Array:
    """The frames of a GIF as they are shown, and as (t, h, w) if they are all grey."""
    with _reading(path), Image.open(path) as image:
        frames = np.stack([np.array(one.convert("RGB")) for one in ImageSequence.Iterator(image)])
    return frames[..., 0].copy() if np.all(frames == frames[..., :1]) else frames


def tiff_layout(image: Array) -> dict[str, Any]:
    """What tifffile must be told, lest it guess the meaning of the axes from their lengths."""
    if image.ndim == 2:
        return {"photometric": "minisblack"}
    is_colour = image.shape[2] in (3, 4)
    return {"photometric": "rgb" if is_colour else "minisblack", "planarconfig": "contig"}


def _natural_key(path: Path) -> tuple[list[int | str], str]:
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Name the file in whatever a decoder raises: each has errors of its own."""
    try:
        yield
    except Exception as error:
        if isinstance(error, MemoryError | FileNotFoundError | PermissionError):
            raise
        raise ValueError(f"{path} cannot be read as an image: {error}") from None


def _upright(pixels: Array, orientation: int) -> Array:
    mirror, turns = _ORIENTATIONS.get(orientation, (0, 0))
    turned = np.rot90(pixels[:, ::-1] if mirror else pixels, turns)
    return np.ascontiguousarray(turned, dtype=pixels.dtype.newbyteorder("="))


def _read_plain(image: Image.Image) -> Array:
    if image.mode not in _PLAIN_MODES:
        colour = "RGBA" if image.has_transparency_data else "RGB"
        image = image.convert("L" if image.mode == "1" else colour)
    pixels = np.array(image)
    return pixels.astype(np.uint16) if image.format == "PPM" and image.mode == "I" else pixels


def _is_deep_colour(image: Any) -> bool:
    """Whether Pillow would drop the low byte, as it does of all colour in 16 bits."""
    if image.format not in ("PNG", "PPM") or not image.mode.startswith("RGB"):
        return False
    layout = image.tile[0].args
    return ";16" in layout if isinstance(layout, str) else layout[-1] > 255


def _read_deep_colour(path: Path) -> Array:
    with path.open("rb") as file, av.open(file, "r") as container:
        frame = next(container.decode(video=0))
        has_alpha = any(component.is_alpha for component in frame.format.components)
        return frame.to_ndarray(format="rgba64le" if has_alpha else "rgb48le")


def _encode_deep_colour(array: Array) -> bytes:
    layout = "rgb48be" if array.shape[2] == 3 else "rgba64be"
    encoder = av.CodecContext.create("png", "w")
    encoder.height, encoder.width, encoder.pix_fmt = *array.shape[:2], layout
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(array), format=layout)
    return b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])


def _iter_stack(path: Path) -> Iterator[Array]:
    with _reading(path), tifffile.TiffFile(path) as stack:
        for page in stack.pages:
            yield from _read_page(page)
        # The last page of a whole file points to no further one.
        stack.filehandle.seek(stack.pages.next_page_offset or 0)
        is_cut = any(stack.filehandle.read(stack.tiff.offsetsize))
        count = len(stack.pages)
    if is_cut and count:
        warn(f"{path} is damaged or cut short; {count} pages could be read", DegenerateWarning)


def _read_page(page: Any) -> list[Array]:
    """The images of one TIFF page: several if it is a volume."""
    pixels = page.asarray(squeeze=False)  # (planes, depth, h, w, samples)
    volume = as_grey_or_rgb(np.moveaxis(pixels, 0, -1).reshape(*pixels.shape[1:4], -1), page)
    orientation = page.tags.valueof("Orientation", 1)
    return [_upright(one[..., 0] if one.shape[2] == 1 else one, orientation) for one in volume]
