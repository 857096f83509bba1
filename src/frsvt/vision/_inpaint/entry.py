"""The entry point of inpainting."""

from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.progress import progress_bar
from frsvt._base.types import Array
from frsvt._linalg.threads import serial_blas
from frsvt.vision._frames import as_region
from frsvt.vision._inpaint.steps import fill
from frsvt.vision._patches.pictures import Units, colours_of, require_room


def inpaint(image: Any, missing: Any, *, progress: bool = False) -> Array:
    """Fill the missing pixels of a picture. The result has the same shape and type.

    Groups of similar patches are completed to low rank. That suits text, scratches, scattered
    pixels and modest holes. Known pixels come back unchanged.

    Args:
        image: (h, w) or (h, w, c), of any real type and in any units. What it holds at the missing
            pixels has no effect, and may be NaN. The last of four channels is alpha, and is filled
            like the others.
        missing: (h, w), True at the pixels to fill.
        progress: Show a progress bar.

    Examples:
        >>> import numpy as np
        >>> stripes = np.tile(np.uint8([0, 0, 0, 200, 200, 200]), (48, 8))
        >>> missing = np.zeros(stripes.shape, bool)
        >>> missing[20:24, 20:24] = True
        >>> bool(np.abs(inpaint(stripes * ~missing, missing) - 1.0 * stripes).max() < 10)
        True
    """
    result = _own_copy(image)
    holes = as_region(missing, "missing", result.shape[:2])
    if holes.all():
        raise ValueError("missing is True everywhere, so there is nothing to fill the image from")
    result[holes] = 0
    checks.check_finite(result, "image")
    # Any known value serves, so that the range is that of the known pixels.
    result[holes] = result[np.unravel_index(np.argmin(holes), holes.shape)]
    if not holes.any():
        return result
    channels = np.atleast_3d(result)
    require_room(channels)
    count = colours_of(channels).shape[2]
    with serial_blas(), progress_bar("inpaint", enabled=progress) as report:
        for part in (channels[..., :count], channels[..., count:]):
            if part.size and part.min() < part.max():
                units = Units(part)
                values = units.to_single(part)
                values[holes] = 0
                part[holes] = units.to_pixels(fill(values, holes, report), part.dtype)[holes]
    return result


def _own_copy(image: Any) -> Array:
    """In its own type, and not yet checked for NaN. Masked entries become NaN."""
    numbers = checks.as_array(image, "image", ndim=(2, 3))
    is_typed = np.asarray(image).dtype.kind in "biuf" and not np.ma.is_masked(image)
    return np.array(image if is_typed else numbers, order="C")
