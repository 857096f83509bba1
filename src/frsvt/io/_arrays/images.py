"""One image as (h, w) or (h, w, c), or the images of a TIFF or a GIF along the first axis."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array
from frsvt._media.metadata import PLAIN, TIFF_SUFFIXES, Metadata
from frsvt.io._dataset import Origin
from frsvt.io._formats import Kind
from frsvt.io._request import FileContentError, Request, require_array


def read(path: Path, request: Request, *, is_gif: bool) -> tuple[Array, dict[str, Any] | None]:
    """The pixels, at their own bit depth, and the fields of their metadata with their shape."""
    with needs_extra("vision"):
        import tifffile
        from PIL import Image

        from frsvt._media.images import iter_pictures, read_animation

    if path.suffix.lower() in TIFF_SUFFIXES and not is_gif:
        with tifffile.TiffFile(path) as stack:
            count = max(len(stack.pages), (stack.imagej_metadata or {}).get("images", 1))
            require_array((count, *stack.pages[0].shape))
    else:
        with Image.open(path) as header:
            depth = header.n_frames if is_gif else len(header.getbands())  # type: ignore[attr-defined]
            require_array((header.height, header.width, depth))
    try:
        if is_gif:
            frames = read_animation(path)
            return frames[0] if len(frames) == 1 else frames, None
        _, pages, (metadata, *_) = zip(*iter_pictures(path), strict=True)
    except ValueError as error:
        raise FileContentError(str(error).replace(str(path), "it", 1)) from None
    if len({page.shape for page in pages}) > 1:
        raise FileContentError("its pages differ in size")
    pixels = pages[0] if len(pages) == 1 else np.stack(pages)
    if metadata.channels > 1:
        request.notes.append(f"its {metadata.channels} channels are the last axis")
    template = {
        "metadata": vars(metadata),
        "shape": pixels.shape,
        "count": len(pages),
        "dtype": pixels.dtype,
    }
    if metadata.no_data is not None:
        request.notes.append(f"read its no-data value, {metadata.no_data:g}, as missing")
        pixels = metadata.as_unknown(pixels)
    return pixels, template


def metadata_of(origin: Origin) -> Metadata:
    """That of the picture that was read."""
    has_any = origin.kind is Kind.IMAGE and origin.template
    return Metadata(**origin.template["metadata"]) if has_any else PLAIN


def check(path: Path, pixels: Array, origin: Origin) -> None:
    """Refuse a format that cannot hold a result with the shape and the type of `pixels`."""
    with needs_extra("vision"):
        from frsvt._media.images import check_holds

    if pixels.ndim < 2 or pixels.dtype.kind == "c":
        raise ValueError(f"{pixels.dtype} of shape {pixels.shape} is no image; write .npy")
    dtype = _stored_type(pixels, origin)
    if dtype.kind == "f" and path.suffix not in TIFF_SUFFIXES:
        raise ValueError(f"{path.name} cannot hold pixels that are not whole; write .tif or .npy")
    frames, metadata = _as_frames(np.broadcast_to(np.zeros((), dtype), pixels.shape), origin)
    if len(frames) > 1 and path.suffix not in TIFF_SUFFIXES:
        raise ValueError(f"a stack of shape {pixels.shape} needs .tif, not {path.suffix}")
    check_holds(path, frames[0], metadata)


def write(path: Path, pixels: Array, origin: Origin) -> None:
    """Round and clip to the integer type of the input, if it had one."""
    check(path, pixels, origin)
    from frsvt._media.images import write_stack

    dtype = _stored_type(pixels, origin)
    frames, metadata = _as_frames(
        pixels * np.uint8(255) if pixels.dtype == bool else pixels, origin
    )
    if metadata.no_data is not None:
        frames = metadata.as_stored(frames, dtype)
    elif dtype != frames.dtype:
        if np.isnan(frames).any():
            raise ValueError("an image of integers cannot hold gaps; write .npy")
        frames = PLAIN.as_stored(frames, dtype)
    write_stack(path, frames, metadata)


def _stored_type(pixels: Array, origin: Origin) -> np.dtype[Any]:
    stored = origin.template["dtype"] if metadata_of(origin) is not PLAIN else origin.dtype
    if stored in (np.uint8, np.uint16):
        return np.dtype(stored)
    return np.dtype(np.uint8) if pixels.dtype == bool else pixels.dtype


def _as_frames(pixels: Array, origin: Origin) -> tuple[Array, Metadata]:
    """The metadata goes only with the shape that it describes."""
    metadata = metadata_of(origin)
    if metadata is not PLAIN and pixels.shape == origin.template["shape"]:
        return pixels[None] if origin.template["count"] == 1 else pixels, metadata
    if pixels.ndim > 4:
        lengths, text = pixels.shape[:-3], json.dumps({"shape": pixels.shape})
        return pixels.reshape(-1, *pixels.shape[-3:]), Metadata(lengths=lengths, description=text)
    is_one = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] <= 4)
    return pixels[None] if is_one else pixels, PLAIN
