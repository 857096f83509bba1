"""The tracks, and the part of them that fixes a shape."""

from typing import Any

import numpy as np
import scipy

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, list_some, warn
from frsvt._base.types import Array

#: The frames that fix a point, and the points that fix an affine camera.
FEWEST_VIEWS, FEWEST_POINTS = 2, 4
#: Two affine views leave the depth open by a factor.
_FEWEST_FRAMES = 3


def as_tracks(tracks: Any) -> Array:
    """The argument `tracks`, checked."""
    positions = checks.as_array(tracks, "tracks", ndim=3)
    if positions.shape[2] != 2:
        raise ValueError(f"tracks must be (frames, points, 2), but its shape is {positions.shape}")
    checks.check_finite(positions, "tracks", allow_nan=True)
    return positions


def solvable_part(seen: Array) -> tuple[Array, Array]:
    """The frames and the points that hold together. The others are named in a warning."""
    kept = seen.copy()
    while True:
        before = kept.sum()
        kept &= kept.sum(axis=0) >= FEWEST_VIEWS
        shared = kept.astype(float) @ kept.T
        _, groups = scipy.sparse.csgraph.connected_components(shared >= FEWEST_POINTS)
        is_fixed = np.diagonal(shared) >= FEWEST_POINTS
        kept[~is_fixed | (groups != np.argmax(np.bincount(groups, is_fixed)))] = False
        if kept.sum() == before:
            break
    frames, points = kept.any(axis=1), kept.any(axis=0)
    if frames.sum() < _FEWEST_FRAMES:
        raise ValueError(
            f"tracks must have at least {_FEWEST_FRAMES} frames that are linked by "
            f"{FEWEST_POINTS} points or more, but it has {frames.sum()}"
        )
    for is_kept, fault in (
        (frames, f"frames share fewer than {FEWEST_POINTS} points with any of the others"),
        (points, f"points are seen in fewer than {FEWEST_VIEWS} frames that can be used"),
    ):
        if not is_kept.all():
            listed = list_some(np.flatnonzero(~is_kept).tolist())
            warn(f"these {fault}, and are NaN in the result: {listed}", DegenerateWarning)
    return np.flatnonzero(frames), np.flatnonzero(points)
