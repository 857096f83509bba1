"""One image as (h, w) or (h, w, c), or the images of a TIFF or a GIF along the first axis."""

from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array
from frsvt.io._request import FileContentError, require_array


def read(path: Path, *, is_gif: bool) -> Array:
    """The pixels, at their own bit depth."""
    with needs_extra("vision"):
        import tifffile
        from PIL import Image

        from frsvt._media.images import TIFF_SUFFIXES, iter_images, read_animation

    if path.suffix.lower() in TIFF_SUFFIXES and not is_gif:
        with tifffile.TiffFile(path) as stack:
            require_array((len(stack.pages), *stack.pages[0].shape))
    else:
        with Image.open(path) as header:
            depth = header.n_frames if is_gif else len(header.getbands())  # type: ignore[attr-defined]
            require_array((header.height, header.width, depth))
    try:
        pages = list(read_animation(path)) if is_gif else [one for _, one in iter_images(path)]
    except ValueError as error:
        raise FileContentError(str(error).replace(str(path), "it", 1)) from None
    if len({page.shape for page in pages}) > 1:
        raise FileContentError("its pages differ in size")
    return pages[0] if len(pages) == 1 else np.stack(pages)


def write(path: Path, pixels: Array, stored_dtype: Any) -> None:
    """Round and clip to the integer type of the input, if it had one."""
    with needs_extra("vision"):
        import tifffile

        from frsvt._media.images import TIFF_SUFFIXES, tiff_layout, write_image

    if pixels.ndim < 2 or pixels.dtype.kind == "c":
        raise ValueError(f"{pixels.dtype} of shape {pixels.shape} is no image; write .npy")
    if stored_dtype in (np.uint8, np.uint16):
        if np.isnan(pixels).any():
            raise ValueError("an image of integers cannot hold gaps; write .npy")
        pixels = np.rint(pixels).clip(0, np.iinfo(stored_dtype).max).astype(stored_dtype)
    if pixels.dtype.kind == "f" and path.suffix not in TIFF_SUFFIXES:
        raise ValueError(f"{path.name} cannot hold pixels that are not whole; write .tif or .npy")
    if pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] <= 4):
        write_image(path, pixels)
    elif path.suffix in TIFF_SUFFIXES:
        tifffile.imwrite(path, pixels, **tiff_layout(pixels[0]))
    else:
        raise ValueError(f"a stack of shape {pixels.shape} needs .tif, not {path.suffix}")
