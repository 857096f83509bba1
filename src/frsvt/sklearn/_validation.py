"""scikit-learn's own checks, with our meaning of masks and our positions in messages."""

from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from frsvt._base.checks import check_finite
from frsvt._base.types import Array


def rows_with_gaps(estimator: Any, X: Any, *, reset: bool) -> Array:
    """X as a floating-point array in which NaN means missing."""
    if isinstance(X, np.ma.MaskedArray):
        X = np.where(np.ma.getmaskarray(X), np.nan, X.data)
    rows = validate_data(
        estimator,
        np.asarray(X) if isinstance(X, np.matrix) else X,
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
