"""Reading a TIFF as frames, each with all its channels, and what describes them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array
from frsvt._media import exif
from frsvt._media.metadata import BAND, GEO_TAGS, NO_UNIT, STRAIGHT, Metadata
from frsvt._media.tiff_colours import as_grey_or_rgb

with needs_extra("vision"):
    import imagecodecs  # noqa: F401  tifffile needs it for LZW, JPEG and the predictor of floats.
    from PIL import TiffImagePlugin

NO_DATA_TAG, XMP_TAG = 42113, 700
_IMAGEJ_BINARY = ("Info", "Labels", "Ranges", "LUTs", "Plot", "ROI", "Overlays", "Properties")
_UNDERSTOOD = {"shaped", "imagej", "ome", "geotiff", "gdal", "uniform", "bigtiff", "mdgel"}
_UNDERSTOOD |= {"contiguous", "final", "memmappable", "tiled", "volumetric", "subsampled", "jfif"}


class TiffFrames:
    """The frames of an open `tifffile.TiffFile`. Thumbnails, pyramids and masks are none."""

    def __init__(self, path: Path, file: Any) -> None:
        self._file = file
        listed = [page.aspage() for page in file.pages]
        self._pages = [one for one in listed if not (one.is_reduced or one.is_mask)] or listed
        self.first = first = self._pages[0]
        if len({one.shape for one in self._pages}) > 1 and (
            file.is_svs or file.series[0].is_pyramidal
        ):
            self._pages = [one for one in self._pages if one.shape == first.shape]
        self._depth = first.imagedepth
        self._count = declared = sum(one.imagedepth for one in self._pages)
        if len(listed) == 1 and first.is_final and self._depth == 1:
            # A stack above 4 GB lists one page, and the others follow its pixels.
            declared = (file.imagej_metadata or {}).get("images", 1)
            if file.is_shaped and file.series[0].is_truncated:
                declared = file.series[0].size // first.size
            room = (file.filehandle.size - first.dataoffsets[0]) // first.nbytes
            self._count = max(min(declared, room), 1)
        self._is_unlisted = self._count > self._depth * len(self._pages)
        # The last page of a whole file points to no further one.
        file.filehandle.seek(file.pages.next_page_offset or 0)
        self.is_cut = any(file.filehandle.read(file.tiff.offsetsize)) or self._count < declared
        self._is_indexed = first.photometric == 3 and (file.is_imagej or file.is_ome)
        has_small = len(self._pages) < len(listed) or bool(first.subifds)
        self.metadata = self._with_axes(self._describe(path, has_small=has_small))

    def __len__(self) -> int:
        return self._count // self.metadata.channels

    def __iter__(self) -> Iterator[tuple[Array, int]]:
        """Each as it is stored, (h, w, channels), with its orientation."""
        if self._depth > 1:
            for page in self._pages:
                yield from (
                    (one, page.tags.valueof("Orientation", 1)) for one in self._decoded(page)
                )
            return
        assert self.metadata.pages is not None
        for numbers in self.metadata.pages.tolist():
            planes = [self._plane(number) for number in numbers]
            page = self.first if self._is_unlisted else self._pages[numbers[0]]
            pixels = planes[0] if len(planes) == 1 else np.concatenate(planes, axis=2)
            yield pixels, page.tags.valueof("Orientation", 1)

    def _plane(self, number: int) -> Array:
        if not self._is_unlisted:
            return self._decoded(self._pages[number])[0]
        page, handle = self.first, self._file.filehandle
        handle.seek(page.dataoffsets[0] + number * page.nbytes)
        stored = handle.read_array(self._file.byteorder + page.dtype.char, page.size)
        return self._decoded(page, stored.reshape(page.shaped))[0]

    def _decoded(self, page: Any, stored: Array | None = None) -> Array:
        """From (planes, depth, h, w, samples) to (depth, h, w, channels)."""
        stored = page.asarray(squeeze=False) if stored is None else stored
        samples = np.moveaxis(stored, 0, -1).reshape(*stored.shape[1:4], -1)
        return samples if self._is_indexed else as_grey_or_rgb(samples, page)

    def _describe(self, path: Path, *, has_small: bool) -> Metadata:
        page, tags, space = self.first, self.first.tags, getattr(self.first.photometric, "name", "")
        is_cmyk = space == "SEPARATED" and page.samplesperpixel >= 4
        stored = 4 if is_cmyk else 3 if space in ("RGB", "YCBCR") else 1
        count = max(page.samplesperpixel - stored, 0) * (space != "PALETTE")
        undeclared = STRAIGHT if page.samplesperpixel == 4 and stored == 3 else BAND
        extras = [*map(int, page.extrasamples), *[undeclared] * count][:count]
        dropped = ["thumbnails, pyramid levels and masks"] * has_small
        dropped += ["CMYK, which became RGB"] * is_cmyk
        vendors = sorted(
            self._file.flags - _UNDERSTOOD - {"reduced", "mask", "multipage", "subifd"}
        )
        dropped += [f"the metadata of {name}" for name in vendors]
        # tifffile puts its own description after the user's.
        comment = "" if vendors or page.description == page.shaped_description else page.description
        description = (self._file.ome_metadata or page.imagej_description or "").strip()
        if description:
            comment = ""
        elif (shaped := page.shaped_description) and shaped.startswith("{"):
            description = shaped
        metadata = Metadata(
            profile=None if is_cmyk else page.iccprofile,
            xmp=exif.upright_xmp(tags.valueof(XMP_TAG)),
            colours=3 if stored > 1 or (space == "PALETTE" and not self._is_indexed) else 1,
            extra_samples=tuple(extras),
            is_planar=page.planarconfig == 2 and page.samplesperpixel > 1,
            lookup_table=page.colormap if self._is_indexed else None,
            geo_tags={
                code: (int(tags[code].dtype), tags[code].count, tags[code].value)
                for code in GEO_TAGS
                if code in tags
            },
            description=description,
            comment=comment,
            dropped=tuple(dropped),
        )
        found: dict[str, Any] = {}
        with suppress(ValueError, AttributeError):
            code = float(tags.valueof(NO_DATA_TAG).replace(",", "."))
            with np.errstate(invalid="ignore"):
                if page.dtype.kind == "f" or np.array(code).astype(page.dtype) == code:
                    found["no_data"] = code
        with suppress(ZeroDivisionError, TypeError, ValueError):
            (a, b), (c, d) = tags.valueof("XResolution"), tags.valueof("YResolution")
            if a and c and (a / b, c / d, page.resolutionunit) != (1, 1, NO_UNIT):
                found |= {"resolution": (a / b, c / d), "unit": int(page.resolutionunit)}
        if any(code in tags for code in (*exif.TEXT_TAGS, *exif.DIRECTORIES)):
            found["exif"] = _exif_of(path)
        if self._file.is_imagej:
            own = self._file.imagej_metadata
            found["imagej"] = {key: own[key] for key in _IMAGEJ_BINARY if key in own}
        return replace(metadata, **found)

    def _with_axes(self, metadata: Metadata) -> Metadata:
        numbers = np.arange(self._count)
        flat = replace(metadata, pages=numbers[:, None])
        if not metadata.description:
            return flat
        series = self._file.series
        axes, lengths = series[0].axes, series[0].shape
        size = self.first.size // self._depth
        ahead = next((at for at in range(len(axes) + 1) if math.prod(lengths[at:]) == size), 0)
        axes, lengths = axes[:ahead], lengths[:ahead]
        if len(series) > 1 and self._file.is_ome and len({one.shape for one in series}) == 1:
            axes, lengths = f"R{axes}", (len(series), *lengths)
        if self._file.is_ome:  # It may list its planes in any order.
            places = {page.offset: number for number, page in enumerate(self._pages)}
            planes = (page for one in series for page in one.pages)
            numbers = np.array([places.get(getattr(page, "offset", None), -1) for page in planes])
        if math.prod(lengths) != self._count or sorted(numbers) != list(range(self._count)):
            is_tifffiles = metadata.description.startswith("{")
            lost = ["axes that do not match the pages"] * (not is_tifffiles)
            return replace(flat, description="", imagej={}, dropped=(*flat.dropped, *lost))
        pages = numbers[:, None]
        if "C" in axes and self._depth == 1 and not self._is_unlabelled_stack(axes):
            pages = np.moveaxis(numbers.reshape(lengths), axes.index("C"), -1)
            pages = pages.reshape(-1, pages.shape[-1])
        return replace(metadata, axes=axes, lengths=tuple(lengths), pages=pages)

    def _is_unlabelled_stack(self, axes: str) -> bool:
        """tifffile calls the first axis "channels" when it is not told what that is."""
        text = self.first.description
        has_names = "mode=co" in text or " Name=" in text.partition("<Channel")[2] or text[0] == "{"
        return axes == "C" and self._count > 4 and not has_names


def _exif_of(path: Path) -> bytes | None:
    """Pillow does not open every TIFF that can be read."""
    with suppress(Exception), TiffImagePlugin.TiffImageFile(path) as image:
        return exif.exif_of(image, only_descriptive=True)
    return None
