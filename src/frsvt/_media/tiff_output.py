"""Writing frames as a TIFF, with what describes them."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.files import CheckedFile
from frsvt._base.losses import record_losses
from frsvt._base.types import Array
from frsvt._media import exif
from frsvt._media.metadata import BAND, STRAIGHT, Metadata
from frsvt._media.tiff_descriptions import described
from frsvt._media.tiff_input import NO_DATA_TAG, XMP_TAG

with needs_extra("vision"):
    import tifffile
    from PIL import TiffImagePlugin

#: A plain TIFF ends at 4 GB, and needs some of that for its tags.
_MOST_PLAIN_BYTES = 2**32 - 2**26
_BYTE, _ASCII = 1, 2
_DESCRIPTION = 270


@contextmanager
def tiff_writer(
    path: Path, metadata: Metadata, count: int | None = None
) -> Iterator[Callable[[Array], None]]:
    """Yield a function that takes each frame, and writes to `path` itself."""
    record_losses(".tif", metadata.losses(".tif"))
    count = count if metadata.pages is None else len(metadata.pages)
    numbers: Iterator[Any] = (
        itertools.count() if metadata.pages is None else iter(metadata.pages.flat)
    )
    waiting: dict[int, Array] = {}
    writer, options, written, description = None, {}, 0, ""

    def write(frame: Array) -> None:
        nonlocal writer, options, written, description
        pages = np.split(np.atleast_3d(frame), metadata.channels, axis=2)
        if writer is None:
            is_big = count is None or count * (frame.nbytes + 512 * len(pages)) > _MOST_PLAIN_BYTES
            writer = tifffile.TiffWriter(file, bigtiff=is_big, byteorder="<", ome=False)
            stack.enter_context(writer)
            description = described(metadata, pages[0], _as_stored(pages[0], metadata).shape)
            options = _options(metadata, pages[0], description)
        # A channel's page may belong after those of later frames.
        waiting.update((next(numbers), _as_stored(page, metadata)) for page in pages)
        while written in waiting:
            writer.write(waiting.pop(written), contiguous=True, **options)
            written += 1

    with CheckedFile(path) as file, ExitStack() as stack:
        yield write
    if metadata.comment and description:  # tifffile has added its own, which knows only one axis.
        with tifffile.TiffFile(path, mode="r+") as whole:
            tags: Any = whole.pages.first.tags
            tags.get(_DESCRIPTION, index=1).overwrite(description)
    if any(tag in exif.parsed(metadata.exif) for tag in exif.DIRECTORIES):
        _append_exif(path, metadata)


def _as_stored(page: Array, metadata: Metadata) -> Array:
    if page.shape[2] == 1:
        return page[..., 0]
    return np.moveaxis(page, 2, 0) if metadata.is_planar else page


def _options(metadata: Metadata, page: Array, description: str) -> dict[str, Any]:
    """All is said, lest tifffile guess the meaning of the axes from their lengths."""
    samples = page.shape[2]
    colours, extras = metadata.colours, metadata.extra_samples
    if colours is None or colours + len(extras) != samples:
        colours = 3 if samples in (3, 4) else 1
        has_alpha = samples == 4 or (samples == 2 and metadata.is_grey)
        extras = (STRAIGHT,) if has_alpha else (BAND,) * (samples - colours)
    options: dict[str, Any] = {
        "photometric": "rgb" if colours == 3 else "minisblack",
        "iccprofile": metadata.profile,
        "extratags": _tags(metadata),
    }
    if samples > 1:
        options["planarconfig"] = "separate" if metadata.is_planar else "contig"
        options["extrasamples"] = extras or None
    if metadata.lookup_table is not None and page.dtype == np.uint8:
        options |= {"photometric": "palette", "colormap": metadata.lookup_table}
    if metadata.resolution:
        options |= {"resolution": metadata.resolution, "resolutionunit": metadata.unit}
    if comment := metadata.comment or str(exif.parsed(metadata.exif).get(_DESCRIPTION, "")):
        options["description"] = comment.encode(errors="replace")
    elif description:
        options |= {"description": description.encode(), "metadata": None}
    return options


def _tags(metadata: Metadata) -> list[Any]:
    tags = [(code, *tag) for code, tag in metadata.geo_tags.items()]
    if metadata.no_data is not None:
        tags.append((NO_DATA_TAG, _ASCII, 0, repr(metadata.no_data).removesuffix(".0")))
    if metadata.xmp:
        tags.append((XMP_TAG, _BYTE, len(metadata.xmp), metadata.xmp))
    texts = exif.parsed(metadata.exif)
    tags += [
        (code, _ASCII, 0, str(texts[code]).encode("latin-1", "replace"))
        for code in exif.TEXT_TAGS
        if code in texts
    ]
    once = [
        (*tag[:3], tag[3].encode() if isinstance(tag[3], str) else tag[3], True) for tag in tags
    ]
    return [*once, *tifffile.imagej_metadata_tag(metadata.imagej, "<")]


def _append_exif(path: Path, metadata: Metadata) -> None:
    """tifffile writes no directory of EXIF, so the first page gets new tags that point to one."""
    with path.open("r+b") as file:
        header = file.read(8)
        if header[2] != 42:
            record_losses(".tif", ["the camera's settings and position, in BigTIFF"])
            return
        file.seek(int.from_bytes(header[4:], "little"))
        entries = [file.read(12) for _ in range(int.from_bytes(file.read(2), "little"))]
        following = file.read(4)
        start = file.seek(0, 2)
        start += file.write(bytes(start % 2))
        added, tags = (
            TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II"),
            exif.parsed(metadata.exif),
        )
        for code in filter(tags.__contains__, exif.DIRECTORIES):
            added[code] = exif.directory(tags, code)
        block = added.tobytes(start)
        entries += [block[2 + 12 * at : 14 + 12 * at] for at in range(len(added))]
        entries.sort(key=lambda entry: int.from_bytes(entry[:2], "little"))
        start += file.write(block + bytes(len(block) % 2))
        file.write(len(entries).to_bytes(2, "little") + b"".join(entries) + following)
        file.seek(4)
        file.write(start.to_bytes(4, "little"))
