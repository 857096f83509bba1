"""Unknown tags as gaps in the joint matrix [features, tags] (Goldberg et al. 2010).

The matrix is completed as any table is, under the log-determinant. The nuclear norm would drop the
features' weak directions, which tags often follow.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from frsvt._base.alerts import silenced
from frsvt._base.progress import Report
from frsvt._base.types import Array
from frsvt._linalg.dense import eigh
from frsvt._solvers.completion.entry import complete
from frsvt._solvers.completion.rows import RowModel
from frsvt.tables._models.base import column_moments, folds_of
from frsvt.tables._models.mixture import Mixture

#: The most columns of a feature map. A row costs their square.
_WIDEST = 250
_LANDMARKS, _ROWS_AT_ONCE = 1500, 2048
_FOLDS = 4
#: Ridges for each column of a feature map, in the order in which they are tried.
_RIDGES = 16 / 2.5 ** np.arange(9)
#: The ridge, in rows, on what the tags say of each other.
_RIDGE_AMONG_TAGS = 10.0


@dataclass(frozen=True)
class FeatureScaler:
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
class FeatureMap:
    """Columns whose products are a kernel between rows: the linear one, or a Gaussian."""

    #: The rows of the Nystrom approximation. None for the linear kernel.
    landmarks: Array | None
    projection: Array

    @classmethod
    def linear(cls, rows: Array, rng: np.random.Generator) -> Self:
        if rows.shape[1] <= _WIDEST:
            return cls(None, np.eye(rows.shape[1]))
        landmarks = rng.permutation(rows)[:_LANDMARKS]
        return cls(None, landmarks.T @ _inverse_root(landmarks @ landmarks.T, rng))

    @classmethod
    def rbf(cls, rows: Array, rng: np.random.Generator) -> Self:
        landmarks = rng.permutation(rows)[:_LANDMARKS]
        return cls(landmarks, _inverse_root(_rbf_kernel(landmarks, landmarks), rng))

    def __call__(self, rows: Array) -> Array:
        if self.landmarks is None:
            return rows @ self.projection
        parts = np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE))
        return np.vstack([_rbf_kernel(part, self.landmarks) @ self.projection for part in parts])


def _rbf_kernel(rows: Array, landmarks: Array) -> Array:
    return np.exp(-scipy.spatial.distance.cdist(rows, landmarks, "sqeuclidean") / rows.shape[1])


def _inverse_root(kernel: Array, rng: np.random.Generator) -> Array:
    """Nystrom's map on the leading directions.

    They are mixed, since the model's ridge follows each column's variance, and must be even.
    """
    values, vectors = eigh(kernel)
    count = int(np.clip(np.sum(values > 1e-6 * values[0]), 1, _WIDEST))
    mixing = np.linalg.qr(rng.standard_normal((count, count))).Q
    return vectors[:, :count] / np.sqrt(np.maximum(values[:count], 1e-12)) @ mixing


class RidgeScore(NamedTuple):
    """A ridge, and the scores of each row by a model that did not see it."""

    ridge: float
    scores: Array
    error: float


@dataclass(frozen=True)
class Tagger:
    """A joint model for each feature map, and the stacking weights of their scores."""

    scaler: FeatureScaler
    feature_maps: list[FeatureMap]
    models: list[Mixture]
    weights: Array
    #: The slope and the offset that turn a score into log odds.
    calibration: Array

    @classmethod
    def fit(
        cls, rows: Array, tags: Array, rng: np.random.Generator, report: Report
    ) -> tuple[Self, Array]:
        """The tagger, and the log odds of the tags of these rows, given also their other tags."""
        scaler = FeatureScaler.fit(rows, rng)
        scaled = scaler(rows)
        feature_maps = [FeatureMap.linear(scaled, rng), FeatureMap.rbf(scaled, rng)]
        searches, models = [], []
        for index, feature_map in enumerate(feature_maps):
            report(index / len(feature_maps), "choosing the ridge")
            columns = feature_map(scaled)
            searches.append(_best_ridge(columns, tags))
            models.append(Mixture.single(np.hstack([columns, tags]), searches[-1].ridge))
        weights = _stacking_weights(searches[0].scores, searches[1].scores, tags)
        held_out = np.tensordot(weights, [search.scores for search in searches], 1)
        tagger = cls(scaler, feature_maps, models, weights, _calibration(held_out, tags))

        # What the features miss of a row's known tags tells of its unknown ones.
        misses = tags - held_out
        among_tags = Mixture.single(misses, _RIDGE_AMONG_TAGS).predict(misses, leave_out=False)
        return tagger, tagger._calibrated(tagger._scores(scaled) + among_tags.mean)

    def log_odds(self, rows: Array) -> Array:
        """For each row and each tag."""
        return self._calibrated(self._scores(self.scaler(rows)))

    def _scores(self, scaled: Array) -> Array:
        pairs = zip(self.models, self.feature_maps, strict=True)
        return np.tensordot(
            self.weights, [_tags_of(one, feature_map(scaled)) for one, feature_map in pairs], 1
        )

    def _calibrated(self, scores: Array) -> Array:
        return self.calibration[0] * (scores - 0.5) + self.calibration[1]


def _tags_of(model: Mixture, columns: Array) -> Array:
    joint = np.full((len(columns), model.means.shape[1]), np.nan)
    joint[:, : columns.shape[1]] = columns
    return model.predict(joint, leave_out=False).mean[:, columns.shape[1] :]


def _best_ridge(columns: Array, tags: Array) -> RidgeScore:
    """Lower the ridge for as long as that helps on rows that are held out."""
    joint, folds = np.hstack([columns, tags]), folds_of(len(tags), _FOLDS)
    best = RidgeScore(_RIDGES[0], np.broadcast_to(column_moments(tags)[0], tags.shape), np.inf)
    for ridge in _RIDGES * columns.shape[1]:
        scores = np.empty(tags.shape)
        for fold in np.unique(folds):
            model = Mixture.single(joint[folds != fold], ridge)
            scores[folds == fold] = _tags_of(model, columns[folds == fold])
        error = float(np.nanmean((scores - tags) ** 2))
        if error >= best.error:
            break
        best = RidgeScore(float(ridge), scores, error)
    return best


def _stacking_weights(first: Array, second: Array, tags: Array) -> Array:
    """Those of least error. A small gain is mostly chance, so it is drawn towards halves."""
    apart, misses = np.where(np.isnan(tags), 0, first - second), tags - (first + second) / 2
    ridge = 25 * np.nanmean(misses**2) + 1e-12
    shift = np.clip(np.nansum(apart * misses) / (np.sum(apart**2) + ridge), -0.5, 0.5)
    return np.array([0.5 + shift, 0.5 - shift])


def _calibration(scores: Array, tags: Array) -> Array:
    """One logistic curve for all tags, which keeps their order within a row."""
    known = ~np.isnan(tags)
    design, signs = (
        np.column_stack([scores[known] - 0.5, np.ones(known.sum())]),
        2 * tags[known] - 1,
    )
    # The slope of the logistic curve that follows the scores themselves round one half.
    plain = np.array([4.0, 0.0])

    def loss(curve: Array) -> tuple[float, Array]:
        margins, off = signs * (design @ curve), curve - plain
        value = np.logaddexp(0, -margins).sum() + off @ off / 8
        return value, off / 4 - (signs * scipy.special.expit(-margins)) @ design

    return scipy.optimize.minimize(loss, plain, jac=True, bounds=[(1, None), (None, None)]).x
