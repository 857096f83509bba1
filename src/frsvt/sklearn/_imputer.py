"""Matrix completion as an imputer."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from frsvt._base.alerts import DegenerateWarning, list_some, silenced, warn
from frsvt._base.stored.codec import Stored
from frsvt._base.types import Array, Seed
from frsvt._solvers.completion.entry import complete
from frsvt._solvers.completion.rows import RowModel
from frsvt._thresholding.methods import Method
from frsvt.sklearn._validation import rows_with_gaps
from frsvt.tables._fill.errors import overall_error
from frsvt.tables._fill.imputer import Imputer
from frsvt.tables._new_rows import RowFiller

_FEW_COLUMNS, _FEW_CELLS = 10, 3000


class LowRankImputer(Stored, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Replace NaN by what a low-rank model of the training rows predicts.

    `fit` is `frsvt.complete`. `transform` completes each row on its own, and leaves the observed
    values as they are. On a small table the nuclear norm leaves little but the column means, so
    unless an option of the solver is set, such a table is filled as by `TableImputer`.

    Args:
        tau, offsets, scale, reweight, method, tol, max_iter, random_state: As for `frsvt.complete`.

    Attributes:
        tau_: The weight on the nuclear norm, as given or chosen.
        rank_: The rank of the model, offsets aside.
        held_out_error_: The root mean square error on held-out entries; None if tau was given.

    Returns:
        From `transform`, X with its missing values imputed.

    Raises:
        ValueError: X holds inf, or has other features than in `fit`; or an option is out of range.
        NotFittedError: It is used before `fit`.

    Examples:
        >>> import numpy as np
        >>> from frsvt.sklearn import LowRankImputer
        >>> X = np.outer(np.arange(1.0, 21), [1, 2, 3])
        >>> LowRankImputer(tau=0).fit(X).transform([[5, np.nan, 15]]).round(3).tolist()
        [[5.0, 10.0, 15.0]]

    References:
        Mazumder, Hastie and Tibshirani, "Spectral regularization algorithms for learning large
            incomplete matrices", JMLR, 2010.
    """

    def __init__(
        self,
        tau: float | None = None,
        *,
        offsets: bool = True,
        scale: bool | None = None,
        reweight: int = 0,
        method: Method = "auto",
        tol: float | None = None,
        max_iter: int = 1000,
        random_state: Seed = None,
    ) -> None:
        self.tau = tau
        self.offsets = offsets
        self.scale = scale
        self.reweight = reweight
        self.method = method
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn how the columns of X go together."""
        rows, options = rows_with_gaps(self, X, reset=True), self.get_params()
        result = complete(rows, **options)
        self._rows: RowModel | Imputer = RowModel.of(result)
        self.tau_, self.rank_, self.held_out_error_ = result.tau, result.rank, result.held_out_error
        self.n_iter_, self.converged_ = result.n_iter, result.converged
        is_small = rows.shape[1] < _FEW_COLUMNS or rows.size <= _FEW_CELLS
        if is_small and options == LowRankImputer(random_state=self.random_state).get_params():
            with silenced():  # The solver has named the empty columns.
                model = RowFiller.fit(rows, list(range(rows.shape[1])), None, self.random_state)
            self._rows = model.imputer
            self.held_out_error_ = overall_error(model.errors[:, 0], np.isnan(rows).sum(axis=0))
        return self

    def transform(self, X: Any) -> Array:
        """X with its gaps filled."""
        check_is_fitted(self)
        rows = rows_with_gaps(self, X, reset=False)
        empty = np.flatnonzero(np.isnan(rows).all(axis=1))
        if empty.size:
            warn(
                f"nothing is observed in these rows of X: {list_some(empty.tolist())}; "
                "they get each column's offset",
                DegenerateWarning,
            )
        return self._rows.fill(rows)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
