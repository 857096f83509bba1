"""The result of merging exposures."""

from dataclasses import dataclass

import numpy as np

from frsvt._base.picture import Picture
from frsvt._base.showing import Displayable
from frsvt._base.types import Array

_MIDDLE_GREY = 0.15


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ExposureResult(Displayable):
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

    def tone_mapped(self) -> Array:
        """A picture in 8 bits for a screen, by the global curve of Reinhard et al. (2002)."""
        light = np.atleast_3d(self.radiance / (self.radiance.max() or 1))
        brightness = light.mean(axis=2, keepdims=True)
        lit = brightness[brightness > 0]
        if lit.size:
            # Black would drag the geometric mean down without limit.
            typical = np.exp(np.log(np.maximum(lit, np.median(lit) / 100)).mean())
            light = light / (brightness + typical * (1 / _MIDDLE_GREY - 1))
        levels = 255 * np.minimum(light, 1) ** (1 / 2.2)
        return np.rint(levels).astype(np.uint8).reshape(self.radiance.shape)

    def _picture(self) -> Picture:
        return Picture("Radiance, tone-mapped", self.tone_mapped(), "image")

    def _summary(self) -> str:
        count, height, width = self.moving.shape
        share = self.moving.any(axis=0).mean()
        return f"{count} images of {width} x {height}, moving: {share:.1%}"
