"""The result of rectification."""

from dataclasses import dataclass

from frsvt._base.showing import Picture
from frsvt._base.types import Array
from frsvt._solvers.iteration import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RectifyResult(Result):
    """A texture seen from the front. In `history`, the residual is the step in pixels.

    Attributes:
        image: The box and its margin, in the type of the input; 0 where not observed.
        transform: (3, 3), from (x, y, 1) in `image` to (x, y, 1) in the input.
        observed: (height, width), True where the input covers the pixel.
    """

    image: Array
    transform: Array
    observed: Array

    def _picture(self) -> Picture:
        return Picture("From the front", self.image, "image")

    def _facts(self) -> str:
        height, width = self.observed.shape
        return f"{height} x {width}"
