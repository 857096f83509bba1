"""The exposure of a photograph from its EXIF, and files of radiance."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.files import staged
from frsvt._base.losses import record_losses
from frsvt._base.types import Array
from frsvt._media.images import write_image
from frsvt._media.metadata import TIFF_SUFFIXES, Metadata

with needs_extra("vision"):
    import cv2
    from PIL import ExifTags, Image

RADIANCE_SUFFIXES = (".hdr", *TIFF_SUFFIXES)
_TAGS = (ExifTags.Base.ExposureTime, ExifTags.Base.ISOSpeedRatings, ExifTags.Base.FNumber)


def exposure_times(paths: Sequence[Path]) -> Array:
    """Seconds at the first picture's ISO and aperture, and NaN for a picture that has no time."""
    times, speeds, apertures = np.transpose([_settings(path) for path in paths])
    for gains in (speeds, apertures**-2):
        if not np.isnan(gains).any():
            times = times * gains / gains[0]
    return times


def write_radiance(path: Path, radiance: Array, metadata: Metadata) -> None:
    """Write a Radiance file or a TIFF of floats, whole or not at all."""
    pixels = radiance.astype(np.float32)
    if path.suffix.lower() in TIFF_SUFFIXES:
        write_image(path, pixels, metadata.of_measurements())
        return
    record_losses(".hdr", metadata.of_measurements().losses(".hdr"))
    colour = np.broadcast_to(np.atleast_3d(pixels), (*pixels.shape[:2], 3))
    with staged(path) as draft:
        draft.write_bytes(cv2.imencode(".hdr", np.ascontiguousarray(colour[..., ::-1]))[1].data)


def _settings(path: Path) -> list[float]:
    try:
        with Image.open(path) as image:
            exif = image.getexif()
            tags = {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
        values = [float(np.ravel(tags.get(tag, 0))[0]) for tag in _TAGS]
    except (OSError, ValueError, TypeError):  # Pillow does not open every TIFF that can be read.
        return [math.nan] * len(_TAGS)
    return [value if value > 0 else math.nan for value in values]
