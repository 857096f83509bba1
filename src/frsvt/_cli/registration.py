"""What `align` and `rectify` share: pictures with any number of bands, and with gaps."""

from collections.abc import Sequence

import numpy as np

from frsvt._base.types import Array
from frsvt._media.metadata import Metadata
from frsvt.vision._registration.geometry import Frame
from frsvt.vision._registration.pictures import Pictures


def to_register(pixels: Array, metadata: Metadata) -> Array:
    """Bands become their mean: the solvers take at most four, and the last of two for alpha."""
    values = metadata.as_unknown(pixels)
    return values.mean(axis=2, dtype=np.float32) if is_averaged(pixels, metadata) else values


def is_averaged(pixels: Array, metadata: Metadata) -> bool:
    """Whether the solver sees the mean of the bands."""
    return metadata.has_bands and pixels.shape[2] != 3


def resampled(
    inputs: Sequence[Array],
    described: Sequence[Metadata],
    transforms: Array,
    solved: Array,
    observed: Array,
) -> list[Array]:
    """The inputs under their transforms, as they are stored. The solver has made `solved` so."""
    if is_averaged(inputs[0], described[0]):
        frame = Frame.of(observed.shape[1:])
        values = [one.as_unknown(pixels) for pixels, one in zip(inputs, described, strict=True)]
        bands = (
            Pictures.of_stack([one[..., at] for one in values]) for at in range(inputs[0].shape[2])
        )
        poses = transforms @ frame.from_units
        solved = np.stack([one.as_floats(one.rendered(poses, frame)) for one in bands], axis=-1)
    dtype = np.result_type(*{pixels.dtype for pixels in inputs})
    stored = (
        one.as_stored(image, dtype, seen)
        for one, image, seen in zip(described, solved, observed, strict=True)
    )
    return [
        image if one.no_data is not None else np.nan_to_num(image)
        for one, image in zip(described, stored, strict=True)
    ]
