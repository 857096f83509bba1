"""What the caller says about a file, and the ways in which a file is refused."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from frsvt._base.alerts import list_some
from frsvt._base.memory import format_bytes, require_memory
from frsvt._base.types import Array

#: The memory that reading and rewriting a table may take, for each byte of its unpacked file.
TABLE_OVERHEAD = 10


class FileContentError(ValueError):
    """A file that is wrong or ambiguous, as opposed to one that a parser fails on."""


@dataclass(frozen=True)
class Request:
    """The arguments of `read`, and a place for its notes. None means "infer it"."""

    var: str | None = None
    missing: tuple[str, ...] = ()
    header: bool | None = None
    skip_rows: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    labels: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    long: bool | tuple[str, ...] | None = None
    notes: list[str] = field(default_factory=list)
    #: The names of the arrays or sheets that were passed over.
    others: list[str] = field(default_factory=list)

    @property
    def sentinels(self) -> list[float]:
        """Those of `missing` that are numbers."""
        found = []
        for word in self.missing:
            with suppress(ValueError):
                found.append(float(word.replace(",", ".")))
        return found

    def require_sentinels(self) -> None:
        """Refuse a word in `missing`, which no array of numbers can hold."""
        if len(self.sentinels) < len(self.missing):
            raise FileContentError("it holds only numbers, so --missing must be a number")

    def is_sentinel(self, values: Array, stored: np.dtype[Any]) -> Array:
        """Where `values` mark a gap. A file of type `stored` has rounded the sentinels too."""
        with np.errstate(over="ignore"):
            rounded = np.array(self.sentinels, stored if stored.kind in "fc" else float)
        return np.isin(values, rounded)


class ArrayEntry(NamedTuple):
    """An array in a file, not yet loaded."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Any]


def choose(entries: Sequence[ArrayEntry], request: Request, noun: str = "array") -> Any:
    """Load the entry that was asked for, or else the only matrix."""
    if not entries:
        raise FileContentError(f"it holds no {noun} of numbers")
    if request.var is None:
        matrices = [entry for entry in entries if sum(side > 1 for side in entry.shape) > 1]
        matches = matrices or entries
    else:
        matches = [entry for entry in entries if entry.name == request.var] or [
            entry for entry in entries if _dotted(entry.name) == _dotted(request.var)
        ]
    if len(matches) != 1:
        largest_first = sorted(entries, key=lambda entry: -math.prod(entry.shape))
        listing = list_some([_describe(entry) for entry in largest_first], 40)
        problem = f"several {noun}s" if request.var is None else f"no {noun} {request.var!r}"
        raise FileContentError(f"it holds {problem}; choose with --var among {listing}")
    if request.var is None and len(entries) > 1:
        request.notes.append(f"read the {noun} {matches[0].name} (--var chooses another)")
    request.others.extend(entry.name for entry in entries if entry is not matches[0])
    return matches[0].load()


def _dotted(name: str) -> str:
    return name.strip("/").replace("/", ".")


def _describe(entry: ArrayEntry) -> str:
    return f"{entry.name} ({' x '.join(map(str, entry.shape))})" if entry.shape else entry.name


def require_array(shape: Sequence[int], dtype: Any = float) -> None:
    """Refuse a declared shape before anything is allocated for it."""
    require_memory(
        math.prod(map(int, shape)) * np.dtype(dtype).itemsize,
        f"an array of {' x '.join(map(str, shape))}",
        "save a part of it, or give rpca or svt a --memory budget",
    )


def require_table(size: int, bound: str = "") -> None:
    """Refuse a table whose file takes `size` bytes when unpacked."""
    require_memory(
        TABLE_OVERHEAD * size,
        f"reading {bound}{format_bytes(size)} of unpacked data",
        "split the file, or save the numbers as .npy",
    )
