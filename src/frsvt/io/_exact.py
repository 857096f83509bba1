"""Whether a narrower type would change a value."""

from typing import Any

import numpy as np

from frsvt._base.types import Array


def fits(values: Array, dtype: Any) -> bool:
    """Whether `values` come back the same from `dtype`."""
    if values.dtype.kind == "c" and np.dtype(dtype).kind != "c":
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        return np.array_equal(values.astype(dtype), values, equal_nan=True)
