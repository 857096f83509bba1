"""Formats that are known by their first bytes and are not read."""

import re

#: The start of the file, the name of the format, and what to save it as.
_UNREAD = (
    (rb"SIMPLE  = +[TF]", "FITS", "TIFF or .npy"),
    (rb".{128}DICM[\0-\x08]", "DICOM", "NIfTI or TIFF"),
    (rb"\0.{3}ftyp(hei[cxms]|hev[cx]|m[is]f1)", "HEIC", "PNG, TIFF or JPEG"),
    (rb"\0.{3}ftypcrx |II\*\0.{4}CR\x02|FUJIFILMCCD-RAW", "a camera's raw file", "16-bit TIFF"),
    (rb"\xff\x0a|\0\0\0\x0cJXL ", "JPEG XL", "PNG or TIFF"),
    (rb"v/1\x01", "OpenEXR", "TIFF"),
    (rb"ZISRAWFILE\0", "Zeiss CZI", "OME-TIFF"),
    (rb"\xda\xce\xbe\x0a", "Nikon ND2", "OME-TIFF"),
    (rb"\x0e\x03\x13\x01", "HDF4", "HDF5 or NetCDF"),
    (rb"GRIB.{3}[\x01\x02]", "GRIB", "NetCDF"),
    (rb"%PDF-\d", "PDF", "CSV or PNG"),
    (rb"SQLite format 3\0", "an SQLite database", "CSV or Parquet"),
    (rb"ARROW1\0", "Arrow (Feather)", "Parquet"),
)


def why_not_read(start: bytes) -> str | None:
    """What a file that starts so is, and the way round it; or None if it is none of these."""
    for signature, name, other in _UNREAD:
        if re.match(signature, start, re.DOTALL):
            return f"it is {name}, which is not read; save it as {other}"
    return None
