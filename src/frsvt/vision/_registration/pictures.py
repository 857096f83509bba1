"""From what a user passes as images to planes in single precision, and back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.types import Array
from frsvt._linalg.precision import unit_near
from frsvt.vision._registration.geometry import Frame
from frsvt.vision._registration.sampling import Plane, render


@dataclass(frozen=True)
class Pictures:
    """Images of one type, each (height, width, channels), with NaN where they are unknown.

    Planes hold (pixels - floor) / span. Subtracting the black level keeps an offset from using up
    the digits, and from passing for content when the images are normalised.
    """

    images: Sequence[Array]
    #: The type of the input, and whether it had an axis of channels.
    dtype: np.dtype[Any]
    has_channels: bool
    floor: float
    span: float

    @classmethod
    def of_stack(cls, images: Any) -> "Pictures":
        if isinstance(images, str | bytes | PathLike | Mapping) or not isinstance(images, Iterable):
            raise TypeError(f"images must be a sequence of arrays, not {type(images).__name__}")
        if hasattr(images, "shape"):
            checks.check_shape(tuple(images.shape), "images", (3, 4))
        named = {f"images[{index}]": image for index, image in enumerate(images)}
        if not named:
            raise ValueError("images is empty")
        return cls.of(named)

    @classmethod
    def of(cls, named: Mapping[str, Any]) -> "Pictures":
        images, dtypes = zip(*(_checked(image, name) for name, image in named.items()), strict=True)
        if set(dtypes) == {np.dtype(np.uint8), np.dtype(np.uint16)}:  # White is white in both.
            images = tuple(
                image * np.uint16(257) if dtype == np.uint8 else image
                for image, dtype in zip(images, dtypes, strict=True)
            )
        return cls(
            _with_equal_channels([np.atleast_3d(image) for image in images], list(named)),
            np.result_type(*set(dtypes)),
            any(image.ndim == 3 for image in images),
            *_floor_and_span(images),
        )

    @property
    def channels(self) -> int:
        return int(self.images[0].shape[2])

    def grey(self, index: int) -> Plane:
        """The mean of the colours. The last channel of two or four is opacity, and is left out."""
        colours = self.images[index][..., : self.channels - (self.channels in (2, 4))]
        return Plane.of(self._rescaled(colours).mean(axis=2))

    def rendered(self, poses: Array, frame: Frame) -> Array:
        """All on the frame, (n, height, width, channels), in the units of the planes."""
        stack = np.empty((len(self.images), *frame.shape, self.channels), np.float32)
        for index, (image, pose) in enumerate(zip(self.images, poses, strict=True)):
            stack[index] = render(Plane.of(self._rescaled(image)), pose, frame)
        return stack

    def as_floats(self, stack: Array, *, is_difference: bool = False) -> Array:
        """A stack like `rendered` in the units and the layout of the input."""
        values = stack.astype(checks.working_dtype(self.dtype, "images")) * self.span
        if not is_difference:
            values += self.floor
        return values if self.has_channels else values[..., 0]

    def as_input(self, stack: Array) -> Array:
        """Likewise, and in the type of the input, with 0 for NaN."""
        values = np.nan_to_num(self.as_floats(stack), copy=False)
        return (values if self.dtype.kind == "f" else np.rint(values)).astype(self.dtype)

    def _rescaled(self, pixels: Array) -> Array:
        values = np.multiply(pixels, 1 / self.span, dtype=np.result_type(pixels.dtype, np.float32))
        values -= self.floor / self.span
        return values.astype(np.float32, order="C", copy=False)


def _checked(image: Any, name: str) -> tuple[Array, np.dtype[Any]]:
    """The pixels and their type. Integers are not copied: a batch of photographs is large."""
    if hasattr(image, "__array_interface__") and not np.ma.is_masked(image):
        image = np.asarray(image)
    dtype = getattr(image, "dtype", None)
    is_integer = isinstance(dtype, np.dtype) and dtype.kind in "biu"
    if is_integer and type(image) is np.ndarray:
        checks.check_shape(image.shape, name, (2, 3))
    else:
        image = checks.as_array(image, name, ndim=(2, 3))
        checks.check_finite(image, name, allow_nan=True)
    if image.ndim == 3 and image.shape[2] > 4:
        raise ValueError(
            f"{name} has shape {image.shape}, but an image is (height, width) or "
            "(height, width, channels) with at most 4 channels"
        )
    return image, np.dtype(dtype).newbyteorder("=") if is_integer else image.dtype


def _with_equal_channels(images: list[Array], names: list[str]) -> list[Array]:
    """Grey images among coloured ones are repeated in each channel."""
    channels = max(image.shape[2] for image in images)
    for image, name in zip(images, names, strict=True):
        if image.shape[2] != channels and (image.shape[2], channels) != (1, 3):
            raise ValueError(f"{name} has {image.shape[2]} channels, and others have {channels}")
    return [np.broadcast_to(image, (*image.shape[:2], channels)) for image in images]


def _floor_and_span(images: Sequence[Array]) -> tuple[float, float]:
    """The darkest value of a typical image that is not blank, and a power of two for its range."""
    ranges = np.array(
        [[extreme.reduce(image, axis=None) for extreme in (np.fmin, np.fmax)] for image in images],
        dtype=float,
    )
    varied = ranges[ranges[:, 0] < ranges[:, 1]]
    if not len(varied):
        return 0.0, unit_near(np.abs(np.nan_to_num(ranges)).max(), np.dtype(float))
    low, high = np.sort(varied, axis=0)[(len(varied) - 1) // 2].tolist()
    return low, unit_near(high / 2 - low / 2, checks.working_dtype(images[0].dtype, "images"))
