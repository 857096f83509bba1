"""Clusters as a model, which places new samples."""

from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import row_norms, unit_rows
from frsvt._solvers.clustering.subspaces import Mixture
from frsvt._solvers.lrr.problem import moderated


class Clusters(NamedTuple):
    """The column that makes subspaces affine, the axes that they lie in, and their mixture."""

    constant: float | None
    axes: Array
    mixture: Mixture

    def place(self, X: Array, members: Array | None = None) -> tuple[Array, Array]:
        """The best cluster of each row, and its distance from there relative to its length."""
        points, beyond = project(X, self.constant, self.axes)
        labels, _, squared_distances = self.mixture.place(points, members)
        return labels, np.sqrt(beyond + (1 - beyond) * squared_distances)


def project(X: Array, constant: float | None, axes: Array) -> tuple[Array, Array]:
    """The directions of the rows on `axes`, and the share of their energy off them."""
    directions = unit_rows(moderated(X, constant)[0])
    inside = directions @ axes
    return unit_rows(inside), np.maximum(row_norms(directions) ** 2 - row_norms(inside) ** 2, 0)
