"""From the values of each pixel to its normal and its albedo.

A matte surface shows albedo * (normal . light), so the matrix of pixels by lights has rank 3.
Shadows are its gaps and highlights its outliers (Wu et al. 2010).
"""

import numpy as np

from frsvt._base.alerts import silenced
from frsvt._base.progress import progress_bar
from frsvt._base.types import Array
from frsvt._linalg.dense import unit_rows
from frsvt._solvers.pursuit.entry import rpca
from frsvt._solvers.pursuit.rows import fit_rows
from frsvt.vision._photometric.problem import ranked, spans_space

#: With fewer lights, rank 3 is not low, and the nuclear norm bends the values that it should clean.
_LIGHTS_FOR_PURSUIT = 24
#: The fewest values that the darker half of a pixel is cut to, and how far their lights must stand
#: from a plane. Below either, noise costs more than gloss.
_FEWEST_MATTE, _MATTE_MARGIN = 12, 0.04
_PIXELS_AT_ONCE = 8192


def without_highlights(shading: Array, lit: Array, *, progress: bool) -> tuple[Array, bool]:
    """The lit values with sharp highlights taken out, NaN elsewhere; and whether that converged."""
    # Each pixel on its own scale, so that dark paint counts as much as white.
    relative = np.where(lit, shading, np.nan)
    relative /= np.nanmax(np.abs(relative), axis=1, keepdims=True)
    middle = ranked(relative, lit.sum(axis=1) // 2)
    relative /= np.where(middle > 1e-3, middle, 1)
    if min(relative.shape) < _LIGHTS_FOR_PURSUIT:
        return relative, True
    with silenced():  # Its advice is on options that the caller does not have.
        split = rpca(relative, tol=1e-4, progress=progress)
    return np.where(lit, split.low_rank, np.nan), split.converged


def matte_values(values: Array, directions: Array) -> Array:
    """The darker half of each pixel's values. A broad gloss is not sparse, but it is bright."""
    counts = np.sum(~np.isnan(values), axis=1)
    kept = np.minimum(np.maximum(counts // 2, _FEWEST_MATTE), counts)
    matte = values <= ranked(values, kept - 1)
    matte[~spans_space(matte, directions, _MATTE_MARGIN)] = True
    return np.where(matte, values, np.nan)


def fit_normals(values: Array, directions: Array, *, progress: bool) -> Array:
    """The normals that explain the values, NaN aside, with the least absolute error."""
    basis, triangle = np.linalg.qr(directions)
    scaled = np.empty((len(values), 3))
    with progress_bar("normals", enabled=progress) as report:
        for start in range(0, len(values), _PIXELS_AT_ONCE):
            report(start / len(values), f"pixel {start} of {len(values)}")
            part = slice(start, start + _PIXELS_AT_ONCE)
            scaled[part] = fit_rows(values[part].astype(float), basis.T, 0.0)
    return unit_rows(np.linalg.solve(triangle, scaled.T).T)


def fit_albedo(colours: Array, cosines: Array, used: Array) -> Array:
    """For each pixel and channel, the median ratio of what was seen to what the normal predicts."""
    used = used & (cosines > 0)
    middle = np.maximum(used.sum(axis=1) - 1, 0) // 2
    cosines = np.where(used, cosines, np.nan)
    medians = [ranked(plane / cosines, middle) for plane in np.moveaxis(colours, 2, 0)]
    return np.maximum(np.nan_to_num(np.hstack(medians)), 0)
