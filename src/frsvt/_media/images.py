"""Still images, folders of them and TIFF stacks, at their own bit depth and the right way up."""

import logging
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.extras import needs_extra
from frsvt._base.files import staged
from frsvt._base.signatures import why_not_read
from frsvt._base.types import Array
from frsvt._media import pillow_files
from frsvt._media.metadata import PLAIN, PREMULTIPLIED, TIFF_SUFFIXES, Metadata
from frsvt._media.tiff_colours import white_level
from frsvt._media.tiff_input import TiffFrames
from frsvt._media.tiff_output import tiff_writer

with needs_extra("vision"):
    import av
    import tifffile
    from PIL import ExifTags, Image, ImageSequence

# Damage is reported here, in one line. Without a handler, tifffile's log would be printed as well.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".webp", ".gif", *TIFF_SUFFIXES)

#: For each EXIF orientation: whether to mirror, and then how many quarter turns anticlockwise.
_ORIENTATIONS = {2: (1, 0), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 3), 7: (1, 3), 8: (0, 1)}
_PLAIN_MODES = ("L", "RGB", "RGBA", "F", "I", "I;16", "I;16B", "I;16L")
_WITH_ALPHA = (".png", ".webp", ".gif")
#: The longest side that each format holds.
_LONGEST = {".jpg": 65500, ".jpeg": 65500, ".gif": 65535, ".webp": 16383}


def read_image(path: Path) -> Array:
    """The image as (h, w), or (h, w, c) in the order RGB or RGBA. Of a stack, the first."""
    return read_picture(Path(path))[0]


def read_picture(path: Path) -> tuple[Array, Metadata]:
    """The same, with what describes it."""
    if path.suffix.lower() in TIFF_SUFFIXES:
        with closing(_iter_stack(path)) as frames:
            pixels, metadata = next(frames)
        if metadata.pages is not None and len(metadata.pages) > 1:
            lost = f"all but the first picture of {path.name}"
            metadata = replace(metadata.of_one_frame(), dropped=(*metadata.dropped, lost))
        return pixels, metadata
    refuse_unread_format(path)  # Pillow opens FITS, and gets its bytes in the wrong order.
    with _reading(path), Image.open(path) as image:
        pixels = _read_deep_colour(path) if _is_deep_colour(image) else _read_plain(image)
        orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
        metadata = pillow_files.describe(image, path, pixels)
        return _upright(pixels, orientation), _turned(metadata, orientation)


def refuse_animation(path: Path) -> None:
    """For a command that would keep only its first frame."""
    if path.suffix.lower() in (".gif", ".png", ".webp"):
        with _reading(path), Image.open(path) as image:
            is_animated = image.format != "MPO" and getattr(image, "is_animated", False)
        if is_animated:
            raise ValueError(f"{path} is animated; save its frames as a folder or a TIFF stack")


def check_image_name(path: Path) -> None:
    """Refuse a name whose suffix is not that of an image format."""
    if path.suffix.lower() not in IMAGE_SUFFIXES:
        raise ValueError(f"{path}: the name of an image must end in {', '.join(IMAGE_SUFFIXES)}")
    if path.is_dir():
        raise ValueError(f"{path} is a folder, not a file")


def check_holds(path: Path, pixels: Array, metadata: Metadata = PLAIN, count: int = 1) -> None:
    """Refuse a format that would lose frames, bits, bands or alpha. TIFF holds anything."""
    suffix = path.suffix.lower()
    check_image_name(path)
    if suffix in TIFF_SUFFIXES:
        return
    if count > 1:
        raise ValueError(f"{path}: a stack of {count} pictures needs .tif")
    if pixels.dtype not in ((np.uint8, np.uint16) if suffix == ".png" else (np.uint8,)):
        raise ValueError(f"{path}: a {suffix} file cannot hold {pixels.dtype} pixels; use .tif")
    if not fits_png(pixels, metadata):
        raise ValueError(f"{path}: a {suffix} file cannot hold {pixels.shape[2]} bands; use .tif")
    if pixels.shape[2:] in ((2,), (4,)) and suffix not in _WITH_ALPHA:
        raise ValueError(f"{path}: a {suffix} file cannot hold alpha; use .png")
    if max(pixels.shape[:2]) > _LONGEST.get(suffix, np.inf):
        raise ValueError(f"{path}: a {suffix} file cannot be so large; use .png")


def fits_png(pixels: Array, metadata: Metadata) -> bool:
    """Whether PNG holds the type and the channels, and takes no band for alpha."""
    count = np.atleast_3d(pixels).shape[2]
    has_layout = count in (1, 3) or (count in (2, 4) and not metadata.has_bands)
    return has_layout and pixels.dtype in (np.uint8, np.uint16)


def write_image(path: Path, array: Array, metadata: Metadata = PLAIN) -> None:
    """Write an image whole or not at all. TIFF takes any type, PNG 8 or 16 bits, the rest 8."""
    array = array * np.uint8(255) if array.dtype == bool else array
    write_stack(Path(path), [array], metadata.of_one_frame())


def write_stack(path: Path, frames: Sequence[Array] | Array, metadata: Metadata = PLAIN) -> None:
    """The same for all the frames that `metadata` describes."""
    check_holds(path, frames[0], metadata, len(frames))
    if metadata.is_grey and frames[0].shape[2:] == (4,):
        frames = [frame[..., [0, 3]] for frame in frames]
    with staged(path) as draft:
        if path.suffix.lower() in TIFF_SUFFIXES:
            with tiff_writer(draft, metadata, len(frames)) as write:
                for frame in frames:
                    write(frame)
        else:
            pixels = with_straight_alpha(frames[0], metadata)
            pillow_files.write(
                draft, pixels[..., 0] if pixels.shape[2:] == (1,) else pixels, metadata
            )


def with_straight_alpha(pixels: Array, metadata: Metadata) -> Array:
    """Only TIFF has colours that are premultiplied."""
    if PREMULTIPLIED not in metadata.extra_samples or (place := metadata.alpha_of(pixels)) is None:
        return pixels
    values, opacity = pixels.astype(float), pixels[..., [place]] / white_level(pixels)
    values[..., : metadata.colours] /= np.where(opacity > 0, opacity, 1)
    return PLAIN.as_stored(values, pixels.dtype).astype(pixels.dtype)


def image_paths(folder: Path) -> list[Path]:
    """The images in a folder, in natural order: 2 before 10. Hidden files are left out."""
    paths = [
        path
        for path in Path(folder).iterdir()
        if path.suffix.lower() in IMAGE_SUFFIXES and path.name[0] != "." and path.is_file()
    ]
    if not paths:
        for path in sorted(Path(folder).iterdir())[:10]:
            refuse_unread_format(path)
        raise ValueError(f"{folder} holds no images ({', '.join(IMAGE_SUFFIXES)})")
    return sorted(paths, key=_natural_key)


def iter_pictures(source: Path) -> Generator[tuple[str, Array, Metadata], None, None]:
    """Each image of a folder with its file name, or of a TIFF stack with a name made up for it."""
    if source.is_dir():
        yield from ((path.name, *read_picture(path)) for path in image_paths(source))
    elif source.suffix.lower() in TIFF_SUFFIXES:
        for index, frame in enumerate(_iter_stack(source)):
            yield f"{source.stem}_{index:06d}.tif", *frame
    else:
        yield source.name, *read_picture(source)


def read_animation(path: Path) -> Array:
    """The frames of a GIF as they are shown, and as (t, h, w) if they are all grey."""
    with _reading(path), Image.open(path) as image:
        frames = np.stack([np.array(one.convert("RGB")) for one in ImageSequence.Iterator(image)])
    return frames[..., 0].copy() if np.all(frames == frames[..., :1]) else frames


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
        refuse_unread_format(path)
        raise ValueError(f"{path} cannot be read as an image: {error}") from None


def refuse_unread_format(path: Path) -> None:
    """Name a format that is known by its first bytes and is not read."""
    if path.is_file():
        with path.open("rb") as file:
            if reason := why_not_read(file.read(256)):
                raise ValueError(f"{path}: {reason}") from None


def _turned(metadata: Metadata, orientation: int) -> Metadata:
    if metadata.resolution and _ORIENTATIONS.get(orientation, (0, 0))[1] % 2:
        return replace(metadata, resolution=metadata.resolution[::-1])
    return metadata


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


def _iter_stack(path: Path) -> Generator[tuple[Array, Metadata], None, None]:
    with _reading(path), tifffile.TiffFile(path, _multifile=False) as file:
        frames = TiffFrames(path, file)
        metadata = _turned(frames.metadata, frames.first.tags.valueof("Orientation", 1))
        for pixels, orientation in frames:
            yield (
                _upright(pixels[..., 0] if pixels.shape[2] == 1 else pixels, orientation),
                metadata,
            )
    if frames.is_cut:
        warn(
            f"{path} is damaged or cut short; {len(frames)} pages could be read", DegenerateWarning
        )
