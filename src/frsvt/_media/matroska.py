"""The display aspect ratio in Matroska and WebM.

Their muxer takes it from a field of the stream that PyAV cannot set. So the track is given a
placeholder name, which is overwritten with the display size once the file is closed.
"""

from fractions import Fraction
from pathlib import Path

#: The name of the track, and the option without which a checksum would cover it.
PLACEHOLDER = "room for the size at which to display this track"
OPTIONS = {"write_crc32": "0"}

_NAME, _VIDEO, _VOID = b"\x53\x6e", b"\xe0", b"\xec"
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = b"\x54\xb0", b"\x54\xba", b"\x54\xb2"
_HEAD_BYTES = 1 << 16


def set_display_shape(path: Path, shape: Fraction) -> None:
    """Record the width of the picture over its height. No other byte of the file moves."""
    shape = shape.limit_denominator(1 << 16)
    name = _element(_NAME, PLACEHOLDER.encode())
    with path.open("r+b") as file:
        head = file.read(_HEAD_BYTES)
        start = head.index(name)
        video = start + len(name)
        while not head.startswith(_VIDEO, video):
            video = _extent(head, video)[1]
        position, stop = _extent(head, video)
        settings = b""
        while position < stop:
            end = _extent(head, position)[1]
            if not head.startswith((_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT), position):
                settings += head[position:end]
            position = end
        settings += _element(_DISPLAY_WIDTH, shape.numerator.to_bytes(4))
        settings += _element(_DISPLAY_HEIGHT, shape.denominator.to_bytes(4))
        settings += _element(_DISPLAY_UNIT, b"\x03")  # A ratio, and not a count of pixels.
        track = head[start + len(name) : video] + _element(_VIDEO, settings)
        file.seek(start)
        file.write(track + _element(_VOID, bytes(stop - start - len(track) - 2)))


def _element(identifier: bytes, content: bytes) -> bytes:
    size = len(content)
    return (
        identifier + (bytes([0x80 | size]) if size < 127 else (0x4000 | size).to_bytes(2)) + content
    )


def _extent(data: bytes, position: int) -> tuple[int, int]:
    """Where an element's content starts and ends. Leading zero bits give each field's length."""
    position += 9 - data[position].bit_length()
    length = 9 - data[position].bit_length()
    size = int.from_bytes(data[position : position + length]) & ((1 << 7 * length) - 1)
    return position + length, position + length + size
