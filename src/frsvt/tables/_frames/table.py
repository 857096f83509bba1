"""The numbers of a table, and what is known of its rows and columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from frsvt._base.alerts import DegenerateWarning, list_some, warn
from frsvt._base.types import Array


class Form(Protocol):
    """The type and the labels of a user's table."""

    def holding(self, values: Array, changed: Array) -> Any:
        """A copy of it with `values` in the cells that `changed`. All else stays as it is."""

    def marking(self, marks: Array) -> Any:
        """One like it that holds `marks`, and False or 0 in the columns that are not data."""


@dataclass(frozen=True)
class Table:
    """Only the columns of data count here."""

    #: In double precision, with NaN for the gaps. It must not be written to.
    values: Array
    form: Form
    row_labels: Sequence[Any]
    column_labels: Sequence[Any]
    #: The time of each row or column, in any unit, where the labels tell it.
    row_times: Array | None = None
    column_times: Array | None = None
    #: Codes that may tell apart several series, which share their time stamps.
    groups: list[Array] = field(default_factory=list)

    def rows(self, indices: Array) -> list[Any]:
        return [_plain(self.row_labels[index]) for index in indices.tolist()]

    def columns(self, indices: Array) -> list[Any]:
        return [_plain(self.column_labels[index]) for index in indices.tolist()]

    def warn_of_empty_lines(self, along: str | None) -> None:
        """Those `along` which time runs are no trouble: they have neighbours."""
        is_gap = np.isnan(self.values)
        rows, columns = (np.flatnonzero(is_gap.all(axis=axis)) for axis in (1, 0))
        fault = "nothing is observed in these {} of table: {}; they are {}"
        if rows.size and along != "rows":
            names = list_some(self.rows(rows))
            warn(fault.format("rows", names, "filled with averages"), DegenerateWarning)
        if columns.size:
            outcome = "filled from the columns beside them" if along == "columns" else "left empty"
            warn(
                fault.format("columns", list_some(self.columns(columns)), outcome),
                DegenerateWarning,
            )


def _plain(label: Any) -> Any:
    return label.item() if isinstance(label, np.number | np.str_) else label


@dataclass(frozen=True)
class ArrayForm:
    """A NumPy array, masked or not."""

    given: Array
    is_masked: bool = False

    def holding(self, values: Array, changed: Array) -> Array:
        copy = self.given.copy()
        np.copyto(copy, values, where=changed)
        return np.ma.masked_invalid(copy, copy=False) if self.is_masked else copy

    def marking(self, marks: Array) -> Array:
        return marks.astype(self.given.dtype if marks.dtype.kind == "f" else marks.dtype)
