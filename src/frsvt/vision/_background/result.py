"""The result of background subtraction."""

from dataclasses import dataclass

from frsvt._base.picture import Picture
from frsvt._base.types import Array
from frsvt._solvers.iteration import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BackgroundResult(Result):
    """A clip in parts. `history` runs through the solves, one after another.

    Attributes:
        background: The scene without what moves in it, in the shape and type of the frames.
        foreground: The frames where `mask` is set, and 0 elsewhere.
        mask: A boolean (t, h, w) array, True on what moves.
    """

    background: Array
    foreground: Array
    mask: Array

    def _picture(self) -> Picture:
        busiest = int(self.mask.sum(axis=(1, 2)).argmax())
        return Picture(f"What moves in frame {busiest}", self.foreground[busiest], "image")

    def _summary(self) -> str:
        count, height, width = self.mask.shape
        return f"{count} frames of {width} x {height}, foreground: {self.mask.mean():.1%}"
