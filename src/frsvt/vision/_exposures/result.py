"""The result of merging exposures."""

from dataclasses import dataclass

from frsvt._base.types import Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ExposureResult:
    """A scene in linear light, as the middle exposure frames it.

    Attributes:
        radiance: In the shape of one image: what a linear sensor with the range of the images
            would read after one unit of time.
        moving: A boolean (n, h, w) array, True where an image was left out because it shows
            something that the others do not.
        transforms: (n, 3, 3). Each takes (x, y, 1) in the result to its image.
    """

    radiance: Array
    moving: Array
    transforms: Array

    def __repr__(self) -> str:
        count, height, width = self.moving.shape
        share = self.moving.any(axis=0).mean()
        return f"ExposureResult({count} images of {width} x {height}, moving: {share:.1%})"
