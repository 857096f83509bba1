"""scikit-learn's own checks, with our meaning of masks and our positions in messages."""

from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from frsvt._base.checks import check_finite, with_its_mask
from frsvt._base.types import Array


def with_nan_for_mask(X: Any) -> Any:
    """X in a form whose gaps scikit-learn will see. It would drop a mask."""
    X = with_its_mask(X)
    if isinstance(X, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(X), np.nan, X.data)
    return np.asarray(X) if isinstance(X, np.matrix) else X


def rows_with_gaps(estimator: Any, X: Any, *, reset: bool) -> Array:
    """X as a floating-point array in which NaN means missing."""
    rows = validate_data(
        estimator,
        with_nan_for_mask(X),
        reset=reset,
        dtype=[np.float64, np.float32],
        ensure_all_finite=False,
    )
    check_finite(rows, "X", allow_nan=True)
    return rows


def complete_rows(estimator: Any, X: Any, *, reset: bool) -> Array:
    """X as a floating-point array with nothing missing."""
    rows = rows_with_gaps(estimator, X, reset=reset)
    check_finite(rows, "X")
    return rows
