"""The one record of all that describes a picture besides its pixels."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from frsvt._base.types import Array

TIFF_SUFFIXES = (".tif", ".tiff")
#: The kinds of a sample after the colours, by their values in TIFF's tag ExtraSamples.
BAND, PREMULTIPLIED, STRAIGHT = 0, 1, 2
#: TIFF's units of resolution.
NO_UNIT, INCH, CENTIMETRE = 1, 2, 3
#: GeoTIFF's tags that tie pixels to places, and all of its tags and GDAL's.
_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _POLYNOMIALS = 33550, 33922, 34264, 50844
_PLACE_TAGS = (_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _POLYNOMIALS)
_GEO_KEYS, _DOUBLE = 34735, 12
GEO_TAGS = (*_PLACE_TAGS, _GEO_KEYS, 34736, 34737, 42112)
_WITH_EXIF = (".png", ".jpg", ".jpeg", ".webp", *TIFF_SUFFIXES)


@dataclass(frozen=True)
class Metadata:
    """It describes upright pixels, and holds plain data only: a `Dataset` stores its fields."""

    #: Pixels for each `unit`, across and down.
    resolution: tuple[float, float] | None = None
    unit: int = NO_UNIT
    profile: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    #: PNG's chunks for gamma and primaries, and its text, by their names.
    colour_chunks: dict[bytes, bytes] = field(default_factory=dict)
    text: dict[str, str] = field(default_factory=dict)
    #: How many samples of a page are colour, 1 or 3, and the kind of each one after them. With
    #: None, that follows from their number.
    colours: int | None = None
    extra_samples: tuple[int, ...] = ()
    is_planar: bool = False
    #: Whether it is grey with alpha, which is read as RGBA.
    is_grey: bool = False
    #: The palette through which a microscope's grey values are shown.
    lookup_table: Array | None = None
    #: The colour that PNG shows as transparent, and the value that GDAL takes for missing.
    transparent: Any = None
    no_data: float | None = None
    #: Each as (type, count, value), by its code.
    geo_tags: dict[int, Any] = field(default_factory=dict)
    #: The axes of a stack ahead of those of a page, such as "TZC", and their lengths.
    axes: str = ""
    lengths: tuple[int, ...] = ()
    #: The number of the page for each frame (row) and each channel (column).
    pages: Array | None = None
    #: TIFF's description if it is free text; that of ImageJ, OME or tifffile; ImageJ's binary one.
    comment: str = ""
    description: str = ""
    imagej: dict[str, Any] = field(default_factory=dict)
    #: How the description is out of date: the growth of a pixel, and whether planes have gone.
    zoom: tuple[float, float] = (1, 1)
    is_regrouped: bool = False
    #: In words, what no output will have.
    dropped: tuple[str, ...] = ()

    @property
    def channels(self) -> int:
        """The pages that make one frame."""
        return 1 if self.pages is None else self.pages.shape[1]

    @property
    def has_bands(self) -> bool:
        """Whether some channels are neither colour nor alpha."""
        return self.channels > 1 or BAND in self.extra_samples

    def alpha_of(self, pixels: Array) -> int | None:
        """The channel that is alpha."""
        if self.colours is None:
            return pixels.shape[2] - 1 if pixels.shape[2:] in ((2,), (4,)) else None
        found = [self.colours + at for at, kind in enumerate(self.extra_samples) if kind != BAND]
        return found[0] if found and self.channels == 1 else None

    def layers_of(self, pixels: Array) -> list[Array]:
        """A frame with bands as pictures of their own. RGB is one, and so are three bands."""
        layers = []
        for page in np.split(np.atleast_3d(pixels), self.channels, axis=2):
            colours = 3 if page.shape[2] == 3 else self.colours or 1
            layers += [page[..., :3]] * (colours == 3)
            layers += [page[..., at] for at in range(3 * (colours == 3), page.shape[2])]
        return layers

    def of_one_frame(self) -> "Metadata":
        """For a frame that is saved alone."""
        if self.pages is None or len(self.pages) == 1:
            return self
        axes, lengths = ("C", (self.channels,)) if self.channels > 1 else ("", ())
        return self._regrouped(axes, lengths, np.arange(self.channels)[None])

    def repeated(self, count: int) -> "Metadata":
        """For a stack of `count` pictures like this one."""
        one = self.of_one_frame()
        pages = np.arange(count * one.channels).reshape(count, -1)
        return one._regrouped(f"T{one.axes}", (count, *one.lengths), pages)

    def of_measurements(self, *, by_channel: bool = False) -> "Metadata":
        """For a mask or a map of the picture, which shares only its geometry."""
        tags = {code: tag for code, tag in self.geo_tags.items() if code != GEO_TAGS[-1]}
        plain = Metadata(self.resolution, self.unit, geo_tags=tags, zoom=self.zoom)
        if self.pages is None:
            return plain
        plain = replace(plain, description=self.description)
        if by_channel:
            return plain._regrouped(self.axes, self.lengths, self.pages)
        kept = [at for at, axis in enumerate(self.axes) if axis != "C" or self.channels == 1]
        axes, lengths = (
            "".join(self.axes[at] for at in kept),
            tuple(self.lengths[at] for at in kept),
        )
        return plain._regrouped(axes, lengths, np.arange(len(self.pages))[:, None])

    def of_rendering(self, *, is_linear: bool) -> "Metadata":
        """For a tone-mapped picture, which has no gaps, and is never in linear light."""
        shown = replace(self, transparent=None, no_data=None)
        if not (is_linear and (self.profile or self.colour_chunks)):
            return shown
        lost = "the colour profile of linear light"
        return replace(shown, profile=None, colour_chunks={}, dropped=(*self.dropped, lost))

    def _regrouped(self, axes: str, lengths: tuple[int, ...], pages: Array) -> "Metadata":
        imagej = {
            key: value for key, value in self.imagej.items() if key in ("Info", "Ranges", "LUTs")
        }
        return replace(
            self, axes=axes, lengths=lengths, pages=pages, imagej=imagej, is_regrouped=True
        )

    def moved(self, transform: Array, shape: tuple[int, ...]) -> "Metadata":
        """For a resampled picture of `shape`. `transform` takes its (x, y, 1) to the old one's."""
        centre = np.array([shape[1] - 1, shape[0] - 1, 2]) / 2
        *place, weight = transform @ centre
        jacobian = (transform[:2, :2] - np.outer(place, transform[2, :2]) / weight) / weight
        old = np.array(self.resolution or (1, 1), float)
        zoom = np.linalg.norm(jacobian / old[:, None], axis=0) * old
        zoom = np.where(np.abs(zoom - 1) < 1e-3, 1, zoom)
        across, down = (old / zoom).tolist()
        new = replace(
            self, resolution=self.resolution and (across, down), zoom=tuple(zoom.tolist())
        )
        if not self.geo_tags.keys() & _PLACE_TAGS:
            return new
        tags = {code: tag for code, tag in self.geo_tags.items() if code not in _PLACE_TAGS}
        to_world = _raster_to_world(self.geo_tags)
        if to_world is None or np.abs(transform[2, :2] / weight).max() * max(shape) > 1e-6:
            lost = "the place on the map, which this transform does not preserve"
            return replace(new, geo_tags={}, dropped=(*self.dropped, lost))
        matrix = np.zeros((4, 4))
        half = np.array([[1, 0, 0.5], [0, 1, 0.5], [0, 0, 1]])  # From centres to GeoTIFF's corners.
        keys = np.reshape(tags.get(_GEO_KEYS, [()])[-1], (-1, 4)).tolist()
        half = np.eye(3) if [1025, 0, 1, 2] in keys else half  # "PixelIsPoint".
        matrix[np.ix_([0, 1, 3], [0, 1, 3])] = (
            to_world @ half @ (transform / weight) @ np.linalg.inv(half)
        )
        matrix[3] = 0, 0, 0, 1
        return replace(
            new, geo_tags=tags | {_TRANSFORMATION: (_DOUBLE, 16, tuple(matrix.ravel().tolist()))}
        )

    def losses(self, suffix: str) -> list[str]:
        """In words, what a file of this kind does not hold."""
        holders = {
            "the colour profile": (self.profile, _WITH_EXIF),
            "EXIF": (self.exif, _WITH_EXIF),
            "XMP": (self.xmp, _WITH_EXIF),
            "the description": (self.comment, TIFF_SUFFIXES),
            "gamma": (self.colour_chunks, (".png",)),
            "the text in the file": (self.text, (".png",)),
            "the transparent colour": (self.transparent is not None, (".png",)),
            "the resolution": (
                self.resolution and self.unit != NO_UNIT,
                (".png", ".jpg", ".jpeg", ".bmp", *TIFF_SUFFIXES),
            ),
            "the place on the map": (self.geo_tags, TIFF_SUFFIXES),
            "the no-data value": (self.no_data is not None, TIFF_SUFFIXES),
            "the axes and the pixel size": (
                self.description.startswith(("ImageJ=", "<")),
                TIFF_SUFFIXES,
            ),
        }
        lost = [name for name, (has, kinds) in holders.items() if has and suffix not in kinds]
        return [*lost, *self.dropped]

    def gaps(self, pixels: Array) -> Array | None:
        """Where the pixels have the no-data value or the transparent colour, if there is one."""
        if self.no_data is not None:
            with np.errstate(over="ignore"):
                return np.isnan(pixels) | (pixels == self.no_data)
        if self.transparent is None:
            return None
        is_equal = pixels == np.array(self.transparent)
        return (
            is_equal
            if pixels.ndim == 2
            else np.broadcast_to(is_equal.all(2, keepdims=True), pixels.shape)
        )

    def with_gaps(self, pixels: Array, gaps: Array | None) -> Array:
        """With that value at `gaps` and nowhere else: a pixel that has come to it moves a step."""
        if gaps is None or (by_chance := self.gaps(pixels)) is None:
            return pixels
        with np.errstate(over="ignore", invalid="ignore"):
            code = np.array(self.transparent if self.no_data is None else self.no_data).astype(
                pixels.dtype
            )
        step = np.nextafter(code, np.ones_like(code)) if code.dtype.kind == "f" else code ^ 1
        return np.where(gaps, code, np.where(by_chance, step, pixels))

    def as_unknown(self, pixels: Array) -> Array:
        """With NaN for those gaps."""
        gaps = self.gaps(pixels)
        if gaps is None or not gaps.any():
            return pixels
        return np.where(gaps, np.nan, pixels.astype(np.result_type(pixels, np.float32)))

    def as_stored(self, values: Array, dtype: Any, observed: Array | None = None) -> Array:
        """In the type of the input, with its gaps for NaN and where nothing was `observed`."""
        gaps = None
        if self.no_data is not None or self.transparent is not None:
            gaps = np.isnan(values)
            if observed is not None:
                gaps |= ~(observed if values.ndim == observed.ndim else observed[..., None])
        if np.dtype(dtype).kind in "iu" and values.dtype != dtype:
            limits = np.iinfo(dtype)
            values = np.rint(np.nan_to_num(values)).clip(limits.min, limits.max).astype(dtype)
        return self.with_gaps(values, gaps)


PLAIN = Metadata()


def bridged(pixels: Array, gaps: Array | None) -> Array:
    """With the nearest known value in each gap, so that its code does not bleed into the rest."""
    if gaps is None or not gaps.any():
        return pixels
    result, gaps = np.atleast_3d(pixels).copy(), np.atleast_3d(gaps)
    for plane, gap in zip(np.moveaxis(result, 2, 0), np.moveaxis(gaps, 2, 0), strict=True):
        nearest = scipy.ndimage.distance_transform_edt(
            gap, return_distances=False, return_indices=True
        )
        plane[:] = 0 if gap.all() else plane[tuple(nearest)]
    return result.reshape(pixels.shape)


def _raster_to_world(tags: dict[int, Any]) -> Array | None:
    """As a 3 x 3 matrix; or None if the place is given by control points."""
    if _TRANSFORMATION in tags:
        return np.reshape(tags[_TRANSFORMATION][2], (4, 4))[np.ix_([0, 1, 3], [0, 1, 3])]
    if _PIXEL_SCALE not in tags or _TIE_POINTS not in tags:
        return None
    (across, down), (i, j, _, x, y) = tags[_PIXEL_SCALE][2][:2], tags[_TIE_POINTS][2][:5]
    return np.array([[across, 0, x - i * across], [0, -down, y + j * down], [0, 0, 1]])
