"""The type and the labels of an input, kept without its numbers."""

import importlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from frsvt._base.matching import Labels, is_a, labels_along


@dataclass(frozen=True)
class Layout:
    """The default is that of a plain array."""

    rows: Labels | None = None
    columns: Labels | None = None
    library: str = "numpy"
    #: For xarray, the other arguments of a DataArray.
    details: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, value: Any) -> "Layout":
        rows, columns = labels_along(value, 0), labels_along(value, 1)
        if is_a(value, "xarray", "DataArray"):
            coords = {name: each.variable.copy() for name, each in value.coords.items()}
            details = {"coords": coords, "dims": value.dims, "name": value.name}
            return cls(rows, columns, "xarray", details | {"attrs": dict(value.attrs)})
        for library, name in (
            ("pandas", "DataFrame"),
            ("polars", "DataFrame"),
            ("pyarrow", "Table"),
        ):
            if is_a(value, library, name):
                return cls(rows, columns, library)
        return cls()

    def holding(self, values: Any) -> Any:
        if self.library == "numpy":
            return values
        library, values = importlib.import_module(self.library), np.asarray(values)
        if self.library == "xarray":
            return library.DataArray(values, **self.details)
        if self.library == "pandas":
            return library.DataFrame(values, self.rows, self.columns)
        by_name = dict(zip(self.columns or (), values.T, strict=True))
        return library.table(by_name) if self.library == "pyarrow" else library.DataFrame(by_name)


class Labelled:
    """For a result some of whose parts have the shape of its input."""

    _layout: Layout
    _PARTS: tuple[str, ...]

    def labelled(self, part: str) -> Any:
        """The field named `part`, in the type and with the labels of the input."""
        if part not in self._PARTS:
            raise ValueError(f"part must be one of {', '.join(self._PARTS)}, not {part!r}")
        return self._layout.holding(getattr(self, part))
