"""One file inside a .gz or a .zip."""

import gzip
import io
import shutil
import zipfile
from functools import partial
from pathlib import Path, PurePath
from typing import BinaryIO

from frsvt.io._formats import SUFFIXES, Kind
from frsvt.io._request import ArrayEntry, Request, choose, require_table

_CHUNK = 1 << 24


def gunzip(file: BinaryIO) -> BinaryIO:
    """The content of a gzip file."""
    size = 0
    # Its trailer has the size only modulo 4 GB, so it is measured first, and nothing is kept.
    with gzip.open(file) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            require_table(size, "at least ")
        stream.seek(0)
        return io.BytesIO(stream.read())


def unzip(file: BinaryIO, request: Request) -> tuple[BinaryIO, str, bool]:
    """The content and the name of one member, and whether it took `request.var` to choose it."""
    with zipfile.ZipFile(file) as archive:

        def load(member: zipfile.ZipInfo) -> tuple[BinaryIO, str, bool]:
            require_table(member.file_size)
            with archive.open(member) as stream:
                content = io.BytesIO(stream.read(member.file_size))
            return content, member.filename, request.var == member.filename

        members = [member for member in archive.infolist() if _is_data(member)]
        if len(members) == 1:
            return load(members[0])
        entries = [ArrayEntry(member.filename, (), partial(load, member)) for member in members]
        return choose(entries, request, "file")


def _is_data(member: zipfile.ZipInfo) -> bool:
    name = PurePath(member.filename)
    is_ancillary = name.name.lower().startswith((".", "readme", "license", "licence"))
    return not (member.is_dir() or is_ancillary)


def pack(content: Path, target: Path) -> None:
    """Compress `content` as the name of `target` says."""
    if SUFFIXES[target.suffix.lower()] is Kind.ZIP:
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(content, content.name)
    else:
        with content.open("rb") as plain, gzip.GzipFile(target, "wb", 6, mtime=0) as packed:
            shutil.copyfileobj(plain, packed)
