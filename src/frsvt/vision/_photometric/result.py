"""The result of photometric stereo."""

from dataclasses import dataclass

from frsvt._base.types import Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PhotometricResult:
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

    def __repr__(self) -> str:
        height, width = self.normals.shape[:2]
        count = int(self.normals.any(axis=2).sum())
        return f"PhotometricResult({width} x {height}, {count} normals, converged={self.converged})"
