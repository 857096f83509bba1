"""`write`: from arrays to any supported file."""

import errno
import importlib
import math
import os
import shutil
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import list_some
from frsvt._base.extras import needs_extra
from frsvt._base.files import check_output, staged
from frsvt._base.losses import record_losses
from frsvt._base.memory import format_bytes
from frsvt._base.types import Array, Matrix
from frsvt.io import _archives, _arrays, _exact
from frsvt.io._dataset import Dataset, Origin
from frsvt.io._formats import ARCHIVES, CONTAINERS, READ_ONLY, SUFFIXES, TABLES, Kind
from frsvt.io._request import require_array

_PLAIN = Origin(Kind.NPY, ".npy")
_LIBRARIES = {
    Kind.TEXT: ("io", "pyarrow"),
    Kind.PARQUET: ("io", "pyarrow"),
    Kind.EXCEL: ("io", "openpyxl"),
    Kind.HDF5: ("io", "h5py"),
    Kind.NETCDF: ("io", "xarray"),
    Kind.NIFTI: ("io", "nibabel"),
    Kind.IMAGE: ("vision", "PIL"),
}


class OutputFormat(NamedTuple):
    """The format of an output."""

    kind: Kind
    suffix: str
    compression: str
    #: Whether the name says nothing, so that the format is the input's.
    is_inferred: bool

    @property
    def is_table(self) -> bool:
        return self.kind in TABLES

    @property
    def is_image(self) -> bool:
        return self.kind is Kind.IMAGE

    @property
    def holds_several(self) -> bool:
        """Whether it can take several parts, if need be as a folder."""
        return self.is_inferred or self.kind in CONTAINERS

    def check_installed(self) -> None:
        """Fail now if writing would need an extra that is missing."""
        if self.kind in _LIBRARIES:
            extra, module = _LIBRARIES[self.kind]
            with needs_extra(extra):
                importlib.import_module(module)

    def check_holds(self, path: Path, like: Dataset) -> None:
        """Fail now if a result with the shape of `like` could not be written."""
        origin, shape = like._origin, like.values.shape
        is_complex = like.values.dtype.kind == "c"
        if is_complex and (self.is_table or self.kind is Kind.NETCDF):
            raise ValueError(f"{path} cannot hold complex numbers; write .npy, .mat or .mtx")
        if self.kind is Kind.EXCEL:
            from frsvt.io._tables.excel_output import check_size

            if origin.table is None:
                check_size(shape[0], math.prod(shape[1:]))
            else:
                check_size(
                    len(origin.table.above) + len(origin.table.widths), len(origin.table.columns)
                )
        elif self.is_image:
            result = np.broadcast_to(1j if is_complex else 0.0, shape)
            _arrays.images.check(path.with_suffix(self.suffix), result, origin)
        elif self.kind is Kind.NETCDF and origin.kind is Kind.NETCDF:
            from frsvt.io._arrays import netcdf

            netcdf.check_installed(origin.template)
        elif self.kind is Kind.NPY and not (self.compression or self.is_inferred):
            needed = 4 * math.prod(shape)  # At least: as float32.
            if needed > shutil.disk_usage(path.absolute().parent).free:
                raise OSError(errno.ENOSPC, f"no room for {format_bytes(needed)}", str(path))

    @classmethod
    def of(cls, path: Path, like: Dataset | None) -> "OutputFormat":
        """The format that the name of `path` asks for."""
        origin = like._origin if like else _PLAIN
        suffix, compression = path.suffix.lower(), ""
        if not suffix or path.is_dir():
            return cls(origin.kind, origin.suffix, "", True)
        if SUFFIXES.get(suffix) in ARCHIVES:
            inner = Path(path.stem).suffix.lower()
            suffix, compression = inner if inner in SUFFIXES else origin.suffix, suffix
        if suffix in (origin.suffix, origin.own_suffix):
            return cls(origin.kind, suffix, compression, False)
        if (kind := SUFFIXES.get(suffix)) in (*READ_ONLY, Kind.ARFF):
            other = READ_ONLY.get(kind, ".csv")
            raise ValueError(f"{path}: this result cannot be written as {suffix}; name it {other}")
        if kind is None or kind in ARCHIVES:
            raise ValueError(
                f"{path}: the name must end in .csv, .tsv, .xlsx, .parquet, .npy, .npz, .mat, .h5, "
                ".nc, .nii, .mtx, .png, .tif or the like, or have no suffix"
            )
        return cls(kind, suffix, compression, False)


def write(
    path: str | os.PathLike[str],
    values: Any,
    *,
    like: Dataset | None = None,
    force: bool = False,
    mended: bool | Collection[str] = False,
) -> None:
    r"""Write a matrix, or several, whole or not at all.

    Args:
        path: Its suffix gives the format. With none, the format is that of `like`.
        values: An array, or a dictionary of them by name. Several go into one .npz, .mat, .h5,
            .nc or .xlsx file, or into a folder if `path` has no suffix.
        like: What `read` returned. A table keeps its header, labels, other columns and dialect,
            and each number that has not changed keeps its text. A long table gets a new row
            for each entry that it did not list, unless that is NaN or is not stored. HDF5,
            NetCDF, NIfTI and pictures keep their metadata and their other objects. What the
            format cannot keep is logged to "frsvt", at the level INFO.
        force: Replace a file that exists.
        mended: Whether `values` are those of the table `like`, with some cells imputed or
            corrected; or the names of the parts that are. In a table, those cells are rounded to
            the precision of their column, and in xlsx they are coloured.

    Returns:
        None. The result is the file or the folder at `path`.

    Raises:
        FileExistsError: `path` exists, and `force` is not set.
        OSError: Its folder does not exist, or cannot be written to.
        ValueError: The suffix is of no format that is written, the format cannot hold these
            values or so many parts, or a part lacks the shape of the table `like`.
        TypeError: `values` are not numbers.
        MemoryError: A sparse matrix, or the rows that a long table gains, cannot fit in memory.
        ImportError: The format needs an extra that is not installed.

    Warns:
        DegenerateWarning: The format rounds integers above 2**53 or long floats; or the large
            HDF5 or NetCDF file of `like` has changed since, so that its other objects are left out.

    Examples:
        >>> import pathlib, tempfile
        >>> from frsvt.io import read
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     source, output = (pathlib.Path(folder, name) for name in ("in.csv", "out.csv"))
        ...     _ = source.write_text("site;CO;NOx\nOslo;2,60;166\nLima;NA;103\n")
        ...     data = read(source)
        ...     write(output, np.nan_to_num(data.values, nan=1.5), like=data)
        ...     print(output.read_text(), end="")
        site;CO;NOx
        Oslo;2,60;166
        Lima;1,5;103

    References:
        Shafranovich, "Common Format and MIME Type for Comma-Separated Values (CSV) Files",
        RFC 4180, 2005.

        Kern, "A Simple File Format for NumPy Arrays", NumPy Enhancement Proposal 1, 2007.
    """
    path = Path(path)
    check_output(path, force=force)
    target = OutputFormat.of(path, like)
    given = values if isinstance(values, Mapping) else {"values": values}
    if not given or (len(given) > 1 and not target.holds_several):
        raise ValueError(
            f"{path} holds one array, not {len(given)}; name a folder, or .npz, .mat, .h5 or .xlsx"
        )
    parts = {name: _as_part(name, part, like, target) for name, part in given.items()}
    if isinstance(mended, bool | str):
        mended = [name for name in parts if mended in (True, name)]
    parts = {
        name: _with_all_digits(part, like, target, is_mended=name in mended)
        for name, part in parts.items()
    }
    if not (target.is_inferred and (len(parts) > 1 or path.is_dir())):
        _write_atomically(path, target, lambda draft: _save(draft, target, parts, like, mended))
        return
    with staged(path) as folder:
        folder.mkdir()
        for name, part in parts.items():
            write(folder / f"{name}{target.suffix}", {name: part}, like=like, mended=mended)


def _as_part(name: str, value: Any, like: Dataset | None, target: OutputFormat) -> Matrix:
    if not (isinstance(name, str) and name.isidentifier()):
        raise ValueError(f"the name of a part must be a word, such as low_rank, not {name!r}")
    is_like_input = like is not None and like.layout != "array" and target.is_table
    if checks.is_sparse(value) and like is not None and like.layout == "long":
        part = value if is_like_input else Dataset(value.tocoo(), (), like._origin).toarray()
    elif checks.is_sparse(value):
        require_array(value.shape, value.dtype)
        part = value.toarray()
    else:
        is_masked = isinstance(value, np.ma.MaskedArray)
        part = np.atleast_1d(checks.as_array(value, name, ndim=None) if is_masked else value)
    checks.working_dtype(part.dtype, name)
    if like is not None and is_like_input and part.shape != like.values.shape:
        raise ValueError(f"{name} has shape {part.shape}, but the table has {like.values.shape}")
    return part


def _with_all_digits(
    part: Matrix, like: Dataset | None, target: OutputFormat, *, is_mended: bool
) -> Matrix:
    """Give back to known integers what floats rounded off, and warn where that is impossible."""
    if checks.is_sparse(part):
        return part
    if like is not None and is_mended and part.dtype.kind == "f":
        part = _with_known_integers(part, like, target)
    if part.real.dtype.itemsize > 8 and target.kind not in (Kind.NPY, Kind.NPZ, Kind.HDF5):
        if _exact.exceeds_float(part):
            _exact.warn_of_rounding(f"in {target.suffix}; .npy and .h5 keep them")
        return part.astype(complex if part.dtype.kind == "c" else float)
    return part


def _with_known_integers(part: Array, like: Dataset, target: OutputFormat) -> Array:
    known, table = like.values, like._origin.table
    if checks.is_sparse(known) or known.shape != part.shape:
        return part
    large: dict[Any, Array]
    if table is None:
        large = {...: known} if known.dtype.kind in "iu" and _exact.exceeds_float(known) else {}
    elif target.is_table:  # That is done column by column.
        return part
    else:
        from frsvt.io._tables.integers import large_integers

        large = {(..., at): column for at, column in large_integers(table).items()}
    if not large:
        return part
    dtype = np.uint64 if any(one.dtype == np.uint64 for one in large.values()) else np.int64
    exact, is_known = np.zeros(part.shape, dtype), np.zeros(part.shape, bool)
    for place, integers in large.items():
        exact[place], is_known[place] = integers, integers.astype(float) == part[place]
    if (merged := _exact.with_known_integers(exact, part, is_known)) is None:
        _exact.warn_of_rounding("in an array whose other values are not whole")
    return part if merged is None else merged


def _losses(origin: Origin, target: OutputFormat) -> list[str]:
    """What is lost in a change of format. Each writer records what it loses within its own."""
    lost = []
    keeps_file = origin.kind is target.kind and target.kind in (Kind.EXCEL, Kind.HDF5, Kind.NETCDF)
    others = [] if keeps_file else list(origin.others)
    if target.kind is Kind.NETCDF and origin.kind is Kind.NPY and origin.template:  # From Zarr.
        keeps_file, kept = True, origin.template.dataset.variables
        others = [name for name in others if name.rpartition("/")[2] not in kept]
    if others:
        lost.append(f"the rest of the input ({list_some(others, 5)})")
    if origin.table is not None and not target.is_table:
        named = [*origin.table.names[:1], *origin.table.carried] or origin.table.pivot
        lost += ["the names of the columns, and those that are not data"] * bool(named)
    elif origin.table is not None and target.kind is Kind.PARQUET:
        has_text = len(origin.table.above) > 1 or len(origin.table.rows) < len(origin.table.widths)
        lost += ["the rows that are not data"] * (has_text and origin.kind is not Kind.ARFF)
    elif origin.table is None and origin.kind is not target.kind and not keeps_file:
        lost += _arrays.metadata_of(origin)
    return lost


def _save(
    path: Path,
    target: OutputFormat,
    parts: Mapping[str, Matrix],
    like: Dataset | None,
    mended: Collection[str],
) -> None:
    origin = like._origin if like else _PLAIN
    record_losses(target.suffix, _losses(origin, target))
    if not target.is_table:
        _arrays.save(path, target.kind, parts, origin)
        return
    from frsvt.io._tables import saving

    revisions = {
        name: saving.revise(origin.table, part, is_mended=name in mended)
        for name, part in parts.items()
    }
    _save_tables(path, target, revisions, origin)


def _save_tables(
    path: Path, target: OutputFormat, revisions: Mapping[str, Any], origin: Origin
) -> None:
    from frsvt.io._tables import saving

    is_same_suffix = target.suffix in (origin.suffix, origin.own_suffix)
    dialect = saving.dialect_for(target.suffix, origin.table, is_same_suffix=is_same_suffix)
    saving.save(path, target.kind, revisions, dialect)


def _write_atomically(path: Path, target: OutputFormat, save: Callable[[Path], None]) -> None:
    with staged(path) as draft:
        # Some writers go by the suffix, and an archive records the name.
        stem = path.stem.removesuffix(target.suffix) if target.compression else path.stem
        plain = draft.with_name(f"{stem}{target.suffix}")
        save(plain)
        if target.compression:
            _archives.pack(plain, draft)
        else:
            plain.rename(draft)


def as_written(values: Array, like: Dataset) -> Array:
    """The dense `values`, rounded as `write` rounds them if they are `mended`."""
    if (table := like._origin.table) is None:
        return values
    from frsvt.io._tables import precision

    return precision.rounded_matrix(table, values)


def write_columns(
    path: Path, columns: Mapping[str, Any], *, like: Dataset, beside: bool = False
) -> None:
    """Write a new table in the dialect of `like`, or its own table with the columns `beside` it."""
    from frsvt.io._tables import saving

    target, table = OutputFormat.of(path, like), like._origin.table
    if beside and table is not None:
        for name, cells in columns.items():
            table = table.with_column(name, cells)
        revision = table, table.numbers
    else:
        revision = saving.new_table(columns, table)
    _write_atomically(
        path, target, lambda draft: _save_tables(draft, target, {"table": revision}, like._origin)
    )
