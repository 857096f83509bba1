"""A few factors plus noise in each column, for tables with many columns.

The covariance is W W' plus a diagonal, and is never formed. The fit starts from a truncated SVD
and goes on by variational Bayes, which prunes factors by automatic relevance determination.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.products import inner, product
from frsvt._thresholding.thresholder import svt
from frsvt.tables._models.base import Prediction, column_moments, some_rows

#: The most factors, and the multiplications that an iteration may take.
_MOST_FACTORS, _FIT_COST = 60, 4e9
_MOST_ITERATIONS, _TOLERANCE = 30, 2e-3
#: A column's noise is drawn towards the typical one as by this many cells.
_NOISE_PRIOR = 2.0
_LEAST_NOISE = 1e-9
#: The entries in a stack of small matrices.
_STACK = 2**22


@dataclass(frozen=True)
class Factors:
    """Each array has a row for each column of the table."""

    means: Array
    loadings: Array
    #: The posterior variances of the loadings.
    loading_variances: Array
    noises: Array

    @classmethod
    def fit(cls, table: Array) -> "Factors":
        table = some_rows(table, max(1000, 2**19 // table.shape[1]))
        known = (~np.isnan(table)).astype(float)
        model, before = cls._start(table), math.inf
        for _ in range(_MOST_ITERATIONS):
            model = model._refined(table, known)
            level = float(np.mean(np.log(model.noises)))
            if abs(before - level) < _TOLERANCE:
                break
            before = level
        return model

    @classmethod
    def _start(cls, table: Array) -> "Factors":
        (m, n), (means, spreads) = table.shape, column_moments(table)
        centred, share = np.nan_to_num((table - means) / spreads), np.mean(~np.isnan(table))
        most = max(min(_MOST_FACTORS, math.isqrt(int(_FIT_COST / m / n)), min(m, n) * 2 // 3), 1)
        leading = svt(centred, 2 * math.sqrt(m * n), keep=most, tol=0.05)
        # Gaps hide weak factors in the start, so it takes more than stand out from the rest.
        rest = np.sum(centred**2) - np.cumsum(leading.s**2) + leading.s**2
        taken = np.arange(leading.rank)
        edges = 1.2 * np.sqrt(np.maximum(rest, 0)) * ((m - taken) ** -0.5 + (n - taken) ** -0.5)
        rank = 2 * int(np.sum(np.logical_and.accumulate(leading.s > edges))) + 4
        loadings = np.zeros((n, max(min(rank, leading.rank), 1)))
        loadings[:, : leading.rank] = (leading.Vt.T * leading.s)[:, :rank] / math.sqrt(m)
        loadings *= spreads[:, None] / math.sqrt(share or 1)
        return cls(means, loadings, np.zeros_like(loadings), 0.05 * spreads**2)

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        mean, variance = np.empty((2, *table.shape))
        for rows in _slices(len(table), self.loadings.shape[1] ** 2):
            scores, covariances = self._scores(table[rows])
            mean[rows] = self.means + scores @ self.loadings.T
            for part, outer in self._outer_products():
                variance[rows, part] = product(covariances.reshape(len(scores), -1), outer.T)
            if leave_out:
                uncertainty, is_known = variance[rows], ~np.isnan(table[rows])
                kept = np.maximum(1 - is_known * uncertainty / self.noises, 1e-6)
                mean[rows] -= np.nan_to_num(table[rows] - mean[rows]) * (1 / kept - 1)
                uncertainty /= kept
            variance[rows] += self.noises + scores**2 @ self.loading_variances.T
        return Prediction(mean, variance)

    def _outer_products(self) -> Iterator[tuple[slice, Array]]:
        for part in _slices(len(self.loadings), self.loadings.shape[1] ** 2):
            yield part, _outer(self.loadings[part]).reshape(-1, self.loadings.shape[1] ** 2)

    def _scores(self, table: Array) -> tuple[Array, Array]:
        """The mean and the covariance of the factors of each row."""
        weights, rank = ~np.isnan(table) / self.noises, self.loadings.shape[1]
        flat = np.zeros((len(table), rank * rank))
        for part, outer in self._outer_products():
            flat += product(weights[:, part], outer)
        flat[:, :: rank + 1] += 1 + weights @ self.loading_variances
        covariances = np.linalg.inv(flat.reshape(-1, rank, rank))
        gradients = (weights * np.nan_to_num(table - self.means)) @ self.loadings
        return (covariances @ gradients[:, :, None])[:, :, 0], covariances

    def _refined(self, table: Array, known: Array) -> "Factors":
        scores, covariances = self._scores(table)
        rank, counts = scores.shape[1], known.sum(axis=0)
        moments = covariances + _outer(scores)
        centred = np.nan_to_num(table - self.means)
        sides, sizes = (
            centred.T @ scores,
            np.mean(self.loadings**2 + self.loading_variances, axis=0) + 1e-12,
        )
        loadings, loading_variances, uncertainty = (
            np.empty_like(sides),
            np.empty_like(sides),
            np.empty(len(sides)),
        )
        for part in _slices(len(sides), rank**2):
            grams = inner(known[:, part], moments.reshape(len(table), -1)).reshape(-1, rank, rank)
            ridges, diagonal = self.noises[part, None] / sizes, np.einsum("jkk->jk", grams)
            energies = diagonal.copy()
            diagonal += ridges
            loadings[part] = np.linalg.solve(grams, sides[part, :, None])[:, :, 0]
            loading_variances[part] = self.noises[part, None] / diagonal
            uncertainty[part] = np.sum(
                loading_variances[part] * energies - ridges * loadings[part] ** 2, axis=1
            )
        squares = np.sum(centred**2, axis=0) - np.sum(loadings * sides, axis=1) + uncertainty
        squares = np.maximum(squares, _LEAST_NOISE * (counts + 1))
        typical = np.exp(np.average(np.log(squares / (counts + 1)), weights=counts + 1e-9))
        noises = (squares + _NOISE_PRIOR * typical) / (np.maximum(counts - 1, 0) + _NOISE_PRIOR)
        shifts = (centred.sum(axis=0) - np.sum(known.T @ scores * loadings, axis=1)) / (counts + 1)

        # Rotate the factors so that they are white and the loadings orthogonal. The fit stays as it
        # is, and the iteration is spared the slow drift to there.
        centre = scores.mean(axis=0)
        root = np.linalg.cholesky(moments.mean(axis=0) - np.outer(centre, centre))
        energy = loadings.T @ loadings + np.diag(loading_variances.sum(axis=0))
        rotation = root @ np.linalg.eigh(root.T @ energy @ root).eigenvectors
        means = self.means + shifts + loadings @ centre
        loadings, loading_variances = loadings @ rotation, loading_variances @ rotation**2
        signal = np.sum(loadings**2, axis=0) / np.sum(loading_variances, axis=0)
        is_kept = (signal > 0.02) | (signal == signal.max())
        return Factors(means, loadings[:, is_kept], loading_variances[:, is_kept], noises)


def _outer(rows: Array) -> Array:
    return rows[:, :, None] * rows[:, None, :]


def _slices(length: int, width: int) -> list[slice]:
    step = max(_STACK // width, 1)
    return [slice(start, start + step) for start in range(0, length, step)]
