"""A picture with what editing must preserve: its alpha, colour profile, resolution and EXIF."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.files import staged
from frsvt._base.types import Array
from frsvt._media.images import (
    TIFF_SUFFIXES,
    check_image_name,
    iter_images,
    tiff_layout,
    write_image,
)

with needs_extra("vision"):
    import tifffile
    from PIL import ExifTags, Image

_WITH_ALPHA = (".png", ".webp", *TIFF_SUFFIXES)
#: The signature of a PNG file and its first chunk.
_PNG_HEADER_BYTES = 33


@dataclass(frozen=True)
class Photo:
    """The pixels are upright, so the EXIF has no orientation."""

    colours: Array
    alpha: Array | None
    #: In the terms of Pillow's `save`: icc_profile, dpi and exif.
    tags: dict[str, Any]
    #: What only a TIFF can hold, in the terms of tifffile's `imwrite`.
    tiff_tags: dict[str, Any]

    @property
    def pixels(self) -> Array:
        """The colours, and then the alpha."""
        return self.colours if self.alpha is None else np.dstack([self.colours, self.alpha])

    def with_colours(self, colours: Array) -> "Photo":
        return replace(self, colours=colours)


def read_photos(path: Path) -> list[Photo]:
    """The one picture of a file, or each page of a TIFF."""
    pages = [pixels for _, pixels in iter_images(path)]
    if not pages:
        raise ValueError(f"{path} holds no picture")
    if path.suffix.lower() in TIFF_SUFFIXES:
        tags, tiff_tags, has_alpha = _describe_tiff(path)
        is_grey = False
    else:
        with Image.open(path) as image:
            if image.format in ("GIF", "PNG", "WEBP") and getattr(image, "is_animated", False):
                raise ValueError(f"{path} is animated; save its frames as a folder or a TIFF stack")
            tags = {key: image.info[key] for key in ("icc_profile", "dpi") if image.info.get(key)}
            if exif := image.getexif():
                exif.pop(ExifTags.Base.Orientation, None)
                tags["exif"] = exif.tobytes()
            tiff_tags, has_alpha, is_grey = {}, True, image.mode == "LA"
    # The colours of a print have been converted, and its profile no longer describes them.
    if tags.get("icc_profile", b"")[16:20] == b"CMYK":
        del tags["icc_profile"]

    def split(pixels: Array) -> Photo:
        if not has_alpha or pixels.shape[2:] not in ((2,), (4,)):
            return Photo(pixels, None, tags, tiff_tags)
        colours = pixels[..., 0] if is_grey or pixels.shape[2] == 2 else pixels[..., :3]
        return Photo(colours, pixels[..., -1], tags, tiff_tags)

    return [split(page) for page in pages]


def _describe_tiff(path: Path) -> tuple[dict[str, Any], dict[str, Any], bool]:
    with tifffile.TiffFile(path) as stack:
        page: Any = stack.pages[0]
        tags = {"icc_profile": page.iccprofile} if page.iccprofile else {}
        own = {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
        if stack.is_imagej:  # It holds the axes of the stack, and their units.
            own |= {"description": page.description, "metadata": None}
        return tags, own, page.samplesperpixel == 4 or any(page.extrasamples)


def check_writable(path: Path, photos: Sequence[Photo]) -> None:
    """Refuse, before any work is done, a format that would lose pages, bits or alpha."""
    suffix, first = path.suffix.lower(), photos[0]
    check_image_name(path)
    if suffix in TIFF_SUFFIXES:
        return
    if len(photos) > 1:
        raise ValueError(f"{path}: a stack of {len(photos)} pictures needs .tif")
    if first.colours.dtype not in ((np.uint8, np.uint16) if suffix == ".png" else (np.uint8,)):
        raise ValueError(f"{path}: a {suffix} file cannot hold {first.colours.dtype}; use .tif")
    if first.alpha is not None and suffix not in _WITH_ALPHA:
        raise ValueError(f"{path}: a {suffix} file cannot hold alpha; use .png")


def write_photos(path: Path, photos: Sequence[Photo]) -> None:
    """Write what `check_writable` has passed, whole or not at all."""
    first = photos[0]
    pixels, profile = first.pixels, first.tags.get("icc_profile")
    with staged(path) as draft:
        if path.suffix.lower() in TIFF_SUFFIXES:
            options = {**tiff_layout(pixels), **first.tiff_tags, "iccprofile": profile}
            if first.alpha is not None:
                options["extrasamples"] = ["unassalpha"]
            if "dpi" in first.tags:
                options |= {"resolution": tuple(map(float, first.tags["dpi"]))}
            pages = [photo.pixels for photo in photos]
            tifffile.imwrite(draft, np.stack(pages) if len(pages) > 1 else pixels, **options)
        elif pixels.dtype == np.uint16 and pixels.ndim == 3:
            write_image(draft, pixels[..., [0, 0, 0, 1]] if pixels.shape[2] == 2 else pixels)
            if profile and pixels.shape[2] > 2:
                draft.write_bytes(_with_profile(draft.read_bytes(), profile))
        else:
            Image.fromarray(pixels).save(draft, quality=95, subsampling=0, **first.tags)


def _with_profile(png: bytes, profile: bytes) -> bytes:
    """Pillow, which would write this chunk, cannot write colour in 16 bits."""
    body = b"iCCP" + b"ICC profile\0\0" + zlib.compress(profile)
    chunk = struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
    return png[:_PNG_HEADER_BYTES] + chunk + png[_PNG_HEADER_BYTES:]
