"""Telling the kind of a file, from its first bytes or from its name."""

import enum
import re
import zipfile
from pathlib import PurePath
from typing import BinaryIO

from frsvt._base.signatures import why_not_read
from frsvt.io._request import FileContentError


class Kind(enum.Enum):
    """A kind of file, and its usual suffix."""

    TEXT = ".csv"
    EXCEL = ".xlsx"
    OTHER_WORKBOOK = ".xls"
    ARFF = ".arff"
    PARQUET = ".parquet"
    NPY = ".npy"
    NPZ = ".npz"
    MATLAB = ".mat"
    MATLAB_73 = ".mat (v7.3)"
    HDF5 = ".h5"
    NETCDF = ".nc"
    NIFTI = ".nii"
    MARKET = ".mtx"
    IMAGE = ".png"
    GIF = ".gif"
    GZIP = ".gz"
    ZIP = ".zip"


TABLES = (Kind.TEXT, Kind.EXCEL, Kind.OTHER_WORKBOOK, Kind.ARFF, Kind.PARQUET)
ARCHIVES = (Kind.GZIP, Kind.ZIP)
#: The kinds that hold several results in one file.
CONTAINERS = (Kind.EXCEL, Kind.NPZ, Kind.MATLAB, Kind.MATLAB_73, Kind.HDF5, Kind.NETCDF)
#: The kinds that are only read, and the suffix that their results get.
READ_ONLY = {Kind.OTHER_WORKBOOK: ".xlsx", Kind.GIF: ".tif"}

SUFFIXES = {
    **{kind.value: kind for kind in Kind if kind is not Kind.MATLAB_73},
    **dict.fromkeys((".tsv", ".tab", ".txt", ".dat"), Kind.TEXT),
    **dict.fromkeys((".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm"), Kind.IMAGE),
    ".webp": Kind.IMAGE,
    ".pq": Kind.PARQUET,
    ".hdf5": Kind.HDF5,
    ".nc4": Kind.NETCDF,
    **dict.fromkeys((".ods", ".xlsb"), Kind.OTHER_WORKBOOK),
}

_START_BYTES = 1 << 16
_ARFF = re.compile(rb"(?i)(\xef\xbb\xbf)?(\s|%[^\r\n]*+)*+@relation\b")
_SIGNATURES = {
    b"\x93NUMPY": Kind.NPY,
    b"MATLAB 7.3 MAT": Kind.MATLAB_73,
    b"MATLAB 5.0 MAT": Kind.MATLAB,
    b"\x89HDF": Kind.HDF5,
    b"CDF\x01": Kind.NETCDF,
    b"CDF\x02": Kind.NETCDF,
    b"\xd0\xcf\x11\xe0": Kind.OTHER_WORKBOOK,
    b"GIF87a": Kind.GIF,
    b"GIF89a": Kind.GIF,
    b"PAR1\x15": Kind.PARQUET,
    b"%%MatrixMarket": Kind.MARKET,
    b"\x1f\x8b": Kind.GZIP,
    b"\x89PNG": Kind.IMAGE,
    b"\xff\xd8\xff": Kind.IMAGE,
}
_REFUSED = {
    b"CDF\x05": "it is NetCDF with 64-bit data (CDF-5); convert it with nccopy -k nc4",
    **{
        bytes([0x80, protocol]): "it is a pickle, which could run code; save it as .npy or Parquet"
        for protocol in range(2, 6)
    },
}


def kind_of_content(file: BinaryIO, name: str) -> Kind:
    """The kind of an open file, by its content, or else by its name; the default is text."""
    start = file.read(_START_BYTES)
    file.seek(0)
    if not start:
        raise FileContentError("the file is empty")
    for signature, reason in _REFUSED.items():
        if start.startswith(signature):
            raise FileContentError(reason)
    if unread := why_not_read(start):
        raise FileContentError(unread)
    if start.startswith(b"PK\x03\x04"):
        return _kind_of_zip(file)
    named = SUFFIXES.get(PurePath(name).suffix.lower(), Kind.TEXT)
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            # NetCDF-4 is HDF5 with conventions.
            is_netcdf = kind is Kind.HDF5 and (named is Kind.NETCDF or b"_NCProperties" in start)
            return Kind.NETCDF if is_netcdf else kind
    if start[344:348] == b"n+1\0" or start[4:8] == b"n+2\0":
        return Kind.NIFTI
    if _ARFF.match(start):
        return Kind.ARFF
    # Many programs give their tab-separated text the name .xls.
    return Kind.TEXT if named is Kind.OTHER_WORKBOOK else named


def _kind_of_zip(file: BinaryIO) -> Kind:
    with zipfile.ZipFile(file) as archive:
        names, declared = archive.namelist(), b""
        if "mimetype" in names:
            with archive.open("mimetype") as member:
                declared = member.read(100)
    file.seek(0)
    if "xl/workbook.xml" in names:
        return Kind.EXCEL
    if "xl/workbook.bin" in names or b"opendocument.spreadsheet" in declared:
        return Kind.OTHER_WORKBOOK
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise FileContentError("it is an office document of another kind; save it as .xlsx or CSV")
    return Kind.NPZ if all(name.endswith(".npy") for name in names) else Kind.ZIP
