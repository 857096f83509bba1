"""Writing frames as a video file, a TIFF stack or a folder of images, whole or not at all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.files import staged
from frsvt._base.types import Array
from frsvt._media.clips import ClipReader, TimedFrame
from frsvt._media.encoding import ENCODERS, check_encodable, video_writer
from frsvt._media.images import TIFF_SUFFIXES, tiff_layout, write_image

with needs_extra("vision"):
    import tifffile

#: Takes a frame of the source, and the pixels to put in its place.
Write = Callable[[TimedFrame, Array], object]


def is_video_name(path: Path) -> bool:
    """Whether `open_writer` makes a video file of this name."""
    return path.suffix.lower() in ENCODERS and not path.is_dir()


@contextmanager
def open_writer(path: Path, clip: ClipReader, *, lossless: bool = False) -> Iterator[Write]:
    """The kind of output follows from its name: one with no suffix is a folder."""
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix not in ("", *TIFF_SUFFIXES, *ENCODERS):
        raise ValueError(
            f"{path}: the name must end in {', '.join(ENCODERS)} or .tif, or be that of a folder"
        )
    if suffix in ENCODERS:
        check_encodable(path, lossless=lossless)
    with staged(path) as draft:
        if suffix in ENCODERS:
            with video_writer(draft, clip, lossless=lossless) as video:
                yield video.write
        elif suffix:
            # The length is not known yet, and a plain TIFF ends at 4 GB.
            with tifffile.TiffWriter(draft, bigtiff=True) as stack:
                yield lambda _, pixels: stack.write(pixels, contiguous=True, **tiff_layout(pixels))
        else:
            draft.mkdir()
            yield partial(_write_into, draft)


def _write_into(folder: Path, frame: TimedFrame, pixels: Array) -> None:
    fits_png = pixels.dtype in (np.uint8, np.uint16) and pixels.shape[2:] in ((), (3,), (4,))
    path = folder / f"{frame.name}{'.png' if fits_png else '.tif'}"
    if path.exists():
        raise ValueError(f"two images are called {frame.name}, and would overwrite each other")
    write_image(path, pixels)
