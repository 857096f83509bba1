"""The kernels of the mixture in NumPy: all rows at once, and by bordering instead of sweeping."""

import numpy as np

from frsvt.tables._models.base import Prediction
from frsvt.tables._models.mixture_kernels import (
    DEGREES_OF_FREEDOM,
    MOST_INFLATION,
    NEGLIGIBLE,
    Moments,
)


def expect(table, is_active, components):
    given = _Conditioned(table, components)
    logs = np.where(is_active.T, given.priors + _log_density(given.distances, given.known), -1e300)
    responsibilities, totals = _normalised(logs)
    is_counted = given.known > 0
    is_active[is_counted] = responsibilities.T[is_counted] >= NEGLIGIBLE
    responsibilities *= is_active.T & is_counted
    masses = (
        responsibilities
        * (DEGREES_OF_FREEDOM + given.known)
        / (DEGREES_OF_FREEDOM + given.distances)
    )
    weighted = given.x.mT * masses[:, None]
    squares = weighted @ given.x + given.total_scatter(responsibilities)
    sums = responsibilities.sum(axis=1), masses.sum(axis=1), weighted.sum(axis=2), squares
    return Moments(float(totals @ is_counted), *sums)


def predict(table, components, *, leave_out):
    found = Prediction(np.zeros(table.shape), np.ones(table.shape))
    given = _Conditioned(table, components)
    if leave_out:
        conditional_precision, known = (
            np.maximum(given.conditional_precision(), 1e-12),
            given.known[:, None] - 1,
        )
        rest = np.maximum(given.distances[..., None] - given.gradient**2 / conditional_precision, 0)
        logs = (
            given.priors[..., None] - np.log(conditional_precision) / 2 + _log_density(rest, known)
        )
        guesses, variances = (
            table - given.gradient / conditional_precision,
            _inflation(rest, known) / conditional_precision,
        )
        found = _mixed(_normalised(logs)[0], guesses, variances)
    at, columns = given.rows, given.columns
    responsibilities = _normalised(given.priors + _log_density(given.distances, given.known))[0]
    guesses = components[1][:, columns] + given.x[:, at, columns]
    variances = _inflation(given.distances, given.known)[:, at] * given.own_scatters()
    found.mean[at, columns], found.variance[at, columns] = _mixed(
        responsibilities[:, at], guesses, variances
    )
    return found


class _Conditioned:
    """All rows under all components at once. Arrays begin with (components, rows)."""

    def __init__(self, table, components):
        log_weights, means, self._precisions = components
        is_gap = np.isnan(table)
        counts = is_gap.sum(axis=1)
        self.known = table.shape[1] - counts
        # With the most gaps first, the rows that have a k-th gap are a slice.
        order = np.argsort(-counts, kind="stable")
        self._place_of = np.argsort(order)
        self._has_gap = np.arange(counts.max(initial=0))[:, None] < counts[order]
        #: The row and the column of each gap; which of its row it is, and the row's place.
        self.rows, self.columns = np.nonzero(is_gap)
        k = np.arange(len(self.rows)) - (np.cumsum(counts) - counts)[self.rows]
        self._slots = k, self._place_of[self.rows]
        self._gaps = np.zeros(self._has_gap.shape, int)
        self._gaps[self._slots] = self.columns

        self._scatters, log_dets = self._invert()
        self.priors = log_weights[:, None] - log_dets[:, self._place_of] / 2
        self.x = np.where(is_gap, 0, table) - means[:, None] * ~is_gap
        gradients = (self.x @ self._precisions)[:, order, self._gaps]
        fills = np.einsum("cabr,cbr->car", self._scatters, np.ascontiguousarray(gradients))
        self.x[:, self.rows, self.columns] = -fills[:, *self._slots]
        self.gradient = self.x @ self._precisions
        self.distances = np.maximum(np.einsum("crj,crj->cr", self.gradient, self.x), 0)

    def _invert(self):
        """C as (components, gap, gap, place), and log det P_gg: by bordering, gap by gap."""
        (count, n, _), (most, m) = self._precisions.shape, self._gaps.shape
        scatters, pivots = np.zeros((count, most, most, m)), np.ones((count, most, m))
        entries = self._precisions.reshape(count, -1)
        for k, end in enumerate(self._has_gap.sum(axis=1)):
            gaps, so_far = self._gaps[: k + 1, :end], scatters[:, : k + 1, : k + 1, :end]
            border = entries.take(gaps[k] * n + gaps, axis=1)
            step = -np.einsum("cabr,cbr->car", so_far, border)
            step[:, k] = 1
            pivot = np.einsum("car,car->cr", step, border, out=pivots[:, k, :end])
            so_far += step[:, None] * (step / pivot[:, None])[:, :, None]
        return scatters, np.log(pivots).sum(axis=1)

    def own_scatters(self):
        """The diagonal of C, gap by gap."""
        return self._scatters[:, self._slots[0], *self._slots]

    def total_scatter(self, responsibilities):
        """The weighted sum of C over the rows, each in the place of its gaps."""
        (count, n, _), (k, places) = self._precisions.shape, self._slots
        gap, other = np.nonzero(self._has_gap.T[places])
        terms = self._scatters[:, k[gap], other, places[gap]] * responsibilities[:, self.rows[gap]]
        cells = self.columns[gap] * n + self._gaps[other, places[gap]]
        cells = cells + np.arange(count)[:, None] * n * n
        return np.bincount(cells.ravel(), terms.ravel(), count * n * n).reshape(count, n, n)

    def conditional_precision(self):
        """d, for each cell."""
        ties = self._precisions[:, self._gaps.T]
        lost = np.einsum("craj,craj->crj", np.moveaxis(self._scatters, 3, 1) @ ties, ties)
        return np.einsum("cjj->cj", self._precisions)[:, None] - lost[:, self._place_of]


def _log_density(distances, known):
    return -0.5 * (DEGREES_OF_FREEDOM + known) * np.log1p(distances / DEGREES_OF_FREEDOM)


def _inflation(distances, known):
    """From a scatter to the variance, given the `known` cells."""
    return np.minimum(
        (DEGREES_OF_FREEDOM + distances) / (DEGREES_OF_FREEDOM + known - 2), MOST_INFLATION
    )


def _normalised(logs):
    """Log weights along the first axis as responsibilities of 1, and the log of their sum."""
    peaks = logs.max(axis=0)
    weights = np.exp(logs - peaks)
    totals = weights.sum(axis=0)
    return weights / totals, peaks + np.log(totals)


def _mixed(responsibilities, guesses, variances):
    mean = np.sum(responsibilities * guesses, axis=0)
    return Prediction(mean, np.sum(responsibilities * (variances + (guesses - mean) ** 2), axis=0))
