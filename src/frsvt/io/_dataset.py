"""What `read` returns."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from frsvt._base.checks import is_sparse, unlisted_as_nan
from frsvt._base.stored.codec import Stored
from frsvt._base.types import Array, Matrix
from frsvt.io._formats import Kind
from frsvt.io._request import require_array

if TYPE_CHECKING:
    from frsvt.io._tables.table import ParsedTable


@dataclass(frozen=True)
class Origin:
    """What `write` needs to make a file like the one that was read."""

    kind: Kind
    #: The suffix of an output that is named without one.
    suffix: str
    table: "ParsedTable | None" = None
    #: The type of an array as it was stored.
    dtype: Any = None
    #: The rest of an HDF5, NetCDF or Zarr file, the header of NIfTI, or a picture's metadata.
    template: Any = None
    #: The suffix that the file had, which may be none that is known, such as .data.
    own_suffix: str = ""
    #: The names of the file's other arrays or sheets.
    others: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(Stored):
    r"""The numbers of a file, with what surrounds them. `read` makes it, and it can be pickled.

    Attributes:
        values: An array with NaN for missing values, or a SciPy sparse array if the file lists its
            entries: a long table, Matrix Market's coordinates or MATLAB's sparse type. The array
            of a table is read-only: change a copy.
        notes: Each decision that was taken in reading, with the option that overrides it.

    Examples:
        >>> import pathlib, tempfile
        >>> from frsvt.io import read
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "ratings.csv")
        ...     _ = path.write_text("user,film,stars\nAnn,Up,5\nAnn,Big,3\nBo,Up,4\n")
        ...     data = read(path, long=True)
        >>> data
        Dataset(2 x 2, layout='long')
        >>> data.toarray().tolist()
        [[5.0, 3.0], [4.0, nan]]
    """

    values: Matrix
    notes: tuple[str, ...]
    _origin: Origin

    @property
    def layout(self) -> str:
        """One of "array", "table" (with a column for each variable) and "long"."""
        table = self._origin.table
        return "array" if table is None else "table" if table.pivot is None else "long"

    @functools.cached_property
    def row_labels(self) -> tuple[str, ...] | None:
        """For a table, the start of each row's text, or else its number in the file."""
        return None if self._origin.table is None else self._origin.table.row_labels()

    @functools.cached_property
    def column_labels(self) -> tuple[str, ...] | None:
        """For a table, the name of each column of `values`, or else its number in the file."""
        return None if self._origin.table is None else self._origin.table.column_labels()

    @property
    def carried(self) -> tuple[str, ...]:
        """The columns of dates, ids or text, which `write` passes through."""
        table = self._origin.table
        return () if table is None else tuple(table.name(index) for index in table.carried)

    def toarray(self) -> Array:
        """`values`, dense.

        Returns:
            An array. What a long table does not list is NaN; in a sparse matrix it is 0.

        Raises:
            MemoryError: It cannot fit in memory.
        """
        if not is_sparse(self.values):
            return self.values
        require_array(self.values.shape, self.values.dtype)
        return unlisted_as_nan(self.values) if self.layout == "long" else self.values.toarray()

    def __repr__(self) -> str:
        return f"Dataset({' x '.join(map(str, self.values.shape))}, layout={self.layout!r})"
