"""The entry point of structure from motion."""

from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import ConvergenceWarning, DegenerateWarning, warn
from frsvt._base.memory import require_memory
from frsvt._base.progress import progress_bar
from frsvt._base.types import Array, Seed
from frsvt._linalg.precision import largest_magnitude
from frsvt.vision._structure import steps
from frsvt.vision._structure.metric import upgrade
from frsvt.vision._structure.problem import as_tracks, solvable_part
from frsvt.vision._structure.result import StructureResult


def structure_from_motion(
    tracks: Any, *, robust: bool = True, random_state: Seed = None, progress: bool = False
) -> StructureResult:
    """Recover a rigid shape and its cameras from tracks with gaps and wrong matches.

    The cameras are affine, which holds for a scene whose depth is small beside its distance.

    Args:
        tracks: (frames, points, 2), with NaN or a mask where a point was not seen.
        robust: Find wrong matches and leave them out. If False, this is least squares on all.
        random_state: A seed or a generator for the starts; by default a fixed seed.
        progress: Show a progress bar.

    Examples:
        >>> from scipy.spatial.transform import Rotation
        >>> shape = np.random.default_rng(0).normal(size=(20, 3))
        >>> tracks = shape @ Rotation.random(6, rng=0).as_matrix()[:, :2].mT
        >>> from scipy.spatial.distance import pdist
        >>> bool(np.allclose(pdist(structure_from_motion(tracks).points), pdist(shape)))
        True
    """
    given, rng = as_tracks(tracks), checks.as_generator(random_state)
    seen = ~np.isnan(given[..., 0]) & ~np.isnan(given[..., 1])
    require_memory(
        3 * 8 * (8 * len(seen)) ** 2 + 200 * seen.size,
        f"structure from motion on {len(seen)} frames",
        "use fewer frames",
    )
    frames, points = solvable_part(seen)
    part = np.ix_(frames, points)
    positions = np.where(seen[..., None], given, np.nan)[part].astype(float)
    centres = np.nanmedian(positions, axis=1, keepdims=True)
    unit = largest_magnitude(positions - centres) or 1.0
    by_point = ((positions - centres) / unit).swapaxes(0, 1)

    with progress_bar("structure", enabled=progress) as report:
        fit = steps.factorise(by_point, 3, rng, report, robust=robust)
        is_flat = steps.is_flat(by_point, fit, rng, report)
    affine, views = fit.factors.left[:, :3], fit.factors.right.reshape(len(frames), 2, -1)
    metric = upgrade(affine - affine.mean(axis=0), views[..., :3])
    shifts = unit * (views[..., :3] @ affine.mean(axis=0) + views[..., 3]) + centres[:, 0]
    _warn_of_doubts(is_flat, metric.is_determined, fit.is_settled)

    shape = _spread(unit * metric.points, points, seen.shape[1])
    cameras = _spread(np.dstack([metric.axes, shifts]), frames, len(seen))
    wrong = np.zeros(seen.shape, bool)
    wrong[part] = seen[part] & ~fit.kept.T
    return StructureResult(
        points=shape.astype(given.dtype),
        cameras=cameras.astype(given.dtype),
        tracks=(shape @ cameras[..., :3].mT + cameras[:, None, :, 3]).astype(given.dtype),
        wrong=wrong,
        error=unit * float(np.sqrt(np.mean(fit.distances[fit.kept] ** 2) / 2)),
        converged=fit.is_settled,
    )


def _spread(values: Array, places: Array, count: int) -> Array:
    whole = np.full((count, *values.shape[1:]), np.nan)
    whole[places] = values
    return whole


def _warn_of_doubts(is_flat: bool, has_depth: bool, is_settled: bool) -> None:
    if is_flat:
        warn(
            "the scene is flat, or the camera turns too little about it, so the depth of the "
            "points means nothing; add views from other sides",
            DegenerateWarning,
        )
    elif not has_depth:
        warn(
            "the motion does not fix the scale of the depth, so the shape may be stretched or "
            "sheared; add views from other sides, and leave out points that move on their own",
            DegenerateWarning,
        )
    elif not is_settled:
        warn(
            "the factorisation did not settle; leave out the shortest tracks, or try another "
            "random_state",
            ConvergenceWarning,
        )
