"""A picture as the channels that are edited, and the alpha and the metadata that are kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from frsvt._base.types import Array
from frsvt._media import images
from frsvt._media.metadata import PLAIN, Metadata, bridged


@dataclass(frozen=True)
class Photo:
    """`colours` has all channels but alpha, and the nearest known value in its `gaps`."""

    colours: Array
    alpha: Array | None
    metadata: Metadata = PLAIN
    gaps: Array | None = None

    @classmethod
    def of(cls, pixels: Array, metadata: Metadata) -> "Photo":
        alpha = None
        if (place := metadata.alpha_of(pixels)) is not None:
            alpha, pixels = pixels[..., place], np.delete(pixels, place, axis=2)
            pixels = pixels[..., 0] if pixels.shape[2] == 1 or metadata.is_grey else pixels
        gaps = metadata.gaps(pixels)
        return cls(bridged(pixels, gaps), alpha, metadata, gaps)

    @property
    def pixels(self) -> Array:
        """As they are in the file."""
        colours = self.metadata.with_gaps(self.colours, self.gaps)
        if self.alpha is None:
            return colours
        colours = np.atleast_3d(colours)
        place = (
            colours.shape[2] if self.metadata.colours is None else self.metadata.alpha_of(colours)
        )
        return np.insert(colours, place or 0, self.alpha, axis=2)

    @property
    def layers(self) -> list[Array]:
        """The colours as pictures of their own: each band or channel is one, and so is RGB."""
        if not self.metadata.has_bands:
            return [self.colours]
        return self.metadata.layers_of(self.colours)

    def with_colours(self, colours: Array) -> "Photo":
        return replace(self, colours=colours)

    def with_layers(self, layers: Sequence[Array]) -> "Photo":
        return self.with_colours(layers[0] if len(layers) == 1 else np.dstack(layers))

    def opaque(self) -> "Photo":
        """Without its alpha."""
        straight = Photo.of(images.with_straight_alpha(self.pixels, self.metadata), self.metadata)
        bands = tuple(kind for kind in self.metadata.extra_samples if not kind)
        return Photo(straight.colours, None, replace(self.metadata, extra_samples=bands), self.gaps)


def read_photos(path: Path) -> list[Photo]:
    """The one picture of a file, or each frame of a TIFF."""
    images.refuse_animation(path)
    photos = [Photo.of(pixels, metadata) for _, pixels, metadata in images.iter_pictures(path)]
    if not photos:
        raise ValueError(f"{path} holds no picture")
    return photos


def check_photos(path: Path, photos: Sequence[Photo]) -> None:
    """Refuse, before any work is done, a format that would lose pages, bits or alpha."""
    images.check_holds(path, photos[0].pixels, photos[0].metadata, len(photos))


def write_photos(path: Path, photos: Sequence[Photo]) -> None:
    """Write what `check_photos` has passed, whole or not at all."""
    images.write_stack(path, [photo.pixels for photo in photos], photos[0].metadata)
