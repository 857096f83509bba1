"""What stands beside the tags in the joint matrix: the features, or likeness to other rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from frsvt._base.alerts import silenced
from frsvt._base.types import Array
from frsvt._linalg.dense import eigh
from frsvt._solvers.completion.entry import complete
from frsvt._solvers.completion.rows import RowModel
from frsvt.tables._models.base import column_moments
from frsvt.tables._models.mixture import Mixture

#: The most columns of a view. A row costs their square.
_WIDEST = 250
_LANDMARKS, _ROWS_AT_ONCE = 1500, 2048


@dataclass(frozen=True)
class Standard:
    """Brings columns to one scale, and fills their gaps."""

    units: Array
    means: Array
    spreads: Array
    filler: Mixture | RowModel

    @classmethod
    def fit(cls, rows: Array, rng: np.random.Generator) -> Self:
        units = np.max(np.abs(np.nan_to_num(rows)), axis=0)
        units[units == 0] = 1
        means, spreads = column_moments(rows / units)
        scaled = (rows / units - means) / spreads
        if rows.shape[1] <= _WIDEST:
            return cls(units, means, spreads, Mixture.single(scaled, 1 + rows.shape[1] / 4))
        with silenced():  # Features that have nothing in common are filled with their means.
            completion = complete(scaled, scale=False, tol=1e-3, random_state=rng)
        return cls(units, means, spreads, RowModel.of(completion))

    def __call__(self, rows: Array) -> Array:
        scaled = (rows / self.units - self.means) / self.spreads
        if not np.isnan(scaled).any():
            return scaled
        if isinstance(self.filler, RowModel):
            return self.filler.fill(scaled)
        return np.where(np.isnan(scaled), self.filler.predict(scaled, leave_out=False).mean, scaled)


@dataclass(frozen=True)
class View:
    """Columns whose products are a kernel between rows: the linear one, or a Gaussian."""

    #: The rows that likeness is measured to. None for the linear kernel.
    landmarks: Array | None
    projection: Array

    @classmethod
    def linear(cls, rows: Array, rng: np.random.Generator) -> Self:
        if rows.shape[1] <= _WIDEST:
            return cls(None, np.eye(rows.shape[1]))
        landmarks = rng.permutation(rows)[:_LANDMARKS]
        return cls(None, landmarks.T @ _inverse_root(landmarks @ landmarks.T, rng))

    @classmethod
    def curved(cls, rows: Array, rng: np.random.Generator) -> Self:
        landmarks = rng.permutation(rows)[:_LANDMARKS]
        return cls(landmarks, _inverse_root(_likeness(landmarks, landmarks), rng))

    def __call__(self, rows: Array) -> Array:
        if self.landmarks is None:
            return rows @ self.projection
        parts = np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE))
        return np.vstack([_likeness(part, self.landmarks) @ self.projection for part in parts])


def _likeness(rows: Array, landmarks: Array) -> Array:
    return np.exp(-scipy.spatial.distance.cdist(rows, landmarks, "sqeuclidean") / rows.shape[1])


def _inverse_root(kernel: Array, rng: np.random.Generator) -> Array:
    """Nystrom's map on the leading directions.

    They are mixed, since the model's ridge follows each column's variance, and must be even.
    """
    values, vectors = eigh(kernel)
    count = int(np.clip(np.sum(values > 1e-6 * values[0]), 1, _WIDEST))
    mixing = np.linalg.qr(rng.standard_normal((count, count))).Q
    return vectors[:, :count] / np.sqrt(np.maximum(values[:count], 1e-12)) @ mixing
