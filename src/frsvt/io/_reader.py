"""`read`: from any supported file to a `Dataset`."""

import dataclasses
import errno
import io
import os
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path, PurePath
from typing import Any, BinaryIO

import numpy as np
import scipy

from frsvt._base import checks
from frsvt._base.types import Matrix
from frsvt.io import _archives, _arrays
from frsvt.io._arrays import zarr_folders
from frsvt.io._dataset import Dataset, Origin
from frsvt.io._exact import exceeds_float, warn_of_rounding
from frsvt.io._formats import ARCHIVES, READ_ONLY, SUFFIXES, TABLES, Kind, kind_of_content
from frsvt.io._request import FileContentError, Request

Names = str | int | Iterable[str | int]


def read(
    path: str | os.PathLike[str],
    *,
    var: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    header: bool | None = None,
    skip_rows: int = 0,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    labels: Names = (),
    numeric: Names = (),
    long: bool | Iterable[str | int] | None = None,
) -> Dataset:
    r"""Read the numbers in a table, an array file or an image. Nothing is ever unpickled.

    What is not given is inferred from the file, and recorded in the result's `notes`. Errors
    name the command line's flags: ``--skip-rows`` is `skip_rows` here, and so on.

    Args:
        path: Text, a workbook, ARFF, Parquet, .npy, .npz, MATLAB, HDF5, NetCDF, a Zarr folder,
            NIfTI, Matrix Market or an image.
        var: The array, sheet or member of an archive to read, such as "obj.X".
        missing: Numbers or words for a missing value, beside NA, NaN, an empty cell and the like.
        header: Whether the table has a row of column names.
        skip_rows: Leave this many rows at the top out of the table.
        delimiter: What stands between fields; " " means any run of blanks.
        decimal: "." or ",". The other may then separate thousands.
        encoding: The encoding of a text file, such as "cp1251".
        labels: Columns to carry through though they hold numbers, by name or by number from 1.
        numeric: Columns to read as numbers though they look like ids or dates.
        long: Whether each row is (row id, column id, value); or those three columns.
            An id in several columns is written "a+b".

    Returns:
        A `Dataset`: the numbers, with NaN for missing values, their labels, and the notes.

    Raises:
        ValueError: The file is damaged or ambiguous, a word stands among numbers, or an option
            is invalid or does not apply to the file.
        TypeError: `skip_rows` is not an integer.
        OSError: The file cannot be opened, or is a folder that is not Zarr.
        MemoryError: Its declared or unpacked size cannot fit in memory.
        ImportError: The format needs an extra that is not installed.

    Warns:
        DegenerateWarning: A TIFF stack is cut short, and only its first pages were read; or
            `missing` turns integers above 2**53 into floats.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "readings.csv")
        ...     _ = path.write_text("site;CO;NOx\nOslo;2,6;166\nLima;-200;103\n")
        ...     data = read(path, missing=-200)
        >>> data.values.tolist()
        [[2.6, 166.0], [nan, 103.0]]
        >>> data.row_labels, data.column_labels
        (('Oslo', 'Lima'), ('CO', 'NOx'))

    References:
        Shafranovich, "Common Format and MIME Type for Comma-Separated Values (CSV) Files",
        RFC 4180, 2005.

        Kern, "A Simple File Format for NumPy Arrays", NumPy Enhancement Proposal 1, 2007.

        Boisvert, Pozo and Remington, "The Matrix Market Exchange Formats: Initial Design",
        NISTIR 5935, 1996.

        Eaton et al., "NetCDF Climate and Forecast (CF) Metadata Conventions", for packed and
        missing values.
    """
    if decimal is not None:
        checks.check_choice(decimal, "decimal", (".", ","))
    request = Request(
        var=var,
        missing=_words(missing),
        header=header,
        skip_rows=checks.as_count(skip_rows, "skip_rows"),
        delimiter=_as_delimiter(delimiter),
        decimal=decimal,
        encoding=encoding,
        labels=_words(labels),
        numeric=_words(numeric),
        long=long if long is None or isinstance(long, bool) else _words(long),
    )
    path = Path(path)
    with nullcontext() if path.is_dir() else path.open("rb") as file:
        try:
            if file is None:
                return _read_folder(path, request)
            return _read(file if file.seekable() else io.BytesIO(file.read()), path, request)
        except FileContentError as error:
            raise ValueError(f"{path}: {error}") from None
        except MemoryError as error:
            raise MemoryError(f"{path}: {str(error) or 'out of memory'}") from None
        except (ImportError, IsADirectoryError):
            raise
        except Exception as error:  # Each parser has its own errors for a damaged file.
            raise ValueError(f"{path} is damaged, or not what its name says: {error}") from error


def _words(given: Any) -> tuple[str, ...]:
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(str(word).strip() for word in (given if is_several else [given]))


def _as_delimiter(given: str | None) -> str | None:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(given or "", given)
    if delimiter is not None and (len(set(delimiter)) != 1 or delimiter[0] in '"\r\n'):
        raise ValueError(f"delimiter must be one character, '::', 'tab' or 'space', not {given!r}")
    return delimiter


def _read(file: BinaryIO, path: Path, request: Request) -> Dataset:
    name = path.name
    kind = kind_of_content(file, name)
    if kind in ARCHIVES:
        if kind is Kind.GZIP:
            file, name = _archives.gunzip(file), path.stem
        else:
            file, name, used_var = _archives.unzip(file, request)
            request = dataclasses.replace(request, var=None) if used_var else request
        kind = kind_of_content(file, name)
        if kind in (*ARCHIVES, Kind.IMAGE, Kind.GIF):
            raise FileContentError(f"{name} cannot be read inside an archive; unpack it first")
    own_suffix = PurePath(name).suffix.lower()
    suffix = own_suffix if SUFFIXES.get(own_suffix) is kind else kind.value.split()[0]
    is_hdf5_too = (
        kind is Kind.NETCDF and SUFFIXES.get(own_suffix) is Kind.HDF5 and file.read(1) != b"C"
    )
    file.seek(0)
    if own_suffix in SUFFIXES and own_suffix != suffix and not is_hdf5_too:
        own_suffix = suffix  # The name is misleading, and must not decide the form of an output.
    origin = Origin(kind, suffix, own_suffix=own_suffix)
    if kind in READ_ONLY:
        origin = Origin(SUFFIXES[READ_ONLY[kind]], READ_ONLY[kind])

    if kind in TABLES:
        from frsvt.io._tables.loading import load_table

        table = load_table(file, kind, request)
        origin = dataclasses.replace(origin, table=table, others=tuple(request.others))
        return Dataset(table.matrix(), tuple(request.notes), origin)
    _refuse_table_options(request)
    return _array_dataset(*_arrays.load(file, path, kind, request), origin, request)


def _read_folder(path: Path, request: Request) -> Dataset:
    if not zarr_folders.is_zarr(path):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    _refuse_table_options(request)
    return _array_dataset(*zarr_folders.read(path, request), Origin(Kind.NPY, ".npy"), request)


def _array_dataset(stored: Matrix, template: Any, origin: Origin, request: Request) -> Dataset:
    origin = dataclasses.replace(
        origin, dtype=stored.dtype, template=template, others=tuple(request.others)
    )
    return Dataset(_with_gaps(stored, request), tuple(request.notes), origin)


def _refuse_table_options(request: Request) -> None:
    for option in dataclasses.fields(request):
        is_general = option.name in ("var", "missing", "notes", "others")
        if not is_general and getattr(request, option.name) != option.default:
            flag = option.name.replace("_", "-")
            raise FileContentError(f"it holds an array, and --{flag} is for tables")


def _with_gaps(stored: Any, request: Request) -> Any:
    if not request.missing:
        return stored
    request.require_sentinels()
    if exceeds_float(stored.data if checks.is_sparse(stored) else stored):
        warn_of_rounding("to make room for gaps")
    values = stored.astype(checks.working_dtype(stored.dtype, "the array"))
    if checks.is_sparse(values):
        values = scipy.sparse.coo_array(values)
    cells = values.data if checks.is_sparse(values) else values
    cells[request.is_sentinel(cells, stored.dtype)] = np.nan
    return values
