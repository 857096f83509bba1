"""The lights, the mask, and which values of a pixel can be believed."""

from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.types import Array
from frsvt._linalg.dense import row_norms, unit_rows
from frsvt._linalg.precision import largest_magnitude

#: Lights whose root mean square distance from a plane is below this count as lying in it. It is
#: half a degree: more than the rounding of a text file, and less than any rig that works.
_FLAT = 0.01
#: A value below this share of its pixel's upper quartile is taken as a shadow.
_SHADOW = 0.35


def as_lights(lights: Any, count: int) -> tuple[Array, Array]:
    """The unit directions and the strengths."""
    vectors = checks.as_array(lights, "lights").astype(float)
    checks.check_finite(vectors, "lights")
    if vectors.shape != (count, 3):
        raise ValueError(
            f"lights must have a row (x, y, z) for each of the {count} images, "
            f"but its shape is {vectors.shape}"
        )
    if count < 3:
        raise ValueError(f"a normal takes at least 3 images and lights, but there are {count}")
    if not vectors.any(axis=1).all():
        raise ValueError(f"lights[{np.argmin(vectors.any(axis=1))}] is zero, and has no direction")
    unit = largest_magnitude(vectors)
    directions = unit_rows(vectors / unit)
    if not spans_space(np.ones((1, count), bool), directions)[0]:
        raise ValueError(
            "the lights lie in one plane, which leaves the normals open; add a light outside it"
        )
    return directions, unit * row_norms(vectors / unit)


def as_region(mask: Any, shape: tuple[int, ...]) -> Array:
    """The argument `mask` as booleans."""
    if mask is None:
        return np.ones(shape, bool)
    values = checks.as_array(mask, "mask")
    checks.check_finite(values, "mask")
    if values.shape != shape:
        raise ValueError(f"mask has shape {values.shape}, but the images have shape {shape}")
    if not values.any():
        raise ValueError("mask holds no pixel; it must be True on the object")
    return values != 0


def spans_space(chosen: Array, directions: Array, margin: float = _FLAT) -> Array:
    """For each pixel, whether the lights chosen for it stand `margin` away from every plane."""
    squares = (directions[:, :, None] * directions[:, None, :]).reshape(-1, 9)
    moments = (chosen @ squares).reshape(-1, 3, 3)
    return np.linalg.eigvalsh(moments)[:, 0] > margin**2 * np.maximum(chosen.sum(axis=1), 1)


def ranked(values: Array, places: Array) -> Array:
    """For each row, as a column, the value at its place in rising order. NaN comes last."""
    return np.take_along_axis(np.sort(values, axis=1), places[:, None], axis=1)


def lit_values(shading: Array, saturated: Array, directions: Array) -> Array:
    """Where `shading`, (pixels, lights), is neither a shadow nor saturated.

    A pixel that would be left with too few lights takes back the best of the others.
    """
    known = ~np.isnan(shading)
    is_bright = shading > _SHADOW * ranked(shading, 3 * known.sum(axis=1) // 4)
    lit = is_bright & ~saturated
    for wider in ((shading > 0) & ~saturated, shading > 0, known):
        short = ~spans_space(lit, directions)
        if not short.any():
            break
        lit[short] = wider[short]
    return lit
