"""Pictures of one scene, and a text file that gives some numbers for each of them."""

import codecs
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from frsvt._base.alerts import list_some
from frsvt._base.types import Array
from frsvt._media.images import IMAGE_SUFFIXES, image_paths, read_picture
from frsvt._media.metadata import Metadata
from frsvt._media.photos import Photo

_SUFFIX = "|".join(map(re.escape, IMAGE_SUFFIXES))
_LINE = re.compile(rf"(?:\"?(?P<name>.*(?:{_SUFFIX}))\"?)?(?P<numbers>.*)", re.IGNORECASE)
_DECIMAL_COMMAS = re.compile(r"(?:[\s;]*-?\d+(?:,\d+)?(?![^\s;]))+[\s;]*")


def picture_paths(sources: Sequence[Path], *, but: Collection[Path] = ()) -> list[Path]:
    """The files that were named, and those in the folders that were, in natural order."""
    left_out = {path.resolve() for path in but}
    paths = []
    for source in sources:
        found = image_paths(source) if source.is_dir() else [source]
        paths += [path for path in found if path.resolve() not in left_out]
    return paths


def read_stack(paths: Sequence[Path]) -> tuple[Array, Metadata]:
    """The pictures along a first axis, without an alpha channel, and what describes the first."""
    photos = [Photo.of(*read_picture(path)) for path in paths]
    photos = [one if one.alpha is None else one.opaque() for one in photos]
    pictures = [one.pixels for one in photos]
    pictures = [each[..., :3] if each.shape[2:] == (4,) else each for each in pictures]
    for path, picture in zip(paths, pictures, strict=True):
        if (picture.shape, picture.dtype) != (pictures[0].shape, pictures[0].dtype):
            raise ValueError(
                f"{path.name} is {picture.dtype} of shape {picture.shape}, but {paths[0].name} is "
                f"{pictures[0].dtype} of shape {pictures[0].shape}; all pictures must be alike"
            )
    metadata = photos[0].metadata
    if photos[0].colours.shape[2:] == (4,):
        plain = metadata.of_measurements()
        metadata = replace(plain, profile=metadata.profile, dropped=("the fourth channel",))
    return np.stack(pictures), metadata


def read_text(path: Path) -> str:
    """A small file in UTF-8, or in UTF-16 with its byte-order mark."""
    content = path.read_bytes()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if is_utf16 else "utf-8-sig", "replace")


def read_listing(
    listing: Path, paths: list[Path], widths: Collection[int], meaning: str
) -> tuple[list[Path], Array]:
    """The pictures that the listing is about, and a row of numbers for each.

    Lines that begin with a file's name choose the pictures. Lines without go with them in order.
    """
    entries = _entries(listing, widths, meaning)
    names = [name for name, _ in entries if name is not None]
    if len({(name is None, len(row)) for name, row in entries}) > 1:
        raise ValueError(f"the lines of {listing} are not all of one form")
    if names:
        by_name = {path.name.casefold(): path for path in paths}
        if absent := [name for name in names if name.casefold() not in by_name]:
            raise ValueError(f"{listing} names pictures that are not there: {list_some(absent)}")
        if len({name.casefold() for name in names}) < len(names):
            raise ValueError(f"{listing} names a picture twice")
        paths = [by_name[name.casefold()] for name in names]
    elif len(entries) != len(paths) or not entries:
        raise ValueError(
            f"{listing} has {len(entries)} lines of numbers for {len(paths)} pictures; give one "
            "for each, or begin each line with the name of its picture"
        )
    return paths, np.array([row for _, row in entries])


def _entries(
    listing: Path, widths: Collection[int], meaning: str
) -> list[tuple[str | None, list[float]]]:
    lines = [(at, line.strip()) for at, line in enumerate(read_text(listing).splitlines(), 1)]
    lines = [(at, line) for at, line in lines if line.strip(",;") and not line.startswith("#")]
    entries = []
    for at, line in lines:
        parts = _LINE.fullmatch(line)
        assert parts is not None
        name = parts["name"] and re.split(r"[/\\]", parts["name"])[-1]
        row = _numbers(parts["numbers"].partition("#")[0], widths)
        # The first line may be a header, or the count with which an .lp file begins.
        is_heading = not re.search(r"\d", line) or line == str(len(lines) - 1)
        if row is not None:
            entries.append((name, row))
        elif at != lines[0][0] or not is_heading:
            raise ValueError(f"line {at} of {listing} should hold {meaning}, but it is {line!r}")
    return entries


def _numbers(text: str, widths: Collection[int]) -> list[float] | None:
    readings = [text.replace(",", ".")] if _DECIMAL_COMMAS.fullmatch(text) else []
    for reading in [*readings, text]:
        fields = re.findall(r'[^\s,;"]+', reading)
        if len(fields) in widths:
            try:
                return [float(Fraction(each) if "/" in each else each) for each in fields]
            except (ValueError, ZeroDivisionError):
                return None
    return None
