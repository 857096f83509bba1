"""`write`: from arrays to any supported file."""

import importlib
import os
import tempfile
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from frsvt._base import checks
from frsvt._base.extras import needs_extra
from frsvt._base.files import check_output, staged
from frsvt._base.types import Array, Matrix
from frsvt.io import _archives, _arrays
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
            for each entry that it did not list, unless that is NaN or is not stored. NetCDF
            and NIfTI keep their coordinates and attributes.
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


def _save(
    path: Path,
    target: OutputFormat,
    parts: Mapping[str, Matrix],
    like: Dataset | None,
    mended: Collection[str],
) -> None:
    origin = like._origin if like else _PLAIN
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
    with staged(path) as draft, tempfile.TemporaryDirectory(dir=draft.parent) as folder:
        # Some writers go by the suffix, and an archive records the name.
        stem = path.stem.removesuffix(target.suffix) if target.compression else path.stem
        plain = Path(folder) / f"{stem}{target.suffix}"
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
