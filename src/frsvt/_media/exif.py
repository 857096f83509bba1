"""EXIF and XMP, less what is untrue of pixels that have been decoded and turned upright."""

import re
from contextlib import suppress
from typing import Any

from frsvt._base.extras import needs_extra

with needs_extra("vision"):
    from PIL import ExifTags, Image

#: Make, Model, DateTime, Artist and Copyright, which are TIFF's own tags too.
TEXT_TAGS = (271, 272, 306, 315, 33432)
DIRECTORIES = (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)
#: The width and the height, and the resolution, for which the file has its own place.
_SIZE_TAGS = (256, 257, 40962, 40963, 282, 283, 296)
_XMP_ORIENTATION = re.compile(rb'(tiff:Orientation(?:=["\']|>))\d')


def exif_of(image: Any, *, only_descriptive: bool = False) -> bytes | None:
    """Among the tags of a TIFF, most say how it is stored, and `only_descriptive` omits them."""
    with suppress(Exception):  # Damaged EXIF is common, and no reason to refuse the picture.
        old, new = image.getexif(), Image.Exif()
        for tag in old:
            if tag in DIRECTORIES:
                entries = directory(old, tag)
                new[tag] = {key: one for key, one in entries.items() if key not in _SIZE_TAGS}
            elif tag in TEXT_TAGS or not (
                only_descriptive or tag in (*_SIZE_TAGS, ExifTags.Base.Orientation)
            ):
                new[tag] = old[tag]
        return new.tobytes() if new else None
    return None


def directory(tags: Any, code: int) -> dict[int, Any]:
    """One of `DIRECTORIES`, with the directory that it points to in turn."""
    entries = dict(tags.get_ifd(code))
    if ExifTags.IFD.Interop in entries:
        entries[ExifTags.IFD.Interop] = tags.get_ifd(ExifTags.IFD.Interop)
    return entries


def parsed(exif: bytes | None) -> Any:
    """Pillow's form of it."""
    tags = Image.Exif()
    if exif:
        tags.load(exif)
    return tags


def upright_xmp(xmp: Any) -> bytes | None:
    """With the orientation that says "as stored"."""
    return _XMP_ORIENTATION.sub(rb"\g<1>1", xmp) if isinstance(xmp, bytes) and xmp else None
