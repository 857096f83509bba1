"""Clustering of samples by the subspaces that they lie in."""

import math
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.types import Array, Seed
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.iteration import Callback
from frsvt._solvers.lrr.entry import Norm, solve
from frsvt._solvers.lrr.inputs import Inputs, moderated
from frsvt._solvers.lrr.reduction import row_norms, unit_rows
from frsvt._thresholding.methods import Method
from frsvt._thresholding.router import Router
from frsvt.sklearn._segmentation import segment, K


class SubspaceClustering(ClusterMixin, BaseEstimator):  # type: ignore[misc]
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
        lam: float | None = None,
        *,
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
        X = self._checked(X, reset=True)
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
        rank, span = result.rank, problem.span
        self._constant = given.constant
        self._axes = span.right[:, : math.ceil(K['m'] * rank)].copy()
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
        self.outlier_scores_ = _scores(fit.mixture.place(points, fit.members)[2], beyond)
        self.representation_, self.lam_ = result, result.lam
        self.n_iter_, self.converged_ = result.n_iter, result.converged
        return self

    def predict(self, X: Any) -> Array:
        """The cluster whose subspace explains each row of X best."""
        check_is_fitted(self)
        points, _ = self._project(self._checked(X, reset=False))
        return self._mixture.place(points)[0]

    def _checked(self, X: Any, *, reset: bool) -> Array:
        return validate_data(self, X, reset=reset, dtype=[np.float64,np.float32])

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


def _scores(squared_distances: Array, beyond: Array) -> Array:
    return np.sqrt(beyond + (1 - beyond) * squared_distances)
