"""Clustering of samples by the subspaces that they lie in."""

import math
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from frsvt._base import checks
from frsvt._base.types import Array, Seed
from frsvt._linalg.dense import row_norms, unit_rows
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.iteration import Callback
from frsvt._solvers.lrr.entry import Norm, solve
from frsvt._solvers.lrr.inputs import Inputs, moderated
from frsvt._thresholding.methods import Method
from frsvt._thresholding.router import Router
from frsvt.sklearn._segmentation import segment
from frsvt.sklearn._validation import complete_rows

#: Subspaces are fitted in a few more axes than Z has, so that a faint direction is not lost.
_AXES_PER_RANK = 1.3


class SubspaceClustering(ClusterMixin, BaseEstimator):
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

    Example:
        >>> import numpy as np
        >>> from frsvt.sklearn import SubspaceClustering
        >>> steps = np.array([[1], [-2], [3], [5]])
        >>> model = SubspaceClustering().fit(np.vstack([steps * [1, 1, 0], steps * [0, 1, 1]]))
        >>> model.labels_.tolist(), model.predict([[0, -7, -7]]).tolist()
        ([0, 0, 0, 0, 1, 1, 1, 1], [1])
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
        X = complete_rows(self, X, reset=True)
        count, rng = self._count(len(X)), checks.as_generator(self.random_state)
        given = Inputs.of(X, None, affine=self.affine, unitless=self.lam is None)
        result, problem = solve(
            given,
            lam=self.lam,
            norm=self.norm,
            router=Router(self.method, rng),
            tol=self.tol,
            max_iter=self.max_iter,
            progress=self.progress,
            callback=self.callback,
        )
        # With Z = 0, which has been warned of, the leading axis still gives an answer.
        rank, span = max(result.rank, 1), problem.span
        axes = span.right if span.rank else np.eye(len(span.right), 1)
        self._constant = given.constant
        self._axes = axes[:, : math.ceil(_AXES_PER_RANK * rank)].copy()
        points, beyond = self._project(X)
        with serial_blas():
            fit = segment(
                result.factors.U * np.sqrt(result.factors.s),
                problem.coordinates[:, :rank] / np.sqrt(span.values[:rank]),
                points,
                count,
                rng,
            )
        self._mixture = fit.mixture
        self.labels_, self.n_clusters_ = fit.labels, len(fit.mixture.subspaces)
        self.outlier_scores_ = self._scores(points, beyond, fit.members)
        self.representation_, self.lam_ = result, result.lam
        self.n_iter_, self.converged_ = result.n_iter, result.converged
        return self

    def predict(self, X: Any) -> Array:
        """The cluster whose subspace explains each row of X best."""
        check_is_fitted(self)
        points, _ = self._project(complete_rows(self, X, reset=False))
        return self._mixture.place(points)[0]

    def outlier_score(self, X: Any) -> Array:
        """What `outlier_scores_` is for the training samples, for new rows."""
        check_is_fitted(self)
        return self._scores(*self._project(complete_rows(self, X, reset=False)))

    def _count(self, n_samples: int) -> int | None:
        if self.n_clusters is None:
            return None
        count = checks.as_count(self.n_clusters, "n_clusters", minimum=1)
        if count > n_samples:
            raise ValueError(f"n_clusters is {count}, but X has only n_samples={n_samples}")
        return count

    def _project(self, X: Array) -> tuple[Array, Array]:
        """The directions of the rows on the leading axes, and the share of energy off them."""
        directions = unit_rows(moderated(X, self._constant)[0])
        inside = directions @ self._axes
        return unit_rows(inside), np.maximum(row_norms(directions) ** 2 - row_norms(inside) ** 2, 0)

    def _scores(self, points: Array, beyond: Array, members: Array | None = None) -> Array:
        _, _, squared_distances = self._mixture.place(points, members)
        return np.sqrt(beyond + (1 - beyond) * squared_distances)
