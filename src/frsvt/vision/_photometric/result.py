"""The result of photometric stereo."""

from dataclasses import dataclass

import numpy as np

from frsvt._base.showing import Picture, Shown
from frsvt._base.types import Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PhotometricResult(Shown):
    """A surface. Both maps are 0 outside the mask, and where no light reached.

    Attributes:
        normals: Unit vectors, (h, w, 3), in the axes of the lights.
        albedo: (h, w) or (h, w, c): what a pixel would show under a light of strength 1 along its
            normal, in the units of the images.
        converged: Whether robust PCA met its tolerance.
    """

    normals: Array
    albedo: Array
    converged: bool

    def _picture(self) -> Picture:
        is_solved = np.linalg.norm(self.normals, axis=2, keepdims=True) > 0
        return Picture("Normals", (self.normals + 1) * is_solved, "image")

    def _facts(self) -> str:
        height, width = self.normals.shape[:2]
        count = int(self.normals.any(axis=2).sum())
        return f"{width} x {height}, {count} normals, converged={self.converged}"
