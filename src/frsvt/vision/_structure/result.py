"""The result of structure from motion."""

from dataclasses import dataclass

from frsvt._base.showing import Picture, Shown
from frsvt._base.types import Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StructureResult(Shown):
    """A shape and its cameras. Points and frames that the tracks leave open are NaN.

    Attributes:
        points: (points, 3), about their mean, in the axes of the first camera and in the units of
            the tracks. The shape with its depth negated explains the tracks as well.
        cameras: (frames, 2, 4). Each takes (x, y, z, 1) to its frame.
        tracks: (frames, points, 2): every point as every camera sees it.
        wrong: A boolean (frames, points) array, True on the matches that were left out.
        error: The root mean square error of a coordinate, over the matches that were kept.
        converged: Whether the fit and the set of wrong matches settled.
    """

    points: Array
    cameras: Array
    tracks: Array
    wrong: Array
    error: float
    converged: bool

    def _picture(self) -> Picture:
        return Picture("Points", self.points, "points", columns="xyz")

    def _facts(self) -> str:
        frames, points = self.wrong.shape
        return (
            f"{points} points in {frames} frames, error={self.error:.3g}, "
            f"wrong matches: {self.wrong.sum()}, converged={self.converged}"
        )
