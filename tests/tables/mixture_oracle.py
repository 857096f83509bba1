"""The kernels of the mixture in NumPy: all rows at once, and by bordering instead of sweeping."""

import numpy as np

from frsvt.tables._models.base import Prediction
from frsvt.tables._models.mixture_kernels import FREEDOM, NEGLIGIBLE, WIDEST, Moments


def expect(table, in_reach, components):
    given = _Conditioned(table, components)
    logs = np.where(in_reach.T, given.priors + _log_density(given.distances, given.known), -1e300)
    shares, totals = _shares(logs)
    is_counted = given.known > 0
    in_reach[is_counted] = shares.T[is_counted] >= NEGLIGIBLE
    shares *= in_reach.T & is_counted
    masses = shares * (FREEDOM + given.known) / (FREEDOM + given.distances)
    weighted = given.x.mT * masses[:, None]
    squares = weighted @ given.x + given.total_scatter(shares)
    sums = shares.sum(axis=1), masses.sum(axis=1), weighted.sum(axis=2), squares
    return Moments(float(totals @ is_counted), *sums)


def predict(table, components, *, leave_out):
    found = Prediction(np.zeros(table.shape), np.ones(table.shape))
    given = _Conditioned(table, components)
    if leave_out:
        sharpness, known = np.maximum(given.sharpness(), 1e-12), given.known[:, None] - 1
        rest = np.maximum(given.distances[..., None] - given.pull**2 / sharpness, 0)
        logs = given.priors[..., None] - np.log(sharpness) / 2 + _log_density(rest, known)
        guesses, widths = table - given.pull / sharpness, _widening(rest, known) / sharpness
        found = _mixed(_shares(logs)[0], guesses, widths)
    at, columns = given.rows, given.columns
    shares = _shares(given.priors + _log_density(given.distances, given.known))[0]
    guesses = components[1][:, columns] + given.x[:, at, columns]
    widths = _widening(given.distances, given.known)[:, at] * given.own_scatters()
    found.mean[at, columns], found.variance[at, columns] = _mixed(shares[:, at], guesses, widths)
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
        pulls = (self.x @ self._precisions)[:, order, self._gaps]
        fills = np.einsum("cabr,cbr->car", self._scatters, np.ascontiguousarray(pulls))
        self.x[:, self.rows, self.columns] = -fills[:, *self._slots]
        self.pull = self.x @ self._precisions
        self.distances = np.maximum(np.einsum("crj,crj->cr", self.pull, self.x), 0)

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

    def total_scatter(self, shares):
        """The weighted sum of C over the rows, each in the place of its gaps."""
        (count, n, _), (k, places) = self._precisions.shape, self._slots
        gap, other = np.nonzero(self._has_gap.T[places])
        terms = self._scatters[:, k[gap], other, places[gap]] * shares[:, self.rows[gap]]
        cells = self.columns[gap] * n + self._gaps[other, places[gap]]
        cells = cells + np.arange(count)[:, None] * n * n
        return np.bincount(cells.ravel(), terms.ravel(), count * n * n).reshape(count, n, n)

    def sharpness(self):
        """d, for each cell."""
        ties = self._precisions[:, self._gaps.T]
        lost = np.einsum("craj,craj->crj", np.moveaxis(self._scatters, 3, 1) @ ties, ties)
        return np.einsum("cjj->cj", self._precisions)[:, None] - lost[:, self._place_of]


def _log_density(distances, known):
    return -0.5 * (FREEDOM + known) * np.log1p(distances / FREEDOM)


def _widening(distances, known):
    """From a scatter to the variance, given the `known` cells."""
    return np.minimum((FREEDOM + distances) / (FREEDOM + known - 2), WIDEST)


def _shares(logs):
    """Log weights along the first axis as shares of 1, and the log of their sum."""
    peaks = logs.max(axis=0)
    weights = np.exp(logs - peaks)
    totals = weights.sum(axis=0)
    return weights / totals, peaks + np.log(totals)


def _mixed(shares, guesses, widths):
    mean = np.sum(shares * guesses, axis=0)
    return Prediction(mean, np.sum(shares * (widths + (guesses - mean) ** 2), axis=0))
