"""Between FFmpeg's pixel formats and arrays.

Planar YUV can be passed through as it is, with its chroma repeated to full size. A pixel that is
not changed then comes back bit for bit, even outside the range that RGB can hold.
"""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array

with needs_extra("vision"):
    import av

#: Values of FFmpeg's tags.
LIMITED, FULL = 1, 2
UNSPECIFIED, BT601 = 2, 6

_PLANAR = re.compile(r"yuvj?4(44|22|20)p(\d+le)?")
#: The subsampling of the rows and the columns in each chroma format.
_SUBSAMPLING = {"444": (1, 1), "422": (1, 2), "420": (2, 2)}
#: The matrices that PyAV has names for, by their tag. All others are taken as BT.601.
_MATRICES = {1: "ITU709", 4: "FCC", 7: "SMPTE240M", 9: "BT2020", 10: "BT2020"}
#: Bilinear, with full chroma and accurate rounding: the default rounding darkens the picture.
_SCALING = 0x2 | 0x2000 | 0x4000 | 0x40000


@dataclass(frozen=True)
class PixelFormat:
    """The pixel format of a clip, with its colour metadata and its sample aspect ratio."""

    #: What the source holds: "gray", "rgb", or the chroma format of YUV, such as "420".
    family: str
    depth: int
    #: Whether the arrays are YUV of this depth. If not they are grey or RGB, and fill their type.
    is_yuv: bool = False
    matrix: int = UNSPECIFIED
    range: int = FULL
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    #: The width of a pixel over its height, if it is known.
    aspect: Fraction | None = None

    @classmethod
    def of(cls, frame: Any, aspect: Fraction | None, *, keep_yuv: bool) -> "PixelFormat":
        layout = frame.format
        planar = _PLANAR.fullmatch(layout.name)
        if layout.is_rgb or layout.has_palette:
            family = "rgb"
        elif len(layout.components) < 3:
            family = "gray"
        else:
            family = f"4{planar[1]}" if planar else "422"
        is_full = family not in _SUBSAMPLING or layout.name.startswith("yuvj")
        return cls(
            family,
            max(8, min(layout.components[0].bits, 16)),
            keep_yuv and planar is not None,
            frame.colorspace if family in _SUBSAMPLING else UNSPECIFIED,
            frame.color_range or (FULL if is_full else LIMITED),
            frame.color_primaries,
            frame.color_trc,
            aspect,
        )

    def format_name(self, family: str, depth: int | None = None) -> str:
        """FFmpeg's name for this family of formats, by default at the depth of the clip."""
        depth = depth or self.depth
        if family == "rgb":
            return "bgr0" if depth == 8 else f"gbrp{depth}le"
        stem = "gray" if family == "gray" else f"yuv{family}p"
        return stem if depth == 8 else f"{stem}{depth}le"


def to_array(frame: Any, pixel_format: PixelFormat) -> Array:
    """The frame as (h, w) or (h, w, 3), as it is stored."""
    if pixel_format.is_yuv:
        pixels = np.empty((frame.height, frame.width, 3), _sample_type(pixel_format.depth))
        for channel, plane in enumerate(_planes(frame)):
            for part in _polyphase_views(
                pixels[..., channel], pixel_format.family if channel else "444"
            ):
                part[:] = plane[: part.shape[0], : part.shape[1]]
    else:
        name = _packed_name(pixel_format.family == "gray", pixel_format.depth > 8)
        pixels = _convert(frame, name, pixel_format.matrix, pixel_format.range, FULL).to_ndarray()
    return pixels


def orientation(frame: Any) -> tuple[bool, int, int]:
    """To show the frame: whether to transpose it, and then the steps along rows and columns."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return False, 1, 1
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
    transposes = abs(b) > abs(a)
    down, across = (b, c) if transposes else (d, a)
    return transposes, -1 if down < 0 else 1, -1 if across < 0 else 1


def to_frame(pixels: Array, pixel_format: PixelFormat, name: str) -> Any:
    """An array as a frame of the format `name`, in the matrix and the range of `pixel_format`."""
    if not pixel_format.is_yuv:
        packed = _packed_name(pixels.ndim == 2, pixels.itemsize > 1)
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format=packed)
        return _convert(frame, name, pixel_format.matrix, FULL, pixel_format.range)
    family = name[3:6]
    frame = av.VideoFrame(pixels.shape[1], pixels.shape[0], pixel_format.format_name(family))
    for channel, plane in enumerate(_planes(frame)):
        parts = _polyphase_views(pixels[..., channel], family if channel else "444")
        plane[:] = sum(parts, np.uint32(len(parts) // 2)) // len(parts)
    return _convert(frame, name, pixel_format.matrix, pixel_format.range, pixel_format.range)


def _convert(frame: Any, name: str, matrix: int, source_range: int, target_range: int) -> Any:
    if frame.format.name == name and source_range == target_range:
        return frame
    named: Any = _MATRICES.get(matrix, "ITU601")
    return av.video.reformatter.VideoReformatter().reformat(
        frame,
        format=name,
        src_colorspace=named,
        dst_colorspace=named,
        src_color_range=source_range,
        dst_color_range=target_range,
        interpolation=_SCALING,
    )


def _packed_name(is_grey: bool, is_deep: bool) -> str:
    return (("rgb24", "rgb48le"), ("gray", "gray16le"))[is_grey][is_deep]


def _sample_type(depth: int) -> np.dtype[Any]:
    return np.dtype(np.uint8 if depth == 8 else "<u2")


def _planes(frame: Any) -> list[Array]:
    """Views of the planes of a frame, without the padding of their rows."""
    dtype = _sample_type(frame.format.components[0].bits)
    return [
        np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width]
        for plane in frame.planes
    ]


def _polyphase_views(channel: Array, family: str) -> list[Array]:
    """The views of a full-size channel that each hold one pixel for each chroma sample."""
    rows, columns = _SUBSAMPLING[family]
    return [channel[y::rows, x::columns] for y in range(rows) for x in range(columns)]
