"""Robust PCA as a transformer."""

import math
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, list_some, warn
from frsvt._base.matching import in_order, labels_along
from frsvt._base.stored.codec import Stored
from frsvt._base.types import Array, Seed
from frsvt._linalg.dense import leading_phases, svd
from frsvt._solvers.pursuit.entry import rpca
from frsvt._solvers.pursuit.result import RPCAResult
from frsvt._solvers.pursuit.rows import fit_rows
from frsvt._solvers.pursuit.stream import Stream
from frsvt._solvers.robust_scale import OUTLIER_DEVIATIONS
from frsvt._thresholding.methods import Method
from frsvt.sklearn._validation import rows_with_gaps, with_nan_for_mask

#: Huber's choice of his threshold, in standard deviations: 95% efficient on Gaussian noise.
_HUBER_THRESHOLD = 1.345


class RobustPCA(Stored, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Principal components that gross errors in single entries do not disturb.

    `fit` is `frsvt.rpca`. `transform` fits each row to the components under Huber's loss, so that
    its outliers are ignored, and its NaN too. The data is not centred: a mean is one more
    component. Put a scaler first if the columns have different units.

    Args:
        n_components: Keep at most this many components; by default the rank that was found.
        half_life: For `partial_fit`: the number of rows after which a row counts half. By default
            nothing is forgotten.
        lam, keep, noise, reweight, method, tol, max_iter, random_state: As for `frsvt.rpca`, but
            the noise is estimated by default.

    Attributes:
        components_: Orthonormal rows, (n_components_, n_features_in_). There is at least one.
        singular_values_: Those of `low_rank_`.
        low_rank_, sparse_: The two parts of the training data, or of the last batch.
        noise_: The standard deviation of the dense noise.
        outlier_scores_: `outlier_score` of the training rows, measured from `low_rank_`.

    Returns:
        From `transform`, the coordinates of each row; from `outlier_score`, its anomaly score.

    Raises:
        ValueError: X holds inf, or has other features than in `fit`; or an option is out of range.
        NotFittedError: It is used before `fit`.

    Examples:
        >>> import numpy as np
        >>> from frsvt.sklearn import RobustPCA
        >>> model = RobustPCA().fit(np.outer(np.arange(1.0, 41), np.ones(8)))
        >>> scores = model.transform([[2, 2, 2, 90, 2, 2, 2, 2]])
        >>> model.inverse_transform(scores).round(2).tolist()
        [[2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0]]

    References:
        Candès, Li, Ma and Wright, "Robust principal component analysis?", Journal of the ACM, 2011.
        Brand, "Fast low-rank modifications of the thin singular value decomposition", Linear
            Algebra and its Applications, 2006.
    """

    half_life: float | None = None
    _stream: Stream | None = None

    def __init__(
        self,
        n_components: int | None = None,
        *,
        lam: float | None = None,
        keep: int = 0,
        noise: float | Literal["auto"] | None = "auto",
        reweight: int | None = None,
        method: Method = "auto",
        tol: float | None = None,
        max_iter: int = 1000,
        random_state: Seed = None,
        half_life: float | None = None,
    ) -> None:
        self.n_components = n_components
        self.lam = lam
        self.keep = keep
        self.noise = noise
        self.reweight = reweight
        self.method = method
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.half_life = half_life

    def fit(self, X: Any, y: Any = None) -> Self:
        """Split X, and learn the components of its low-rank part."""
        rows, limit = rows_with_gaps(self, X, reset=True), self._limit()
        result, self._stream = self._split(rows), None
        self.low_rank_, self.sparse_ = result
        if result.rank:
            self.components_ = result.factors.Vt[:limit]
            self.singular_values_ = result.factors.s[:limit]
        else:  # `rpca` has warned. A pipeline still needs a column to pass on.
            leading = svd(np.nan_to_num(rows))[2][:, :1]
            self.components_ = (leading * leading_phases(leading)).T.astype(rows.dtype)
            self.singular_values_ = np.zeros(1, rows.dtype)
        self.n_components_ = self._n_features_out = len(self.components_)
        self.noise_ = result.noise or 0.0
        self.outlier_scores_ = _mean_misfit(rows, self.low_rank_)
        return self

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Learn from one more batch of rows, in memory that does not grow.

        It goes on from `fit` too. Small batches are gathered until there are 200 rows.
        """
        is_first = not hasattr(self, "components_")
        rows, limit = rows_with_gaps(self, X, reset=is_first), self._limit()
        half_life = math.inf
        if self.half_life is not None:
            half_life = checks.as_number(self.half_life, "half_life", strict=True)
        stream = self._stream or Stream.empty(rows.shape[1])
        if self._stream is None and not is_first:
            stream = replace(
                stream,
                values=self.singular_values_,
                vectors=self.components_,
                rank=self.n_components_,
                weight=len(self.low_rank_),
                noise=self.noise_,
            )
        self._stream = stream = stream.fed(rows, self._split, half_life)
        self.components_ = stream.vectors[: stream.rank][:limit].astype(rows.dtype)
        self.singular_values_ = stream.values[: stream.rank][:limit].astype(rows.dtype)
        self.n_components_ = self._n_features_out = len(self.components_)
        self.noise_ = stream.noise
        self.low_rank_ = self._coordinates(rows) @ self.components_
        misfit = np.nan_to_num(rows - self.low_rank_)
        deviation = max(self.noise_, float(np.median(np.abs(misfit))))
        self.sparse_ = np.where(np.abs(misfit) > OUTLIER_DEVIATIONS * deviation, misfit, 0)
        self.outlier_scores_ = _mean_misfit(rows, self.low_rank_)
        return self

    def transform(self, X: Any) -> Array:
        """The robust coordinates of each row. They do not depend on the other rows."""
        check_is_fitted(self)
        return self._coordinates(rows_with_gaps(self, X, reset=False))

    def inverse_transform(self, X: Any) -> Array:
        """The clean rows that have these coordinates."""
        check_is_fitted(self)
        labels, names = labels_along(X, 1), list(self.get_feature_names_out())
        if labels is not None and not set(labels).isdisjoint(names):
            X = in_order(X, 1, names, "X", "transform")
        coordinates = check_array(with_nan_for_mask(X), dtype=[np.float64, np.float32])
        if coordinates.shape[1] != self.n_components_:
            raise ValueError(
                f"X has {coordinates.shape[1]} columns, "
                f"but there are {self.n_components_} components"
            )
        return coordinates @ self.components_

    def outlier_score(self, X: Any) -> Array:
        """For each row, the mean distance of its entries from their clean values."""
        check_is_fitted(self)
        rows = rows_with_gaps(self, X, reset=False)
        return _mean_misfit(rows, self._coordinates(rows) @ self.components_)

    def score_samples(self, X: Any) -> Array:
        """Minus `outlier_score`: lower is more abnormal, as elsewhere in scikit-learn."""
        return -self.outlier_score(X)

    def score(self, X: Any, y: Any = None) -> float:
        """The mean of `score_samples`. It favours more components, as any error of fit does."""
        return float(self.score_samples(X).mean())

    def _limit(self) -> int | None:
        limit = self.n_components
        return None if limit is None else checks.as_count(limit, "n_components", minimum=1)

    def _split(self, rows: Array) -> RPCAResult:
        options = self.get_params()
        del options["n_components"], options["half_life"]
        result = rpca(rows, **options)
        self.n_iter_, self.converged_ = result.n_iter, result.converged
        return result

    def _coordinates(self, rows: Array) -> Array:
        scarce = np.flatnonzero((~np.isnan(rows)).sum(axis=1) < self.n_components_)
        if scarce.size:
            warn(
                f"these rows have fewer values than there are components, so their coordinates "
                f"are not determined: {list_some(scarce.tolist())}",
                DegenerateWarning,
            )
        components, huber_threshold = self.components_.astype(float), _HUBER_THRESHOLD * self.noise_
        return fit_rows(rows.astype(float), components, huber_threshold).astype(rows.dtype)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _mean_misfit(rows: Array, clean: Array) -> Array:
    counts = np.maximum((~np.isnan(rows)).sum(axis=1), 1)
    return np.nansum(np.abs(rows - clean), axis=1) / counts
