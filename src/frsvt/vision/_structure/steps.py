"""The affine factorisation (Tomasi and Kanade 1992), with wrong matches turned into gaps."""

from typing import NamedTuple

import numpy as np

from frsvt._base.progress import Report
from frsvt._base.types import Array
from frsvt._solvers.factorisation.projection import LeastSquares, Point
from frsvt.vision._structure.problem import FEWEST_POINTS, FEWEST_VIEWS

#: In medians of the distance between a match and its fit: beyond the first a match is suspect, and
#: beyond the second it is wrong. Sound matches have long tails, for no real camera is affine.
_SUSPECT, _WRONG = 5.0, 12.0
#: Distances below this, on tracks of size 1, are rounding.
_EXACT = 1e-6
#: The same for the move of a match between frames, less the move that all have in common.
_LEAP = 3.0
_MOST_ROUNDS = 15


class Fit(NamedTuple):
    """Factors, and for each (point, frame) whether it was used and how far off it is."""

    factors: Point
    kept: Array
    distances: Array
    is_settled: bool

    @property
    def typical(self) -> float:
        """The median distance."""
        return max(float(np.nanmedian(self.distances)), _EXACT)


def factorise(
    tracks: Array, rank: int, rng: np.random.Generator, report: Report, *, robust: bool = True
) -> Fit:
    """Fit tracks of size 1, (points, frames, 2), with a translation for each frame."""

    def note(gain: float, squares: float) -> bool:
        report(None, f"rank {rank}: trying starts")
        return False

    seen = ~np.isnan(tracks[..., 0])
    kept = _with_enough(seen & ~_leaps(tracks), seen) if robust else seen
    fit = _measured(tracks, kept, _problem(tracks, kept, rank).solve(None, rng, note))
    if not robust:
        return fit
    # A strict pass frees the fit from every wrong match. A lenient one takes the sound ones back.
    for medians in (_SUSPECT, _WRONG):
        earlier = [fit.kept]
        for _ in range(_MOST_ROUNDS):
            report(None, f"rank {rank}: {np.sum(seen & ~fit.kept)} suspect matches")
            kept = _sifted(fit, medians * fit.typical)
            # A match at the limit may go in and out for ever.
            if any(np.array_equal(kept, each) for each in earlier):
                break
            earlier.append(kept)
            fit = _refitted(tracks, kept, fit)
    return fit._replace(is_settled=fit.is_settled and len(earlier) <= _MOST_ROUNDS)


def is_flat(tracks: Array, solid: Fit, rng: np.random.Generator, report: Report) -> bool:
    """Whether a plane explains the tracks about as well as a solid does."""
    plane = factorise(np.where(solid.kept[..., None], tracks, np.nan), 2, rng, report)
    count, frames = solid.kept.shape
    free = [max(2 * solid.kept.sum() - k * count - (k + 1) * (2 * frames - k), 1) for k in (2, 3)]
    return bool(plane.typical <= 1.25 * solid.typical * np.sqrt(free[0] / free[1]))


def _problem(tracks: Array, kept: Array, rank: int) -> LeastSquares:
    matrix = np.where(kept[..., None], tracks, np.nan).reshape(len(tracks), -1)
    return LeastSquares(matrix, rank, row_offsets=False, column_offsets=True)


def _measured(tracks: Array, kept: Array, factors: Point) -> Fit:
    misfit = tracks - (factors.left @ factors.right.T).reshape(tracks.shape)
    return Fit(factors, kept, np.linalg.norm(misfit, axis=2), factors.gain < 1e-4)


def _refitted(tracks: Array, kept: Array, fit: Fit) -> Fit:
    right = fit.factors.right
    return _measured(tracks, kept, _problem(tracks, kept, right.shape[1] - 2).descend(right))


def _sifted(fit: Fit, limit: float) -> Array:
    """Take back what fits, and drop each point's worst suspect, which drags its other matches."""
    points = np.arange(len(fit.kept))
    kept = fit.kept | (fit.distances <= limit)
    worst = np.argmax(np.where(fit.kept, fit.distances, 0), axis=1)
    drops = (fit.distances[points, worst] > limit) & (kept.sum(axis=1) > FEWEST_VIEWS)
    kept[points[drops], worst[drops]] = False
    return _with_enough(kept, fit.kept)


def _with_enough(kept: Array, before: Array) -> Array:
    """`kept`, but as `before` for a point or a frame that would be left open."""
    kept = np.where(kept.sum(axis=1, keepdims=True) < FEWEST_VIEWS, before, kept)
    return kept | (before & (kept.sum(axis=0) < FEWEST_POINTS))


def _leaps(tracks: Array) -> Array:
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
    return least > _LEAP
