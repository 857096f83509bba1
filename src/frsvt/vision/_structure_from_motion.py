"""The affine factorisation (Tomasi and Kanade 1992), with wrong matches as missing values."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from frsvt._base import checks
from frsvt._base.alerts import ConvergenceWarning, DegenerateWarning, list_some, warn
from frsvt._base.memory import require_memory
from frsvt._base.picture import Picture
from frsvt._base.progress import Report, progress_bar
from frsvt._base.showing import Displayable
from frsvt._base.types import Array, Seed
from frsvt._linalg.dense import eigh, leading_phases, svd
from frsvt._linalg.precision import largest_magnitude
from frsvt._solvers.factorisation.projection import LeastSquares, Point

#: The frames that fix a point, and the points that fix an affine camera.
_FEWEST_VIEWS, _FEWEST_POINTS = 2, 4
#: Two affine views fix the depth only up to a factor.
_FEWEST_FRAMES = 3
#: In medians of the distance between a match and its fit: beyond the first a match is suspect, and
#: beyond the second it is wrong. Inliers have heavy tails, for no real camera is affine.
_SUSPECT, _WRONG = 5.0, 12.0
#: Likewise for the motion of a match between frames, less the motion that all have in common.
_JUMP = 3.0
#: Distances below this, on tracks of size 1, are rounding.
_EXACT = 1e-6
_MOST_ROUNDS = 15
#: The relative uncertainty of the depth from which it counts as undetermined.
_MOST_DEPTH_ERROR = 0.05


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StructureResult(Displayable):
    """A shape and its cameras. Points and frames that the tracks do not determine are NaN.

    Attributes:
        points: (points, 3), about their mean, in the axes of the first camera and in the units of
            the tracks. The shape with its depth negated explains the tracks as well.
        cameras: (frames, 2, 4). Each takes (x, y, z, 1) to its frame.
        tracks: (frames, points, 2): every point as every camera sees it.
        wrong: A boolean (frames, points) array, True on the matches that were left out.
        error: The root mean square error of a coordinate, over the matches that were kept.
        converged: Whether the fit and the set of wrong matches converged.
    """

    points: Array
    cameras: Array
    tracks: Array
    wrong: Array
    error: float
    converged: bool

    def _picture(self) -> Picture:
        return Picture("Points", self.points, "points", columns="xyz")

    def _summary(self) -> str:
        frames, points = self.wrong.shape
        return (
            f"{points} points in {frames} frames, error={self.error:.3g}, "
            f"wrong matches: {self.wrong.sum()}, converged={self.converged}"
        )


def structure_from_motion(
    tracks: Any, *, robust: bool = True, random_state: Seed = None, progress: bool = False
) -> StructureResult:
    """Recover a rigid shape and its cameras from tracks with missing points and wrong matches.

    The cameras are affine, which holds for a scene whose depth is small beside its distance.

    Args:
        tracks: (frames, points, 2), with NaN or a mask where a point was not seen.
        robust: Find wrong matches and leave them out. If False, this is least squares on all.
        random_state: A seed or a generator for the starts; by default a fixed seed.
        progress: Show a progress bar.

    Returns:
        A `StructureResult`: the points, the cameras, the completed tracks and the wrong matches.

    Raises:
        ValueError: `tracks` has the wrong shape, holds inf, or has fewer than 3 frames that are
            linked by 4 points or more.
        TypeError: `tracks` does not hold real numbers.
        MemoryError: The work would not fit in memory.

    Warns:
        DegenerateWarning: The tracks do not determine some points or frames, or the depth.
        ConvergenceWarning: The factorisation did not converge.

    Examples:
        >>> from scipy.spatial.transform import Rotation
        >>> shape = np.random.default_rng(0).normal(size=(20, 3))
        >>> tracks = shape @ Rotation.random(6, rng=0).as_matrix()[:, :2].mT
        >>> from scipy.spatial.distance import pdist
        >>> bool(np.allclose(pdist(structure_from_motion(tracks).points), pdist(shape)))
        True

    References:
        Tomasi and Kanade, "Shape and motion from image streams under orthography: a factorization
        method", International Journal of Computer Vision, 1992.
    """
    given, rng = _as_tracks(tracks), checks.as_generator(random_state)
    seen = ~np.isnan(given[..., 0]) & ~np.isnan(given[..., 1])
    require_memory(
        3 * 8 * (8 * len(seen)) ** 2 + 200 * seen.size,
        f"structure from motion on {len(seen)} frames",
        "use fewer frames",
    )
    frames, points = _solvable_part(seen)
    part = np.ix_(frames, points)
    positions = np.where(seen[..., None], given, np.nan)[part].astype(float)
    centres = np.nanmedian(positions, axis=1, keepdims=True)
    unit = largest_magnitude(positions - centres) or 1.0
    by_point = ((positions - centres) / unit).swapaxes(0, 1)

    with progress_bar("structure", enabled=progress) as report:
        fit = _factorise(by_point, 3, rng, report, robust=robust)
        is_planar = _is_flat(by_point, fit, rng, report)
    affine, views = fit.factors.left[:, :3], fit.factors.right.reshape(len(frames), 2, -1)
    metric = _metric_upgrade(affine - affine.mean(axis=0), views[..., :3])
    shifts = unit * (views[..., :3] @ affine.mean(axis=0) + views[..., 3]) + centres[:, 0]
    _warn_if_unreliable(is_planar, metric.is_determined, fit.converged)

    shape = _padded_with_nan(unit * metric.points, points, seen.shape[1])
    cameras = _padded_with_nan(np.dstack([metric.axes, shifts]), frames, len(seen))
    wrong = np.zeros(seen.shape, bool)
    wrong[part] = seen[part] & ~fit.kept.T
    return StructureResult(
        points=shape.astype(given.dtype),
        cameras=cameras.astype(given.dtype),
        tracks=(shape @ cameras[..., :3].mT + cameras[:, None, :, 3]).astype(given.dtype),
        wrong=wrong,
        error=unit * float(np.sqrt(np.mean(fit.distances[fit.kept] ** 2) / 2)),
        converged=fit.converged,
    )


def _padded_with_nan(values: Array, indices: Array, count: int) -> Array:
    whole = np.full((count, *values.shape[1:]), np.nan)
    whole[indices] = values
    return whole


def _warn_if_unreliable(is_planar: bool, has_depth: bool, converged: bool) -> None:
    if is_planar:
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
    elif not converged:
        warn(
            "the factorisation did not settle; leave out the shortest tracks, or try another "
            "random_state",
            ConvergenceWarning,
        )


def _as_tracks(tracks: Any) -> Array:
    """The argument `tracks`, checked."""
    positions = checks.as_array(tracks, "tracks", ndim=3)
    if positions.shape[2] != 2:
        raise ValueError(f"tracks must be (frames, points, 2), but its shape is {positions.shape}")
    checks.check_finite(positions, "tracks", allow_nan=True)
    return positions


def _solvable_part(seen: Array) -> tuple[Array, Array]:
    """The frames and the points that are connected. The others are named in a warning."""
    kept = seen.copy()
    while True:
        before = kept.sum()
        kept &= kept.sum(axis=0) >= _FEWEST_VIEWS
        shared = kept.astype(float) @ kept.T
        _, groups = scipy.sparse.csgraph.connected_components(shared >= _FEWEST_POINTS)
        is_fixed = np.diagonal(shared) >= _FEWEST_POINTS
        kept[~is_fixed | (groups != np.argmax(np.bincount(groups, is_fixed)))] = False
        if kept.sum() == before:
            break
    frames, points = kept.any(axis=1), kept.any(axis=0)
    if frames.sum() < _FEWEST_FRAMES:
        raise ValueError(
            f"tracks must have at least {_FEWEST_FRAMES} frames that are linked by "
            f"{_FEWEST_POINTS} points or more, but it has {frames.sum()}"
        )
    for is_kept, fault in (
        (frames, f"frames share fewer than {_FEWEST_POINTS} points with any of the others"),
        (points, f"points are seen in fewer than {_FEWEST_VIEWS} frames that can be used"),
    ):
        if not is_kept.all():
            listed = list_some(np.flatnonzero(~is_kept).tolist())
            warn(f"these {fault}, and are NaN in the result: {listed}", DegenerateWarning)
    return np.flatnonzero(frames), np.flatnonzero(points)


class TrackFit(NamedTuple):
    """Factors, and for each (point, frame) whether it was used and how far off it is."""

    factors: Point
    kept: Array
    distances: Array
    converged: bool

    @property
    def median_distance(self) -> float:
        """The median distance."""
        return max(float(np.nanmedian(self.distances)), _EXACT)


def _factorise(
    tracks: Array, rank: int, rng: np.random.Generator, report: Report, *, robust: bool = True
) -> TrackFit:
    """Fit tracks of size 1, (points, frames, 2), with a translation for each frame."""

    def note(gain: float, squares: float) -> bool:
        report(None, f"rank {rank}: trying starts")
        return False

    seen = ~np.isnan(tracks[..., 0])
    kept = _with_enough(seen & ~_jumps(tracks), seen) if robust else seen
    fit = _measured(tracks, kept, _problem(tracks, kept, rank).solve(None, rng, note))
    if not robust:
        return fit
    # A strict pass frees the fit from every wrong match. A lenient one takes the inliers back.
    for medians in (_SUSPECT, _WRONG):
        earlier = [fit.kept]
        for _ in range(_MOST_ROUNDS):
            report(None, f"rank {rank}: {np.sum(seen & ~fit.kept)} suspect matches")
            kept = _inliers(fit, medians * fit.median_distance)
            # A match at the limit may go in and out for ever.
            if any(np.array_equal(kept, each) for each in earlier):
                break
            earlier.append(kept)
            fit = _refitted(tracks, kept, fit)
    return fit._replace(converged=fit.converged and len(earlier) <= _MOST_ROUNDS)


def _is_flat(tracks: Array, solid: TrackFit, rng: np.random.Generator, report: Report) -> bool:
    """Whether a plane explains the tracks about as well as a solid does."""
    plane = _factorise(np.where(solid.kept[..., None], tracks, np.nan), 2, rng, report)
    count, frames = solid.kept.shape
    free = [max(2 * solid.kept.sum() - k * count - (k + 1) * (2 * frames - k), 1) for k in (2, 3)]
    return bool(plane.median_distance <= 1.25 * solid.median_distance * np.sqrt(free[0] / free[1]))


def _problem(tracks: Array, kept: Array, rank: int) -> LeastSquares:
    matrix = np.where(kept[..., None], tracks, np.nan).reshape(len(tracks), -1)
    return LeastSquares(matrix, rank, row_offsets=False, column_offsets=True)


def _measured(tracks: Array, kept: Array, factors: Point) -> TrackFit:
    residual = tracks - (factors.left @ factors.right.T).reshape(tracks.shape)
    return TrackFit(factors, kept, np.linalg.norm(residual, axis=2), factors.gain < 1e-4)


def _refitted(tracks: Array, kept: Array, fit: TrackFit) -> TrackFit:
    right = fit.factors.right
    return _measured(tracks, kept, _problem(tracks, kept, right.shape[1] - 2).descend(right))


def _inliers(fit: TrackFit, limit: float) -> Array:
    """Take back what fits, and drop each point's worst suspect, which biases its other matches."""
    points = np.arange(len(fit.kept))
    kept = fit.kept | (fit.distances <= limit)
    worst = np.argmax(np.where(fit.kept, fit.distances, 0), axis=1)
    drops = (fit.distances[points, worst] > limit) & (kept.sum(axis=1) > _FEWEST_VIEWS)
    kept[points[drops], worst[drops]] = False
    return _with_enough(kept, fit.kept)


def _with_enough(kept: Array, before: Array) -> Array:
    """`kept`, but as `before` for a point or a frame that would be undetermined."""
    kept = np.where(kept.sum(axis=1, keepdims=True) < _FEWEST_VIEWS, before, kept)
    return kept | (before & (kept.sum(axis=0) < _FEWEST_POINTS))


def _jumps(tracks: Array) -> Array:
    """Matches that stray from their track in all nearby frames, much further than others do.

    Left in the first fit, they would take the third dimension for themselves where depth is weak.
    """
    least = np.full(tracks.shape[:2], np.nan)
    for lag in (1, 2):
        moves = np.ma.masked_invalid(tracks[:, lag:] - tracks[:, :-lag])
        lengths = np.ma.sqrt(np.sum((moves - np.ma.median(moves, axis=0)) ** 2, axis=2))
        ratios = (lengths / (np.ma.median(lengths, axis=0) + _EXACT)).filled(np.nan)
        for side in (least[:, lag:], least[:, :-lag]):
            np.fmin(side, ratios, out=side)
    return least > _JUMP


class MetricShape(NamedTuple):
    """Points (p, 3) and the cameras' axes (f, 2, 3), and whether the views fixed the depth."""

    points: Array
    axes: Array
    is_determined: bool


def _metric_upgrade(points: Array, axes: Array) -> MetricShape:
    """Find the G for which each camera's two axes, times G, are orthogonal and equally long.

    These conditions are linear in G G'. The projections do not change.
    """
    across, down = (axes / np.maximum(_scales(axes), 1e-12)[:, None, None]).swapaxes(0, 1)
    conditions = np.vstack([_form(across, across) - _form(down, down), 2 * _form(across, down)])
    _, residuals, solutions = svd(conditions)
    squares = np.zeros((6, 3, 3))
    squares[:, *np.triu_indices(3)] = solutions.T
    *others, square = squares + squares.mT
    values, vectors = eigh(square if np.trace(square) > 0 else -square)
    change = vectors * np.sqrt(np.maximum(np.abs(values), 1e-9 * values[0]))
    # How far the residual of the best solution lets it slide along each of the others.
    slack = residuals[-1] / np.sqrt(len(conditions) - 5) + 1e-9 * residuals[0]
    slides = np.linalg.inv(change) @ np.array(others) @ np.linalg.inv(change).T
    stretches = slack * np.linalg.norm(slides, axis=(1, 2)) / 2
    is_determined = values[-1] > 0 and np.all(stretches < _MOST_DEPTH_ERROR * residuals[:-1])

    change /= _scales(axes @ change).mean()
    left, _, right = svd(axes[0] @ change)
    view = left @ right.T
    change = change @ np.column_stack([*view, np.cross(*view)])
    shape = np.linalg.solve(change, points.T).T
    mirror = np.append([1, 1], leading_phases(shape[:, 2:]))
    return MetricShape(shape * mirror, axes @ change * mirror, bool(is_determined))


def _scales(axes: Array) -> Array:
    return np.sqrt(np.sum(axes**2, axis=(1, 2)) / 2)


def _form(first: Array, second: Array) -> Array:
    """The factors of a' (T + T') b on the entries of an upper triangle T."""
    outer = first[:, :, None] * second[:, None, :]
    rows, columns = np.triu_indices(3)
    return (outer + outer.mT)[:, rows, columns]
