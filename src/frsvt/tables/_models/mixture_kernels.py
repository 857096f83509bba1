"""Conditioning rows on their known cells, under a mixture of Student distributions.

With the precision matrix P, the gaps g of a centred row x have the scatter C = inv(P_gg) and the
mean -C (P x)_g, where x is 0 in the gaps. So a row costs the cube of its gaps, and not of its
length. A known cell j, left out, is off by (P x)_j / d with the scatter 1 / d, where x is now
filled in and d = P_jj - P_jg C P_gj.

`components` are their log weights, their means and their precisions.
"""

import math
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.jit import jit
from frsvt.tables._models.base import Prediction

#: Tails as light as this leave the means unbiased on skewed data, and still tame a wild row.
FREEDOM = 30.0
#: A component with a smaller share of a row is not worth the arithmetic.
NEGLIGIBLE = 1e-3
#: A row's own misfit widens its variances by no more, or two bad cells would excuse each other.
WIDEST = 6.0


class Moments(NamedTuple):
    """Of each component about its mean. They can be added from one set of rows to the next."""

    log_likelihood: float
    #: The sums of the rows' shares, and of those times their Student weights.
    sizes: Array
    masses: Array
    sums: Array
    squares: Array


def expect(table: Array, in_reach: Array, components: tuple[Array, Array, Array]) -> Moments:
    """The E-step. A component that has lost a row does not win it back, and leaves `in_reach`."""
    count, n = components[1].shape
    sums = np.zeros(count), np.zeros(count), np.zeros((count, n)), np.zeros((count, n, n))
    return Moments(_add_moments(table, in_reach, *components, *sums), *sums)


def predict(table: Array, components: tuple[Array, Array, Array], *, leave_out: bool) -> Prediction:
    """Each gap, and with `leave_out` each known cell."""
    found = Prediction(np.zeros(table.shape), np.ones(table.shape))
    _predict_rows(table, *components, leave_out, *found)
    return found


@jit
def _list_gaps(row: Array, gaps: Array) -> int:
    count = 0
    for column in range(len(row)):
        if math.isnan(row[column]):
            gaps[count] = column
            count += 1
    return count


@jit
def _condition(
    row: Array, gaps: Array, mean: Array, precision: Array, x: Array, pull: Array, scatter: Array
) -> tuple[float, float]:
    """Set x, P x and C. Return the squared distance of the known cells, and log det P_gg."""
    n, k = len(row), len(gaps)
    for j in range(n):
        x[j] = row[j] - mean[j] if row[j] == row[j] else 0.0
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += precision[i, j] * x[j]
        pull[i] = total
    for a in range(k):
        for b in range(k):
            scatter[a, b] = precision[gaps[a], gaps[b]]
    log_det = 0.0
    for a in range(k):  # Gauss-Jordan in place, which needs no pivoting on a definite matrix.
        pivot, scatter[a, a] = scatter[a, a], 1.0
        log_det += math.log(pivot)
        for c in range(k):
            scatter[a, c] *= 1 / pivot
        for b in range(k):
            if b != a:
                factor, scatter[b, a] = scatter[b, a], 0.0
                for c in range(k):
                    scatter[b, c] -= factor * scatter[a, c]
    for a in range(k):
        total = 0.0
        for b in range(k):
            total -= scatter[a, b] * pull[gaps[b]]
        x[gaps[a]] = total
    for a in range(k):
        for j in range(n):
            pull[j] += precision[gaps[a], j] * x[gaps[a]]
    distance = 0.0
    for j in range(n):
        distance += pull[j] * x[j]
    return max(distance, 0.0), log_det


@jit
def _log_density(distance: float, known: int) -> float:
    return -0.5 * (FREEDOM + known) * math.log1p(distance / FREEDOM)


@jit
def _to_shares(logs: Array) -> float:
    """Turn log weights into shares of 1, in place, and return the log of their sum."""
    peak, total = -math.inf, 0.0
    for value in logs:
        peak = max(peak, value)
    for c in range(len(logs)):
        logs[c] = math.exp(logs[c] - peak)
        total += logs[c]
    for c in range(len(logs)):
        logs[c] /= total
    return peak + math.log(total)


@jit
def _add_moments(
    table: Array,
    in_reach: Array,
    log_weights: Array,
    means: Array,
    precisions: Array,
    sizes: Array,
    masses: Array,
    sums: Array,
    squares: Array,
) -> float:
    """Add up the moments, and return the log-likelihood."""
    count, n = means.shape
    x, pull, scatters = np.empty((count, n)), np.empty(n), np.empty((count, n, n))
    shares, distances, listed = np.empty(count), np.empty(count), np.empty(n, np.uint64)
    likelihood = 0.0
    for index in range(len(table)):
        row = table[index]
        k = _list_gaps(row, listed)
        if k == n:
            continue
        gaps = listed[:k]
        for c in range(count):
            if not in_reach[index, c]:
                shares[c] = -1e300
                continue
            distances[c], log_det = _condition(
                row, gaps, means[c], precisions[c], x[c], pull, scatters[c]
            )
            shares[c] = log_weights[c] - log_det / 2 + _log_density(distances[c], n - k)
        likelihood += _to_shares(shares)
        for c in range(count):
            if shares[c] < NEGLIGIBLE:
                in_reach[index, c] = False
                continue
            mass = shares[c] * (FREEDOM + n - k) / (FREEDOM + distances[c])
            sizes[c] += shares[c]
            masses[c] += mass
            for i in range(n):
                weighted = mass * x[c, i]
                sums[c, i] += weighted
                for j in range(n):
                    squares[c, i, j] += weighted * x[c, j]
            for a in range(k):
                for b in range(k):
                    squares[c, gaps[a], gaps[b]] += shares[c] * scatters[c, a, b]
    return likelihood


@jit
def _predict_rows(
    table: Array,
    log_weights: Array,
    means: Array,
    precisions: Array,
    leave_out: bool,
    mean: Array,
    variance: Array,
) -> None:
    count, n = means.shape
    x, pull, scatter, listed = np.empty(n), np.empty(n), np.empty((n, n)), np.empty(n, np.uint64)
    logs, guesses, widths = np.empty((n, count)), np.empty((n, count)), np.empty((n, count))
    sharpness, mixed = np.empty(n), np.empty(n)
    for i in range(len(table)):
        row = table[i]
        k = _list_gaps(row, listed)
        gaps = listed[:k]
        for c in range(count if k or leave_out else 0):
            precision = precisions[c]
            distance, log_det = _condition(row, gaps, means[c], precision, x, pull, scatter)
            prior = log_weights[c] - log_det / 2
            if leave_out:
                for j in range(n):
                    sharpness[j] = precision[j, j]
                for a in range(k):
                    mixed[:] = 0.0
                    for b in range(k):
                        for j in range(n):
                            mixed[j] += scatter[a, b] * precision[gaps[b], j]
                    for j in range(n):
                        sharpness[j] -= mixed[j] * precision[gaps[a], j]
                for j in range(n):
                    d = max(sharpness[j], 1e-12)
                    rest = max(distance - pull[j] ** 2 / d, 0.0)
                    logs[j, c] = prior - math.log(d) / 2 + _log_density(rest, n - k - 1)
                    guesses[j, c] = row[j] - pull[j] / d
                    widths[j, c] = min((FREEDOM + rest) / (FREEDOM + n - k - 3), WIDEST) / d
            posterior = prior + _log_density(distance, n - k)
            widening = min((FREEDOM + distance) / (FREEDOM + n - k - 2), WIDEST)
            for a in range(k):
                logs[gaps[a], c] = posterior
                guesses[gaps[a], c] = means[c, gaps[a]] + x[gaps[a]]
                widths[gaps[a], c] = widening * scatter[a, a]
        for j in range(n):
            if leave_out or math.isnan(row[j]):
                _to_shares(logs[j])
                centre = spread = 0.0
                for c in range(count):
                    centre += logs[j, c] * guesses[j, c]
                for c in range(count):
                    spread += logs[j, c] * (widths[j, c] + (guesses[j, c] - centre) ** 2)
                mean[i, j], variance[i, j] = centre, spread
