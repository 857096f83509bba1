"""From the bytes of a text file to UTF-8."""

import codecs
import re
from typing import NamedTuple

from frsvt._base.extras import needs_extra
from frsvt.io._request import FileContentError, Request

#: UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_SAMPLE = 1 << 20


class Encoding(NamedTuple):
    """A codec, and the byte-order mark before the text."""

    name: str = "utf-8"
    mark: bytes = b""


UTF_8 = Encoding()


def to_utf8(content: bytes, request: Request) -> tuple[bytes, Encoding]:
    """The text without its byte-order mark, and how it was encoded."""
    encoding = _detect(content, request)
    content = content[len(encoding.mark) :]
    if encoding.name != "utf-8" or not content.isascii():
        try:
            content = content.decode(encoding.name).encode()
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            raise FileContentError(
                f"line {line} has the byte {content[error.start]:#x}, which is not "
                f"{encoding.name}; retype it, or name the encoding with --encoding"
            ) from None
    if len(re.findall(rb"[\x00-\x08\x0e-\x1a]", content[:4096])) > 2 + len(content[:4096]) / 20:
        raise FileContentError("it is neither text nor a known format of tables, arrays or images")
    return content.rstrip(b"\x1a"), encoding  # That is how DOS ends a file.


def _detect(content: bytes, request: Request) -> Encoding:
    for name in _MARKED:
        if content.startswith(mark := "\ufeff".encode(name)):
            return Encoding(name, mark)
    if request.encoding is not None:
        try:
            return Encoding(codecs.lookup(request.encoding).name)
        except LookupError:
            raise FileContentError(f"--encoding {request.encoding} is not known") from None
    for name, high_bytes in (("utf-16-le", content[1:400:2]), ("utf-16-be", content[0:400:2])):
        if high_bytes.count(0) / max(len(high_bytes), 1) > 0.5 and content[:400].strip(b"\0"):
            return Encoding(name)
    if content.isascii() or _is_mostly_utf8(content):
        return UTF_8
    name = _guess_code_page(content)
    request.notes.append(f"took the text for {name} (--encoding names another)")
    return Encoding(name)


def _is_mostly_utf8(content: bytes) -> bool:
    text = content.decode(errors="replace")
    invalid = text.count("\ufffd") - content.count("\ufffd".encode())
    accented = len(text) - len(text.encode("ascii", errors="ignore"))
    return 2 * invalid <= accented and invalid <= 0.5 + accented / 4


def _guess_code_page(content: bytes) -> str:
    """The digits are the same in every code page, so a wrong guess can only garble labels."""
    words = re.findall(rb"[A-Za-z ]*[\x80-\xff][A-Za-z \x80-\xff]*", content[:_SAMPLE])
    sample = b" ".join(words)
    # Western text has its accents one or two at a time; a detector needs more to go on.
    candidates = ["cp1252"] if not re.search(rb"[\x80-\xff]{3}", sample) else []
    if not candidates or not _decodes(content, "cp1252"):
        with needs_extra("io"):
            from charset_normalizer import from_bytes
        candidates = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    return next(name for name in (*candidates, "cp1252", "latin-1") if _decodes(content, name))


def _decodes(content: bytes, name: str) -> bool:
    try:
        content.decode(name)
    except UnicodeDecodeError:
        return False
    return True
