"""Clustering of samples by the subspaces that they lie in."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.cluster import KMeans
from sklearn.preprocessing import normalize

from frsvt._solvers.lrr import lrr


class SubspaceClustering(ClusterMixin, BaseEstimator):
    """Spectral clustering on the affinity of a low-rank representation."""

    def __init__(
        self,
        n_clusters: int | None = None,
        lam: float | None = None,
        *,
        affine: bool = False,
        method: Any = "auto",
        tol: float | None = None,
        max_iter: int = 1000,
        random_state: Any = None,
        progress: bool = False,
    ) -> None:
        self.n_clusters, self.lam, self.affine, self.method = n_clusters, lam, affine, method
        self.tol, self.max_iter = tol, max_iter
        self.random_state, self.progress = random_state, progress

    def fit(self, X: Any, y: Any = None) -> "SubspaceClustering":
        options = self.get_params()
        count = options.pop("n_clusters")
        result = lrr(X, **options)
        points = normalize(result.factors.U * np.sqrt(result.factors.s))
        affinity = (points @ points.T) ** 4
        scales = affinity.sum(axis=1) ** -0.5
        values, vectors = np.linalg.eigh(affinity * scales * scales[:, None])
        self.n_clusters_ = count or int(np.argmax(-np.diff(values[::-1]))) + 1
        embedding = normalize(vectors[:, -self.n_clusters_ :])
        self.labels_ = KMeans(self.n_clusters_, n_init=5, random_state=0).fit_predict(embedding)
        self.outlier_scores_ = np.linalg.norm(result.errors, axis=1) / np.linalg.norm(X, axis=1)
        self.representation_, self.lam_ = result, result.lam
        self.n_iter_, self.converged_ = result.n_iter, result.converged
        return self
