"""Nuclear-norm regression as a regressor."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from frsvt._base.matching import in_order, labels_along, matched
from frsvt._base.stored.codec import Stored
from frsvt._base.types import Array, Seed
from frsvt._solvers.regress import regress
from frsvt._thresholding.methods import Method
from frsvt.sklearn._validation import with_nan_for_mask


class LowRankRegressor(Stored, MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Linear regression for several targets that share a few directions: `frsvt.regress`.

    Args:
        fit_intercept: Fit an intercept, which is not penalised.
        tau, folds, method, tol, max_iter, random_state: As for `frsvt.regress`.

    Attributes:
        coef_: (targets, features), as in scikit-learn's linear models; (features,) for one target.
        intercept_: One for each target.
        tau_: The weight on the nuclear norm, as given or chosen.
        rank_: The rank of `coef_`.

    Returns:
        From `predict`, the targets of each row.

    Raises:
        ValueError: X holds NaN or inf, or has other features than in `fit`; or an option is out of
            range.
        NotFittedError: It is used before `fit`.

    Examples:
        >>> import numpy as np
        >>> from frsvt.sklearn import LowRankRegressor
        >>> X = np.random.default_rng(0).normal(size=(50, 4))
        >>> model = LowRankRegressor().fit(X, X @ np.ones((4, 3)))
        >>> model.rank_, model.predict([[1, 2, 3, 4]]).round(2).tolist()
        (1, [[10.0, 10.0, 10.0]])

    References:
        Yuan, Ekici, Lu and Monteiro, "Dimension reduction and coefficient estimation in
            multivariate linear regression", JRSS B, 2007.
    """

    def __init__(
        self,
        tau: float | None = None,
        *,
        fit_intercept: bool = True,
        folds: int = 5,
        method: Method = "auto",
        tol: float | None = None,
        max_iter: int = 5000,
        random_state: Seed = None,
    ) -> None:
        self.tau = tau
        self.fit_intercept = fit_intercept
        self.folds = folds
        self.method = method
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the coefficients."""
        labels = labels_along(y, 1)
        self._target_labels = None if labels is None else list(labels)
        X, y = map(with_nan_for_mask, (X, matched(y, X, "y", "X", axis=0)))
        X, y = validate_data(
            self, X, y, dtype=[np.float64, np.float32], multi_output=True, y_numeric=True
        )
        options = self.get_params()
        result = regress(X, y, intercept=options.pop("fit_intercept"), **options)
        self.coef_, self.intercept_ = result.coef.T, result.intercept
        self.tau_, self.rank_ = result.tau, result.factors.rank
        self.n_iter_, self.converged_ = result.n_iter, result.converged
        return self

    def predict(self, X: Any) -> Array:
        """The targets for the rows of X."""
        check_is_fitted(self)
        X = validate_data(self, with_nan_for_mask(X), dtype=[np.float64, np.float32], reset=False)
        return X @ self.coef_.T + self.intercept_

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The coefficient of determination, R^2. Labelled inputs are matched by label."""
        check_is_fitted(self)
        y = in_order(y, 1, self._target_labels, "y", "the fit")
        y = with_nan_for_mask(matched(y, X, "y", "X", axis=0))
        weights = with_nan_for_mask(matched(sample_weight, X, "sample_weight", "X", axis=0))
        return super().score(X, y, weights)
