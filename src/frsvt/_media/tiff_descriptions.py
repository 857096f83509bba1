"""The descriptions in which ImageJ, OME and tifffile keep a stack's axes, brought up to date."""

import json
import math
from xml.etree import ElementTree

from frsvt._base.types import Array
from frsvt._media.metadata import Metadata

_IMAGEJ_AXES = {"C": "channels", "Z": "slices", "T": "frames"}
_OME_TYPES = {
    "float32": "float",
    "float64": "double",
    "complex64": "complex",
    "complex128": "double-complex",
}


def described(metadata: Metadata, page: Array, stored_shape: tuple[int, ...]) -> str:
    """For a stack of pages like `page`, which is (h, w, samples)."""
    text = metadata.description
    if text.startswith("ImageJ="):
        return _imagej(metadata) if metadata.is_regrouped else text
    if text.startswith("{"):
        return _shaped(metadata, stored_shape)
    return _ome(metadata, page) if text.startswith("<") else text


def _lengths(metadata: Metadata) -> dict[str, int]:
    """Along time, depth and channels. Any other axis counts as time."""
    given = dict(zip(metadata.axes, metadata.lengths, strict=True))
    depth, channels = given.get("Z", 1), given.get("C", 1)
    return {"C": channels, "Z": depth, "T": math.prod(metadata.lengths) // (depth * channels)}


def _imagej(metadata: Metadata) -> str:
    entries = dict(line.partition("=")[::2] for line in metadata.description.splitlines() if line)
    entries["images"] = str(math.prod(metadata.lengths))
    for axis, length in _lengths(metadata).items():
        entries[_IMAGEJ_AXES[axis]] = str(length)
        if length == 1:
            del entries[_IMAGEJ_AXES[axis]]
    if metadata.colours is None:  # The values are no longer those of the input.
        stale = ("min", "max", "mode", "cf", "c0", "c1", "vunit")
        entries = {key: value for key, value in entries.items() if key not in stale}
    return "".join(f"{key}={value}\n" for key, value in entries.items())


def _shaped(metadata: Metadata, page_shape: tuple[int, ...]) -> str:
    entries = json.loads(metadata.description)
    entries.pop("truncated", None)
    shape = [*metadata.lengths, *page_shape]
    if metadata.is_regrouped or math.prod(shape) != math.prod(entries["shape"]):
        entries["shape"] = shape
        if "axes" in entries:
            own = "YX" if len(page_shape) == 2 else "SYX" if metadata.is_planar else "YXS"
            entries["axes"] = metadata.axes + own
    return json.dumps(entries)


def _ome(metadata: Metadata, page: Array) -> str:
    root = ElementTree.fromstring(metadata.description)
    space = root.tag.removesuffix("OME")
    root.attrib.pop("UUID", None)  # This and the names of files are those of the input.
    for data in root.iter(f"{space}TiffData"):
        data[:] = []
    if metadata.is_regrouped:
        for image in root.findall(f"{space}Image")[1:]:
            root.remove(image)
    for pixels in root.iter(f"{space}Pixels"):
        for axis, side, zoom in zip("XY", page.shape[1::-1], metadata.zoom, strict=True):
            pixels.set(f"Size{axis}", str(side))
            if zoom != 1 and (size := pixels.get(f"PhysicalSize{axis}")):
                pixels.set(f"PhysicalSize{axis}", repr(float(size) * zoom))
        if pixels.get("Type") != (kind := _OME_TYPES.get(page.dtype.name, page.dtype.name)):
            pixels.set("Type", kind)
            pixels.attrib.pop("SignificantBits", None)
        if metadata.is_regrouped:
            _regroup(pixels, space, metadata, page.shape[2])
    # ElementTree would give every element a prefix, which some readers do not expect.
    for element in root.iter():
        element.tag = element.tag.removeprefix(space)
    root.set("xmlns", space.strip("{}"))
    return '<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root).decode()


def _regroup(pixels: ElementTree.Element, space: str, metadata: Metadata, samples: int) -> None:
    lengths = _lengths(metadata)
    channels = pixels.findall(f"{space}Channel")[: lengths["C"]]
    if metadata.colours is None:
        channels = [
            ElementTree.Element(
                f"{space}Channel", ID=f"Channel:0:{at}", SamplesPerPixel=str(samples)
            )
            for at in range(lengths["C"])
        ]
    count = str(math.prod(metadata.lengths))
    pixels[:] = [*channels, ElementTree.Element(f"{space}TiffData", IFD="0", PlaneCount=count)]
    order = [axis for axis in metadata.axes[::-1] if axis in lengths]
    pixels.set("DimensionOrder", "XY" + "".join(dict.fromkeys([*order, *lengths])))
    for axis, length in lengths.items():
        pixels.set(f"Size{axis}", str(length * samples if axis == "C" else length))
