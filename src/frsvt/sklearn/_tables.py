"""The tasks of `frsvt.tables`, for new rows in a pipeline. Each row stands on its own."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from frsvt._base.stored.codec import Stored
from frsvt._base.types import Array, Seed
from frsvt.sklearn._validation import rows_with_gaps
from frsvt.tables._fill.result import ColumnError
from frsvt.tables._new_rows import RowCleaner, RowFiller


class _TableTransformer(Stored, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    def _new_rows(self, X: Any) -> Array:
        check_is_fitted(self)
        return rows_with_gaps(self, X, reset=False)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class TableImputer(_TableTransformer):
    """Replace NaN as `frsvt.tables.fill` does, by a model of the training rows.

    Args:
        bounds, random_state: As for `frsvt.tables.fill`.

    Attributes:
        column_errors_: A `ColumnError` for each feature, by its name or else its index.
        model_: The models that were chosen, with their shares.

    Returns:
        From `transform`, X with its missing values imputed.

    Raises:
        ValueError: X holds inf, or has other features than in `fit`; or an option is out of range.
        NotFittedError: It is used before `fit`.

    Examples:
        >>> import numpy as np
        >>> from frsvt.sklearn import TableImputer
        >>> sides = np.random.default_rng(0).uniform(1, 9, (50, 2))
        >>> model = TableImputer().fit(np.column_stack([sides, 2 * sides.sum(axis=1)]))
        >>> model.transform([[3, 4, np.nan]]).round(1).tolist()
        [[3.0, 4.0, 14.0]]

    References:
        Little and Rubin, "Statistical Analysis with Missing Data", Wiley, 2002.
        Breiman, "Stacked regressions", Machine Learning, 1996.
    """

    def __init__(self, *, bounds: Any = None, random_state: Seed = None) -> None:
        self.bounds = bounds
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn how the columns of X go together."""
        rows = rows_with_gaps(self, X, reset=True)
        names = list(getattr(self, "feature_names_in_", range(rows.shape[1])))
        self._rows = RowFiller.fit(rows, names, self.bounds, self.random_state)
        errors = (ColumnError(*pair) for pair in self._rows.errors.tolist())
        self.column_errors_ = dict(zip(names, errors, strict=True))
        self.model_ = self._rows.imputer.stacking.describe(None)
        return self

    def transform(self, X: Any) -> Array:
        """X with its gaps filled."""
        rows = self._new_rows(X)
        return self._rows.fill(rows)


class TableCleaner(_TableTransformer):
    """Score each cell of a row by its others, as `frsvt.tables.find_outliers` does.

    Args:
        random_state: As for `frsvt.tables.find_outliers`.

    Attributes:
        model_: The models that were chosen, with their shares.

    Returns:
        From `transform`, X with its anomalies and missing values replaced; from `score_cells`, the
        anomaly score of each cell.

    Raises:
        ValueError: X holds inf, or has other features than in `fit`; or an option is out of range.
        NotFittedError: It is used before `fit`.

    Examples:
        >>> import numpy as np
        >>> from frsvt.sklearn import TableCleaner
        >>> rng = np.random.default_rng(0)
        >>> X = rng.uniform(1, 9, (80, 1)) * [1, 2, 3, 4] + rng.normal(0, 0.1, (80, 4))
        >>> TableCleaner().fit(X).transform([[2, 4, 20, 8]]).round().tolist()
        [[2.0, 4.0, 6.0, 8.0]]

    References:
        Rousseeuw and Van den Bossche, "Detecting deviating data cells", Technometrics, 2018.
        Breiman, "Stacked regressions", Machine Learning, 1996.
    """

    def __init__(self, *, random_state: Seed = None) -> None:
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn how the columns of X go together. X may have gaps and outliers of its own."""
        self._rows = RowCleaner.fit(rows_with_gaps(self, X, reset=True), self.random_state)
        self.model_ = self._rows.detector.stacking.describe(None)
        return self

    def transform(self, X: Any) -> Array:
        """X with what was expected in its flagged cells and its gaps."""
        rows = self._new_rows(X)
        return self._rows.clean(rows)

    def score_cells(self, X: Any) -> Array:
        """How far each cell is from what was expected, in deviations. Above 4 it is flagged."""
        rows = self._new_rows(X)
        return self._rows.detector.score(rows).scores

    def score_samples(self, X: Any) -> Array:
        """Minus the highest score in each row: the lower, the stranger, as in scikit-learn."""
        return -np.max(self.score_cells(X), axis=1)
