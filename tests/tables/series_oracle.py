"""The kernels of the autoregression in NumPy: on a band in blocks, instead of a skyline."""

import numpy as np

from frsvt.tables._models.base import Prediction
from frsvt.tables._models.series_kernels import window_moments, windows_of

_LEAST_BLOCK = 24


def expect(groups, stencils, order):
    groups, (count, length, n) = groups.copy(), groups.shape
    size = (order + 1) * n
    gaps = _Smoothed(groups, stencils, order, span=order)
    a, d = np.nonzero(gaps.is_near)
    # Each pair of gaps counts in every run that holds both.
    firsts = gaps.rows[a] - np.arange(order + 1)[:, None]
    early, late = gaps.cells[a] - firsts * n, gaps.cells[a + d] - firsts * n
    counts = (firsts >= 0) & (firsts < length - order) & (late < size)
    places = ((gaps.groups[a] * size + early) * size + late)[counts]
    terms = np.broadcast_to(gaps.covariances[a, d], counts.shape)[counts]
    upper = np.bincount(places, terms, count * size * size).reshape(count, size, size)
    return window_moments(groups, order) + upper + np.triu(upper, 1).mT


def predict(groups, stencils, order, *, leave_out):
    groups, found = groups.copy(), np.ones((2, len(groups), groups[0].size))
    gaps = _Smoothed(groups, stencils, order, span=2 * order if leave_out else order)
    if leave_out:
        conditional_precision = np.maximum(gaps.conditional_precision(), 1e-9)
        found = np.reshape(
            [groups - gaps.gradient() / conditional_precision, 1 / conditional_precision],
            found.shape,
        )
    found[:, gaps.groups, gaps.cells] = gaps.means, gaps.covariances[:, 0]
    return Prediction(*found.reshape(2, *groups.shape))


class _Smoothed:
    """The gaps of all groups in one list. It fills `series` in place.

    A band has the entry of each gap with the d-th after it, where that is within `span` rows.
    """

    def __init__(self, series, stencils, order, span):
        self._series, self._stencils, self._order = series, stencils, order
        count, length, n = series.shape
        #: For each row, the first of those that the stencil is laid over.
        self._firsts = np.clip(np.arange(length) - order, 0, length - 2 * order - 1)
        flat = series.reshape(count, -1)
        self.groups, self.cells = np.nonzero(np.isnan(flat))
        self.rows = self.cells // n
        # On one clock, with a pause that keeps the groups apart.
        self._clock = np.arange(count)[:, None] * (length + span) + np.arange(length)
        self._times, places = self._clock[self.groups, self.rows], np.arange(len(self.cells))
        reaches = np.searchsorted(self._times, self._times + span, "right") - places
        steps = np.arange(reaches.max(initial=1))
        self.is_near = steps < reaches[:, None]

        later = self.cells[(places[:, None] + steps) * self.is_near]
        band = self._entries(self.groups[:, None], self.cells[:, None], later) * self.is_near
        flat[self.groups, self.cells] = 0
        gradients = self.gradient().reshape(count, -1)[self.groups, self.cells]
        self.means, self.covariances = _solve_and_invert(band, -gradients)
        flat[self.groups, self.cells] = self.means

    def gradient(self):
        """Q times the series."""
        count, length, n = self._series.shape
        products = windows_of(self._series, 2 * self._order + 1) @ self._stencils
        by_row = products.reshape(count, products.shape[1], -1, n)
        return by_row[:, self._firsts, np.arange(length) - self._firsts]

    def conditional_precision(self):
        """For each cell j, Q_jj - Q_jg C Q_gj, where C is the covariance of the gaps g."""
        count, length, n = self._series.shape
        groups, cells = np.arange(count)[:, None, None], np.arange(length * n).reshape(length, n)
        lows = np.searchsorted(self._times, self._clock - self._order)[..., None]
        highs = np.searchsorted(self._times, self._clock + self._order, "right")[..., None]
        steps = np.arange(np.max(highs - lows))
        is_tied = lows + steps < highs
        tied = (lows + steps) * is_tied
        ties = self._entries(groups[..., None], cells[..., None], self.cells[tied][:, :, None])
        ties *= is_tied[:, :, None]
        earlier = tied[..., np.minimum.outer(steps, steps)]
        covariances = self.covariances[earlier, np.abs(steps[:, None] - steps)]
        return self._entries(groups, cells, cells) - np.sum(ties @ covariances * ties, axis=3)

    def _entries(self, groups, cells, others):
        """Of Q, between cells of one group."""
        n, size = self._series.shape[2], self._stencils.shape[1]
        starts = self._firsts[cells // n] * n
        is_coupled = (others >= starts) & (others < starts + size)
        return self._stencils[groups, cells - starts, (others - starts) * is_coupled] * is_coupled


def _solve_and_invert(band, target):
    """The solution of a symmetric banded system, and the band of its inverse; block by block."""
    length, width = band.shape
    size = max(width - 1, _LEAST_BLOCK)
    count = -(-length // size)
    padded, x = np.zeros((count * size, width)), np.zeros((count + 1, size))
    padded[length:, 0], padded[:length], x.flat[:length] = 1, band, target
    # A strip is a block on the diagonal, beside the one on its right.
    strips, lines = np.zeros((count, size, 2 * size)), np.arange(size)[:, None]
    strips[:, lines, lines + np.arange(width)] = padded.reshape(count, size, width)
    own, right = strips[..., :size], strips[..., size:]
    own += np.triu(own, 1).mT

    fill_in, factors = np.zeros((size, size)), np.empty_like(right)
    for k in range(count):
        own[k] = np.linalg.inv(own[k] - fill_in)
        factors[k] = own[k] @ right[k]
        fill_in = right[k].T @ factors[k]
        x[k + 1] -= x[k] @ factors[k]
    following = np.zeros((size, size))
    for k in reversed(range(count)):
        x[k] = own[k] @ x[k] - factors[k] @ x[k + 1]
        right[k] = -factors[k] @ following
        own[k] -= right[k] @ factors[k].T
        following = own[k]
    return x.flat[:length], strips[:, lines, lines + np.arange(width)].reshape(-1, width)[:length]
