"""Writing frames as a video file, a TIFF stack or a folder of images, whole or not at all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from frsvt._base.files import staged
from frsvt._base.losses import record_losses
from frsvt._base.types import Array
from frsvt._media.clips import ClipReader, TimedFrame
from frsvt._media.encoding import ENCODERS, check_encodable, video_writer
from frsvt._media.images import fits_png, write_image
from frsvt._media.metadata import TIFF_SUFFIXES
from frsvt._media.tiff_output import tiff_writer

#: Takes a frame of the source, and the pixels to put in its place.
Write = Callable[[TimedFrame, Array], object]


def is_video_name(path: Path) -> bool:
    """Whether `open_writer` makes a video file of this name."""
    return path.suffix.lower() in ENCODERS and not path.is_dir()


@contextmanager
def open_writer(
    path: Path, clip: ClipReader, *, lossless: bool = False, is_mask: bool = False
) -> Iterator[Write]:
    """The kind of output follows from its name: one with no suffix is a folder."""
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix not in ("", *TIFF_SUFFIXES, *ENCODERS):
        raise ValueError(
            f"{path}: the name must end in {', '.join(ENCODERS)} or .tif, or be that of a folder"
        )
    if suffix in ENCODERS:
        check_encodable(path, lossless=lossless)
    elif clip.has_sound and not is_mask:
        record_losses(suffix or "a folder", ["the sound"])
    with staged(path) as draft:
        if suffix in ENCODERS:
            record_losses(suffix, clip.metadata.losses(suffix))
            with video_writer(draft, clip, lossless=lossless) as video:
                yield video.write
        elif suffix:
            metadata = clip.metadata
            if clip.path.is_dir():  # It describes one file, and the number of frames is another.
                metadata = metadata.repeated(clip.expected or 1)
            with tiff_writer(draft, metadata.of_measurements() if is_mask else metadata) as write:
                yield lambda frame, pixels: write(_as_stored(frame, pixels, is_mask=is_mask))
        else:
            draft.mkdir()
            yield partial(_write_into, draft, is_mask=is_mask)


def _as_stored(frame: TimedFrame, pixels: Array, *, is_mask: bool) -> Array:
    """With the gaps of the frame, in each copy of it that stands side by side."""
    if not is_mask and frame.gaps is not None:
        gaps = np.hstack([frame.gaps] * (pixels.shape[1] // frame.gaps.shape[1]))
        pixels = frame.metadata.with_gaps(pixels, gaps)
    return pixels[..., [0, 3]] if frame.metadata.is_grey and not is_mask else pixels


def _write_into(folder: Path, frame: TimedFrame, pixels: Array, *, is_mask: bool) -> None:
    metadata = frame.metadata.of_measurements() if is_mask else frame.metadata
    # PNG has no place on a map.
    is_png = fits_png(pixels, metadata) and not metadata.geo_tags
    path = folder / f"{frame.name}{'.png' if is_png else '.tif'}"
    if path.exists():
        raise ValueError(f"two images are called {frame.name}, and would overwrite each other")
    write_image(path, _as_stored(frame, pixels, is_mask=is_mask), metadata)
