"""Robust photometric stereo: from the values of each pixel to its normal and its albedo.

A Lambertian surface shows albedo * (normal . light), so the matrix of pixels by lights has rank 3.
Shadows are its missing values and highlights its outliers (Wu et al. 2010).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import ConvergenceWarning, DegenerateWarning, silenced, warn
from frsvt._base.memory import require_memory
from frsvt._base.picture import Picture
from frsvt._base.progress import progress_bar
from frsvt._base.showing import Displayable
from frsvt._base.types import Array
from frsvt._linalg.dense import row_norms, unit_rows
from frsvt._linalg.precision import largest_magnitude
from frsvt._solvers.pursuit.entry import rpca
from frsvt._solvers.pursuit.rows import fit_rows

#: Lights whose root mean square distance from a plane is below this count as lying in it. It is
#: half a degree: more than the rounding of a text file, and less than any rig that works.
_FLAT = 0.01
#: A value below this fraction of its pixel's upper quartile is taken as a shadow.
_SHADOW = 0.35
#: With fewer lights, rank 3 is not low, and the nuclear norm biases the diffuse values.
_LIGHTS_FOR_RPCA = 24
#: The fewest values that the darker half of a pixel is cut to, and how far their lights must stand
#: from a plane. Below either, noise costs more than specularity.
_FEWEST_DIFFUSE, _DIFFUSE_MARGIN = 12, 0.04
_PIXELS_AT_ONCE = 8192


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PhotometricResult(Displayable):
    """A surface. Both maps are 0 outside the mask, and where no light reached.

    Attributes:
        normals: Unit vectors, (h, w, 3), in the axes of the lights.
        albedo: (h, w) or (h, w, c): what a pixel would show under a light of strength 1 along its
            normal, in the units of the images.
        converged: Whether robust PCA met its tolerance.
    """

    normals: Array
    albedo: Array
    converged: bool

    def _picture(self) -> Picture:
        is_solved = np.linalg.norm(self.normals, axis=2, keepdims=True) > 0
        return Picture("Normals", (self.normals + 1) * is_solved, "image")

    def _summary(self) -> str:
        height, width = self.normals.shape[:2]
        count = int(self.normals.any(axis=2).sum())
        return f"{width} x {height}, {count} normals, converged={self.converged}"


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

    Returns:
        A `PhotometricResult`, with the maps of the normals and the albedo.

    Raises:
        ValueError: `images` is empty, has the wrong number of dimensions, or holds inf; `lights`
            does not have a row for each image, has a row of zeros, has fewer than 3 rows, or lies
            in one plane; or `mask` is empty or has another shape.
        TypeError: `images` does not hold real numbers.
        MemoryError: The work would not fit in memory.

    Warns:
        DegenerateWarning: Some pixels are black or missing in too many images.
        ConvergenceWarning: Robust PCA did not converge.

    Examples:
        >>> lights = np.array([[0, 0, 1], [1, 0, 2], [0, 1, 2], [-1, -1, 2]])
        >>> images = np.ones((4, 5, 5)) * (lights @ [0.6, 0, 0.8])[:, None, None]
        >>> abs(photometric_stereo(images, lights).normals[2, 2]).round(3).tolist()
        [0.6, 0.0, 0.8]

    References:
        Wu, Ganesh, Shi, Matsushita, Wang and Ma, "Robust photometric stereo via low-rank matrix
        completion and recovery", ACCV, 2010.
    """
    stack = checks.as_array(images, "images", ndim=(3, 4))
    checks.check_finite(stack, "images", allow_nan=True)
    directions, strengths = _as_lights(lights, len(stack))
    region = _as_mask(mask, stack.shape[1:3])
    require_memory(
        (80 + 16 * stack[0, 0, 0].size) * len(stack) * int(region.sum()),
        f"photometric stereo on {len(stack)} images",
        "pass a mask, and work on one part at a time",
    )
    colours = np.atleast_3d(stack[:, region].swapaxes(0, 1)).astype(float)
    unit = largest_magnitude(colours) or 1.0
    # A sensor may saturate below the type's maximum. If it did not saturate, one value is lost.
    saturated = (colours == unit).any(axis=2)
    colours /= unit * (strengths / strengths.max())[:, None]
    shading = colours.mean(axis=2)

    lit = _lit_values(shading, saturated, directions)
    solvable = _spans_space(lit, directions) & (lit & (shading > 0)).any(axis=1)
    _warn_of_undetermined_pixels(np.argwhere(region)[~solvable])
    region[region] = solvable
    normals, albedo = np.zeros((*region.shape, 3), stack.dtype), np.zeros_like(stack[0])
    converged = True
    if solvable.any():
        values, converged = _without_highlights(shading[solvable], lit[solvable], progress=progress)
        values = _diffuse_values(values, directions)
        normals[region] = found = _fit_normals(values, directions, progress=progress)
        reflectance = _fit_albedo(colours[solvable], found @ directions.T, ~np.isnan(values))
        np.atleast_3d(albedo)[region] = reflectance * (unit / strengths.max())
    if not converged:
        warn("robust PCA did not converge, so highlights may bend the normals", ConvergenceWarning)
    return PhotometricResult(normals=normals, albedo=albedo, converged=converged)


def _warn_of_undetermined_pixels(positions: Any) -> None:
    if len(positions):
        warn(
            f"{len(positions)} pixels are black or missing in too many images, the first at row "
            f"{positions[0, 0]} and column {positions[0, 1]}; their normals and albedo are 0. "
            "Leave them out with a mask",
            DegenerateWarning,
        )


def _as_lights(lights: Any, count: int) -> tuple[Array, Array]:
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
    if not _spans_space(np.ones((1, count), bool), directions)[0]:
        raise ValueError(
            "the lights lie in one plane, which leaves the normals open; add a light outside it"
        )
    return directions, unit * row_norms(vectors / unit)


def _as_mask(mask: Any, shape: tuple[int, ...]) -> Array:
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


def _spans_space(chosen: Array, directions: Array, margin: float = _FLAT) -> Array:
    """For each pixel, whether the lights chosen for it stand `margin` away from every plane."""
    squares = (directions[:, :, None] * directions[:, None, :]).reshape(-1, 9)
    moments = (chosen @ squares).reshape(-1, 3, 3)
    return np.linalg.eigvalsh(moments)[:, 0] > margin**2 * np.maximum(chosen.sum(axis=1), 1)


def _order_statistic(values: Array, indices: Array) -> Array:
    """For each row, as a column, the value at its index in ascending order. NaN comes last."""
    return np.take_along_axis(np.sort(values, axis=1), indices[:, None], axis=1)


def _lit_values(shading: Array, saturated: Array, directions: Array) -> Array:
    """Where `shading`, (pixels, lights), is neither a shadow nor saturated.

    A pixel that would be left with too few lights takes back the best of the others.
    """
    known = ~np.isnan(shading)
    is_bright = shading > _SHADOW * _order_statistic(shading, 3 * known.sum(axis=1) // 4)
    lit = is_bright & ~saturated
    for wider in ((shading > 0) & ~saturated, shading > 0, known):
        short = ~_spans_space(lit, directions)
        if not short.any():
            break
        lit[short] = wider[short]
    return lit


def _without_highlights(shading: Array, lit: Array, *, progress: bool) -> tuple[Array, bool]:
    """The lit values with sharp highlights taken out, NaN elsewhere; and whether that converged."""
    # Each pixel on its own scale, so that a low albedo counts as much as a high one.
    relative = np.where(lit, shading, np.nan)
    relative /= np.nanmax(np.abs(relative), axis=1, keepdims=True)
    middle = _order_statistic(relative, lit.sum(axis=1) // 2)
    relative /= np.where(middle > 1e-3, middle, 1)
    if min(relative.shape) < _LIGHTS_FOR_RPCA:
        return relative, True
    with silenced():  # Its advice is on options that the caller does not have.
        split = rpca(relative, tol=1e-4, progress=progress)
    return np.where(lit, split.low_rank, np.nan), split.converged


def _diffuse_values(values: Array, directions: Array) -> Array:
    """The darker half of each pixel's values. A broad specular lobe is bright, and not sparse."""
    counts = np.sum(~np.isnan(values), axis=1)
    kept = np.minimum(np.maximum(counts // 2, _FEWEST_DIFFUSE), counts)
    diffuse = values <= _order_statistic(values, kept - 1)
    diffuse[~_spans_space(diffuse, directions, _DIFFUSE_MARGIN)] = True
    return np.where(diffuse, values, np.nan)


def _fit_normals(values: Array, directions: Array, *, progress: bool) -> Array:
    """The normals that explain the values, NaN aside, with the least absolute error."""
    basis, triangle = np.linalg.qr(directions)
    scaled = np.empty((len(values), 3))
    with progress_bar("normals", enabled=progress) as report:
        for start in range(0, len(values), _PIXELS_AT_ONCE):
            report(start / len(values), f"pixel {start} of {len(values)}")
            part = slice(start, start + _PIXELS_AT_ONCE)
            scaled[part] = fit_rows(values[part].astype(float), basis.T, 0.0)
    return unit_rows(np.linalg.solve(triangle, scaled.T).T)


def _fit_albedo(colours: Array, cosines: Array, used: Array) -> Array:
    """For each pixel and channel, the median ratio of what was seen to what the normal predicts."""
    used = used & (cosines > 0)
    middle = np.maximum(used.sum(axis=1) - 1, 0) // 2
    cosines = np.where(used, cosines, np.nan)
    medians = [_order_statistic(plane / cosines, middle) for plane in np.moveaxis(colours, 2, 0)]
    return np.maximum(np.nan_to_num(np.hstack(medians)), 0)
