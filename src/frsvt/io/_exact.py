"""Whether another type would change a value."""

from typing import Any

import numpy as np

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.types import Array


def fits(values: Array, dtype: Any) -> bool:
    """Whether `values` come back the same from `dtype`."""
    if values.dtype.kind == "c" and np.dtype(dtype).kind != "c":
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        cast = values.astype(dtype, copy=False)
        # NumPy compares an integer with a float as floats, which hides the rounding.
        is_rounded = cast.dtype.kind in "fc" and values.dtype.kind in "iu"
        return np.array_equal(
            cast.real.astype(values.dtype) if is_rounded else cast, values, equal_nan=True
        )


def exceeds_float(values: Array) -> bool:
    """Whether they are integers or long floats that a float64 would round."""
    is_wide = values.dtype.kind in "iu" or values.real.dtype.itemsize > 8
    return (
        is_wide
        and values.itemsize >= 8
        and not fits(values, complex if values.dtype.kind == "c" else float)
    )


def with_known_integers(known: Array, values: Array, is_known: Array) -> Array | None:
    """`values` in the type of `known`, and with all its digits; or None if some are not whole."""
    others = np.where(is_known, 0, values)
    return (
        np.where(is_known, known, others.astype(known.dtype)) if fits(others, known.dtype) else None
    )


def warn_of_rounding(reason: str) -> None:
    """Say that some numbers lose digits."""
    warn(
        f"numbers with more digits than a 64-bit float holds are rounded {reason}",
        DegenerateWarning,
    )
