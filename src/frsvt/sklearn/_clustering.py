"""Clustering of samples by the subspaces that they lie in."""

from typing import Any, Self

from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from frsvt._base import checks
from frsvt._base.stored.codec import Stored
from frsvt._base.types import Array, Seed
from frsvt._solvers.cluster import Clusters, cluster
from frsvt._solvers.iteration import Callback
from frsvt._solvers.lrr.entry import Norm
from frsvt._thresholding.methods import Method
from frsvt._thresholding.router import Router
from frsvt.sklearn._validation import complete_rows


class SubspaceClustering(Stored, ClusterMixin, BaseEstimator):
    """Group samples by the subspace that they lie near, through low-rank representation.

    Args:
        n_clusters: The number of subspaces, or None to estimate it.
        lam: The weight on the errors, as for `frsvt.lrr`. By default it follows from the data.
        norm: "l21" for noise and outlying samples, or "l1" for scattered bad entries.
        affine: Whether the subspaces need not pass through the origin.
        method, tol, max_iter, random_state, progress, callback: As for `frsvt.lrr`.

    Attributes:
        labels_: The cluster of each sample, from 0. Outliers too get the nearest one.
        n_clusters_: The number of clusters.
        outlier_scores_: The distance of each sample from the subspace of the others in its cluster,
            relative to its length: 0 is on it, and 1 at right angles to it.
        representation_: The `LRRResult`, with the coefficients and the errors.
        lam_: The weight that was used.
        n_iter_, converged_: Those of the representation.

    Returns:
        From `fit_predict` and `predict`, the cluster of each row.

    Raises:
        ValueError: X holds NaN or inf, or has other features than in `fit`; or an option is out of
            range.
        NotFittedError: It is used before `fit`.

    Examples:
        >>> import numpy as np
        >>> from frsvt.sklearn import SubspaceClustering
        >>> steps = np.array([[1], [-2], [3], [5]])
        >>> model = SubspaceClustering().fit(np.vstack([steps * [1, 1, 0], steps * [0, 1, 1]]))
        >>> model.labels_.tolist(), model.predict([[0, -7, -7]]).tolist()
        ([0, 0, 0, 0, 1, 1, 1, 1], [1])

    References:
        Liu, Lin and Yu, "Robust subspace segmentation by low-rank representation", ICML, 2010.
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        lam: float | None = None,
        norm: Norm = "l21",
        affine: bool = False,
        method: Method = "auto",
        tol: float | None = None,
        max_iter: int = 1000,
        random_state: Seed = None,
        progress: bool = False,
        callback: Callback | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.lam = lam
        self.norm = norm
        self.affine = affine
        self.method = method
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.progress = progress
        self.callback = callback

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the rows of X. `y` is ignored."""
        X, options = complete_rows(self, X, reset=True), self.get_params()
        router = Router(options.pop("method"), checks.as_generator(options.pop("random_state")))
        del options["n_clusters"]
        clusters, fit, result = cluster(X, self._count(len(X)), router, **options)
        self._constant, self._axes, self._mixture = clusters
        self.labels_, self.n_clusters_ = fit.labels, len(fit.mixture.subspaces)
        self.outlier_scores_ = clusters.place(X, fit.members)[1]
        self.representation_, self.lam_ = result, result.lam
        self.n_iter_, self.converged_ = result.n_iter, result.converged
        return self

    def predict(self, X: Any) -> Array:
        """The cluster whose subspace explains each row of X best."""
        return self._place(X)[0]

    def outlier_score(self, X: Any) -> Array:
        """What `outlier_scores_` is for the training samples, for new rows."""
        return self._place(X)[1]

    def _count(self, n_samples: int) -> int | None:
        if self.n_clusters is None:
            return None
        count = checks.as_count(self.n_clusters, "n_clusters", minimum=1)
        if count > n_samples:
            raise ValueError(f"n_clusters is {count}, but X has only n_samples={n_samples}")
        return count

    def _place(self, X: Any) -> tuple[Array, Array]:
        check_is_fitted(self)
        clusters = Clusters(self._constant, self._axes, self._mixture)
        return clusters.place(complete_rows(self, X, reset=False))
