"""What describes a PNG, a JPEG or the like, and writing one with that."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.files import CheckedFile
from frsvt._base.losses import record_losses
from frsvt._base.types import Array
from frsvt._media import exif
from frsvt._media.metadata import CENTIMETRE, INCH, NO_UNIT, Metadata

with needs_extra("vision"):
    import imagecodecs
    from PIL import Image, PngImagePlugin

_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
#: The signature of a PNG file, and that with its first chunk.
_SIGNATURE_BYTES, _HEADER_BYTES = 8, 33
#: What a segment of JPEG holds, beside its name.
_MOST_SEGMENT_BYTES = 65504


def describe(image: Any, path: Path, pixels: Array) -> Metadata:
    """Of a picture that Pillow has opened, and whose `pixels` have been read."""
    info, is_cmyk, is_png = image.info, image.mode == "CMYK", image.format == "PNG"
    dpi = tuple(map(float, info.get("dpi", (0, 0))))
    # For a JPEG that has EXIF and states no resolution, Pillow makes one up.
    is_stated = image.format != "JPEG" or info.get("jfif_unit") in (1, 2) or 282 in image.getexif()
    has_dpi = is_stated and all(side > 0 for side in dpi)
    has_key = is_png and image.mode in ("L", "RGB", "I;16") and pixels.shape[2:] != (4,)
    text = image.text if is_png else {}
    chunks = {}
    if is_png:
        with path.open("rb") as file:
            chunks = {name: body for name, body in _leading_chunks(file) if name in _COLOUR_CHUNKS}
    return Metadata(
        resolution=(dpi[0], dpi[1]) if has_dpi else None,
        unit=INCH if has_dpi else NO_UNIT,
        profile=None if is_cmyk else info.get("icc_profile"),
        exif=exif.exif_of(image),
        xmp=exif.upright_xmp(info.get("xmp")),
        colour_chunks=chunks,
        is_grey=image.mode == "LA",
        text={
            key: str(one)
            for key, one in text.items()
            if not key.startswith(("XML:", "Raw profile"))
        },
        transparent=info.get("transparency") if has_key else None,
        dropped=("CMYK, which became RGB",) * is_cmyk
        + (f"all but the first picture of {path.name}",) * getattr(image, "is_animated", False),
    )


def write(path: Path, pixels: Array, metadata: Metadata) -> None:
    """Write to `path` itself."""
    suffix = path.suffix.lower()
    record_losses(suffix, metadata.losses(suffix))
    options = _options(metadata, suffix)
    with CheckedFile(path) as file:
        if pixels.dtype == np.uint16 and pixels.ndim == 3:
            file.write(_deep_png(pixels, options))
        else:
            Image.fromarray(pixels).save(file, Image.registered_extensions()[suffix], **options)


def _options(metadata: Metadata, suffix: str) -> dict[str, Any]:
    given: dict[str, Any] = {
        "icc_profile": metadata.profile,
        "exif": metadata.exif,
        "xmp": metadata.xmp,
    }
    if metadata.resolution and metadata.unit in (INCH, CENTIMETRE):
        given["dpi"] = tuple(
            side * (1 if metadata.unit == INCH else 2.54) for side in metadata.resolution
        )
    if suffix == ".png":
        info = PngImagePlugin.PngInfo()
        for name, body in metadata.colour_chunks.items():
            info.add(name, body)
        for key, text in metadata.text.items():
            info.add_text(key, text)
        if metadata.xmp:
            info.add_itxt("XML:com.adobe.xmp", metadata.xmp)
        given |= {"pnginfo": info, "transparency": metadata.transparent}
    elif suffix in (".jpg", ".jpeg"):
        for key in ("exif", "xmp"):
            if len(given[key] or b"") > _MOST_SEGMENT_BYTES:
                record_losses(suffix, [f"{key.upper()}, which is too long"])
                del given[key]
    given |= {"quality": 95, "subsampling": 0, "compress_level": 3}
    return {name: value for name, value in given.items() if value is not None}


def _deep_png(pixels: Array, options: dict[str, Any]) -> bytes:
    """Pillow cannot write colour in 16 bits, so it only supplies the chunks that describe it."""
    Image.new("RGB", (1, 1)).save(model := io.BytesIO(), "PNG", **options)
    chunks = [
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in _leading_chunks(model)
        if name != b"IHDR"
    ]
    png = bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels), level=3))
    return b"".join([png[:_HEADER_BYTES], *chunks, png[_HEADER_BYTES:]])


def _leading_chunks(file: Any) -> Iterator[tuple[bytes, bytes]]:
    """The name and the content of each chunk ahead of the pixels."""
    file.seek(_SIGNATURE_BYTES)
    while len(head := file.read(8)) == 8 and head[4:] != b"IDAT":
        yield head[4:], file.read(int.from_bytes(head[:4]) + 4)[:-4]
