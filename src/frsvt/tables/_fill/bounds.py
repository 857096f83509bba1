"""The bounds that fills keep to."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from frsvt._base.alerts import list_some
from frsvt._base.types import Array
from frsvt.tables._frames.table import Table


def as_bounds(bounds: Any, table: Table) -> Array:
    """The least and the most for each column, as (2, columns)."""
    n = table.values.shape[1]
    limits = np.array([np.where(np.any(table.values < 0, axis=0), -np.inf, 0), np.full(n, np.inf)])
    if isinstance(bounds, Mapping):
        labels = table.columns(np.arange(n))
        if unknown := [repr(label) for label in bounds if label not in labels]:
            raise ValueError(f"bounds names {list_some(unknown)}, which is no column of numbers")
        for column, label in enumerate(labels):
            if label in bounds:
                limits[:, column] = _as_pair(bounds[label], f"bounds[{label!r}]", [label])[:, 0]
    elif bounds is not None:
        limits = _as_pair(bounds, "bounds", table.columns(np.arange(n)))
    return limits


def _as_pair(pair: Any, name: str, labels: list[Any]) -> Array:
    try:
        low, high = pair
        sides = [
            np.broadcast_to(
                np.array(open_end if side is None else _by_label(side, labels), float), len(labels)
            )
            for side, open_end in ((low, -np.inf), (high, np.inf))
        ]
    except (TypeError, ValueError, KeyError):
        raise ValueError(
            f"{name} must be (least, most), each a number, None or one a column, not {pair!r}"
        ) from None
    if not np.all(sides[0] <= sides[1]):
        raise ValueError(f"{name} must be (least, most), in that order and without NaN: {pair!r}")
    return np.array(sides)


def _by_label(side: Any, labels: list[Any]) -> Any:
    """A series is matched to the columns by label, and never by position."""
    return [side[label] for label in labels] if hasattr(side, "keys") else side
