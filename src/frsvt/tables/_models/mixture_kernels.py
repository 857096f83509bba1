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

#: Tails this light leave the means unbiased on skewed data, and still downweight an extreme row.
DEGREES_OF_FREEDOM = 30.0
#: A component with less responsibility for a row is not worth the arithmetic.
NEGLIGIBLE = 1e-3
#: A row's own misfit inflates its variances by no more, or two bad cells would mask each other.
MOST_INFLATION = 6.0


class Moments(NamedTuple):
    """Of each component about its mean. They can be added from one set of rows to the next."""

    log_likelihood: float
    #: The sums of the rows' responsibilities, and of those times their Student weights.
    sizes: Array
    masses: Array
    sums: Array
    squares: Array


def expect(table: Array, is_active: Array, components: tuple[Array, Array, Array]) -> Moments:
    """The E-step. A component that has lost a row does not win it back, and leaves `is_active`."""
    count, n = components[1].shape
    sums = np.zeros(count), np.zeros(count), np.zeros((count, n)), np.zeros((count, n, n))
    return Moments(_add_moments(table, is_active, *components, *sums), *sums)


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
    row: Array,
    gaps: Array,
    mean: Array,
    precision: Array,
    x: Array,
    gradient: Array,
    scatter: Array,
) -> tuple[float, float]:
    """Set x, P x and C. Return the squared distance of the known cells, and log det P_gg."""
    n, k = len(row), len(gaps)
    for j in range(n):
        x[j] = row[j] - mean[j] if row[j] == row[j] else 0.0
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += precision[i, j] * x[j]
        gradient[i] = total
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
            total -= scatter[a, b] * gradient[gaps[b]]
        x[gaps[a]] = total
    for a in range(k):
        for j in range(n):
            gradient[j] += precision[gaps[a], j] * x[gaps[a]]
    distance = 0.0
    for j in range(n):
        distance += gradient[j] * x[j]
    return max(distance, 0.0), log_det


@jit
def _log_density(distance: float, known: int) -> float:
    return -0.5 * (DEGREES_OF_FREEDOM + known) * math.log1p(distance / DEGREES_OF_FREEDOM)


@jit
def _normalise(logs: Array) -> float:
    """Turn log weights into responsibilities, in place, and return the log of their sum."""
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
    is_active: Array,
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
    x, gradient, scatters = np.empty((count, n)), np.empty(n), np.empty((count, n, n))
    responsibilities, distances, listed = np.empty(count), np.empty(count), np.empty(n, np.uint64)
    likelihood = 0.0
    for index in range(len(table)):
        row = table[index]
        k = _list_gaps(row, listed)
        if k == n:
            continue
        gaps = listed[:k]
        for c in range(count):
            if not is_active[index, c]:
                responsibilities[c] = -1e300
                continue
            distances[c], log_det = _condition(
                row, gaps, means[c], precisions[c], x[c], gradient, scatters[c]
            )
            responsibilities[c] = log_weights[c] - log_det / 2 + _log_density(distances[c], n - k)
        likelihood += _normalise(responsibilities)
        for c in range(count):
            if responsibilities[c] < NEGLIGIBLE:
                is_active[index, c] = False
                continue
            mass = (
                responsibilities[c]
                * (DEGREES_OF_FREEDOM + n - k)
                / (DEGREES_OF_FREEDOM + distances[c])
            )
            sizes[c] += responsibilities[c]
            masses[c] += mass
            for i in range(n):
                weighted = mass * x[c, i]
                sums[c, i] += weighted
                for j in range(n):
                    squares[c, i, j] += weighted * x[c, j]
            for a in range(k):
                for b in range(k):
                    squares[c, gaps[a], gaps[b]] += responsibilities[c] * scatters[c, a, b]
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
    x, gradient, scatter, listed = (
        np.empty(n),
        np.empty(n),
        np.empty((n, n)),
        np.empty(n, np.uint64),
    )
    logs, guesses, variances = np.empty((n, count)), np.empty((n, count)), np.empty((n, count))
    conditional_precision, mixed = np.empty(n), np.empty(n)
    for i in range(len(table)):
        row = table[i]
        k = _list_gaps(row, listed)
        gaps = listed[:k]
        for c in range(count if k or leave_out else 0):
            precision = precisions[c]
            distance, log_det = _condition(row, gaps, means[c], precision, x, gradient, scatter)
            prior = log_weights[c] - log_det / 2
            if leave_out:
                for j in range(n):
                    conditional_precision[j] = precision[j, j]
                for a in range(k):
                    mixed[:] = 0.0
                    for b in range(k):
                        for j in range(n):
                            mixed[j] += scatter[a, b] * precision[gaps[b], j]
                    for j in range(n):
                        conditional_precision[j] -= mixed[j] * precision[gaps[a], j]
                for j in range(n):
                    d = max(conditional_precision[j], 1e-12)
                    rest = max(distance - gradient[j] ** 2 / d, 0.0)
                    logs[j, c] = prior - math.log(d) / 2 + _log_density(rest, n - k - 1)
                    guesses[j, c] = row[j] - gradient[j] / d
                    variances[j, c] = (
                        min(
                            (DEGREES_OF_FREEDOM + rest) / (DEGREES_OF_FREEDOM + n - k - 3),
                            MOST_INFLATION,
                        )
                        / d
                    )
            posterior = prior + _log_density(distance, n - k)
            inflation = min(
                (DEGREES_OF_FREEDOM + distance) / (DEGREES_OF_FREEDOM + n - k - 2), MOST_INFLATION
            )
            for a in range(k):
                logs[gaps[a], c] = posterior
                guesses[gaps[a], c] = means[c, gaps[a]] + x[gaps[a]]
                variances[gaps[a], c] = inflation * scatter[a, a]
        for j in range(n):
            if leave_out or math.isnan(row[j]):
                _normalise(logs[j])
                centre = spread = 0.0
                for c in range(count):
                    centre += logs[j, c] * guesses[j, c]
                for c in range(count):
                    spread += logs[j, c] * (variances[j, c] + (guesses[j, c] - centre) ** 2)
                mean[i, j], variance[i, j] = centre, spread
