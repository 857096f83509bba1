"""Telling the kind of a file, from its first bytes or from its name."""

import enum
import zipfile
from pathlib import PurePath
from typing import BinaryIO

from frsvt.io._request import FileContentError


class Kind(enum.Enum):
    """A kind of file, and its usual suffix."""

    TEXT = ".csv"
    EXCEL = ".xlsx"
    PARQUET = ".parquet"
    NPY = ".npy"
    NPZ = ".npz"
    MATLAB = ".mat"
    MATLAB_73 = ".mat (v7.3)"
    HDF5 = ".h5"
    MARKET = ".mtx"
    IMAGE = ".png"
    GZIP = ".gz"
    ZIP = ".zip"


TABLES = (Kind.TEXT, Kind.EXCEL, Kind.PARQUET)
ARCHIVES = (Kind.GZIP, Kind.ZIP)
#: The kinds that hold several results in one file.
CONTAINERS = (Kind.EXCEL, Kind.NPZ, Kind.MATLAB, Kind.MATLAB_73, Kind.HDF5)

SUFFIXES = {
    **{kind.value: kind for kind in Kind if kind is not Kind.MATLAB_73},
    **dict.fromkeys((".tsv", ".tab", ".txt", ".dat"), Kind.TEXT),
    **dict.fromkeys((".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm"), Kind.IMAGE),
    ".webp": Kind.IMAGE,
    ".pq": Kind.PARQUET,
    ".hdf5": Kind.HDF5,
}

_SIGNATURES = {
    b"\x93NUMPY": Kind.NPY,
    b"MATLAB 7.3 MAT": Kind.MATLAB_73,
    b"MATLAB 5.0 MAT": Kind.MATLAB,
    b"\x89HDF": Kind.HDF5,
    b"PAR1\x15": Kind.PARQUET,
    b"%%MatrixMarket": Kind.MARKET,
    b"\x1f\x8b": Kind.GZIP,
    b"\x89PNG": Kind.IMAGE,
    b"\xff\xd8\xff": Kind.IMAGE,
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file; save it as .xlsx or CSV",
    **{
        bytes([0x80, protocol]): "it is a pickle, which could run code; save it as .npy or Parquet"
        for protocol in range(2, 6)
    },
}


def kind_of_content(file: BinaryIO, name: str) -> Kind:
    """The kind of an open file. Its bytes outrank its name, and the default is text."""
    start = file.read(16)
    file.seek(0)
    if not start:
        raise FileContentError("the file is empty")
    for signature, reason in _REFUSED.items():
        if start.startswith(signature):
            raise FileContentError(reason)
    if start.startswith(b"PK\x03\x04"):
        return _kind_of_zip(file)
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    return SUFFIXES.get(PurePath(name).suffix.lower(), Kind.TEXT)


def _kind_of_zip(file: BinaryIO) -> Kind:
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
    file.seek(0)
    if "xl/workbook.xml" in names:
        return Kind.EXCEL
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise FileContentError("it is an office document of another kind; save it as .xlsx or CSV")
    return Kind.NPZ if all(name.endswith(".npy") for name in names) else Kind.ZIP
