"""What `denoise_series` returns."""

from dataclasses import dataclass

from frsvt._base.showing import Picture, Shown
from frsvt._base.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class DenoisedSeries(Shown):
    """A series without its noise. Outside the mask it is unchanged, and the maps are 0.

    Attributes:
        denoised: In the shape of the frames. Single precision and integers of up to 16 bits give
            single precision, and all else double.
        noise: For each voxel, the standard deviation of the noise. For complex data that is the
            root of the sum of the variances of both parts.
        rank: For each voxel, how many components were kept in the windows around it.
        window: The sides of a window.
    """

    denoised: Array
    noise: Array
    rank: Array
    window: tuple[int, ...]

    def _picture(self) -> Picture:
        middle = self.noise[len(self.noise) // 2] if self.noise.ndim == 3 else self.noise
        return Picture("Noise", middle)

    def _facts(self) -> str:
        return f"{' x '.join(map(str, self.denoised.shape))}, window={self.window}"
