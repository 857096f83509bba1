"""The entry point of photometric stereo."""

from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import ConvergenceWarning, DegenerateWarning, warn
from frsvt._base.memory import require_memory
from frsvt._linalg.precision import largest_magnitude
from frsvt.vision._photometric import steps
from frsvt.vision._photometric.problem import as_lights, as_region, lit_values, spans_space
from frsvt.vision._photometric.result import PhotometricResult


def photometric_stereo(
    images: Any, lights: Any, *, mask: Any = None, progress: bool = False
) -> PhotometricResult:
    """Find the normals and the albedo of a surface, despite shadows, highlights and saturation.

    Args:
        images: (n, h, w) or (n, h, w, c), in linear light, from a fixed camera. NaN is missing.
        lights: (n, 3). Each row points to the distant light of its image, and its length is the
            strength of that light. At least three, and not all in one plane.
        mask: (h, w), True or not zero on the object. By default every pixel.
        progress: Show a progress bar.

    Examples:
        >>> lights = np.array([[0, 0, 1], [1, 0, 2], [0, 1, 2], [-1, -1, 2]])
        >>> images = np.ones((4, 5, 5)) * (lights @ [0.6, 0, 0.8])[:, None, None]
        >>> abs(photometric_stereo(images, lights).normals[2, 2]).round(3).tolist()
        [0.6, 0.0, 0.8]
    """
    stack = checks.as_array(images, "images", ndim=(3, 4))
    checks.check_finite(stack, "images", allow_nan=True)
    directions, strengths = as_lights(lights, len(stack))
    region = as_region(mask, stack.shape[1:3])
    require_memory(
        (80 + 16 * stack[0, 0, 0].size) * len(stack) * int(region.sum()),
        f"photometric stereo on {len(stack)} images",
        "pass a mask, and work on one part at a time",
    )
    colours = np.atleast_3d(stack[:, region].swapaxes(0, 1)).astype(float)
    unit = largest_magnitude(colours) or 1.0
    # A sensor's ceiling need not be that of the type. If nothing reached it, one value is lost.
    saturated = (colours == unit).any(axis=2)
    colours /= unit * (strengths / strengths.max())[:, None]
    shading = colours.mean(axis=2)

    lit = lit_values(shading, saturated, directions)
    solvable = spans_space(lit, directions) & (lit & (shading > 0)).any(axis=1)
    _warn_of_open_pixels(np.argwhere(region)[~solvable])
    region[region] = solvable
    normals, albedo = np.zeros((*region.shape, 3), stack.dtype), np.zeros_like(stack[0])
    converged = True
    if solvable.any():
        values, converged = steps.without_highlights(
            shading[solvable], lit[solvable], progress=progress
        )
        values = steps.matte_values(values, directions)
        normals[region] = found = steps.fit_normals(values, directions, progress=progress)
        paint = steps.fit_albedo(colours[solvable], found @ directions.T, ~np.isnan(values))
        np.atleast_3d(albedo)[region] = paint * (unit / strengths.max())
    if not converged:
        warn("robust PCA did not converge, so highlights may bend the normals", ConvergenceWarning)
    return PhotometricResult(normals=normals, albedo=albedo, converged=converged)


def _warn_of_open_pixels(positions: Any) -> None:
    if len(positions):
        warn(
            f"{len(positions)} pixels are black or missing in too many images, the first at row "
            f"{positions[0, 0]} and column {positions[0, 1]}; their normals and albedo are 0. "
            "Leave them out with a mask",
            DegenerateWarning,
        )
