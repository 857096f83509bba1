"""The default `lam`, from the spectrum of the dictionary.

Z takes up a direction of singular value s once lam s^2 exceeds the typical length of the errors.
So r directions of one size s among n samples are taken up from about sqrt(r / n) / s on, and at
1 / s every sample stands for itself. The default is such a weight for a size midway, on a log
scale, between the signal (the mean singular value) and the noise (the median). That suits faint
noise, which is seldom white. Where the spectrum does end in white noise, or in none at all, it
tells exactly how far to go.
"""

import math

import numpy as np

from frsvt._linalg.dense import row_norms, spectral_norm, unit_rows
from frsvt._solvers.lrr.problem import Reduced


def default_weight(problem: Reduced, norm: str) -> float:
    values, atoms = problem.span.values, len(problem.atoms)
    if not (values.size and problem.coordinates.any()):
        return 1.0  # Z is zero whatever the weight.
    size = math.sqrt(values.mean() * np.median(values))
    lam = min(1.5 * math.sqrt(len(values) / atoms), 0.5) / size
    # Data of low rank that need a far larger weight to be exact have faint noise after all.
    if _is_noiseless(problem) and (exact := _exact_weight(problem, norm)) < 5 / size:
        lam = max(lam, 1.1 * exact)
    else:
        lam = min(lam, 0.9 * _noise_weight(problem))
    # The errors grow as the number of samples, and the nuclear norm as its root.
    lam *= math.sqrt(atoms / len(problem.samples))
    return _above_trivial(problem, lam) / length_ratio(problem, norm)


def length_ratio(problem: Reduced, norm: str) -> float:
    """The penalty on an error, relative to its length, if it is spread over half of the entries."""
    return math.sqrt(max(problem.samples.shape[1] / 2, 1)) if norm == "l1" else 1.0


def _noise_weight(problem: Reduced) -> float:
    """The weight at which Z begins to take up white noise; infinite if none can be seen.

    The noise is the longest tail of the spectrum that stays below the Marchenko-Pastur edge for
    its own energy. A short tail, or one about as strong as the rest, may be a flat signal.
    """
    squares, (m, n) = problem.span.values**2, problem.atoms.shape
    tails, before = np.cumsum(squares[::-1])[::-1], np.arange(len(squares))
    variances = tails / ((m - before) * (n - before))
    edges = variances * (np.sqrt(m - before) + np.sqrt(n - before)) ** 2
    first = int(np.argmax(squares <= edges))
    if len(squares) - first < max(5, len(squares) / 8) or variances[first] > variances[0] / 3:
        return math.inf
    return math.sqrt(tails[first] / m) / float(squares[first])


def _is_noiseless(problem: Reduced) -> bool:
    """Whether the rank is lower than centring, repeated atoms and unused features explain."""
    atoms, rank = problem.atoms, problem.span.rank
    features = int(np.count_nonzero(atoms.any(axis=0)))
    return rank + 1 < min(len(atoms), features) and rank + 1 < len(np.unique(atoms, axis=0))


def _exact_weight(problem: Reduced, norm: str) -> float:
    """The least weight that leaves no errors, but in outliers that no other atoms can express."""
    span = problem.span
    multipliers = span.left[row_norms(span.left) < 1 - 1e-6] / span.values
    if norm == "l1":
        return float(np.abs(multipliers @ span.right.T).max() * length_ratio(problem, norm))
    return float(row_norms(multipliers).max())


def _above_trivial(problem: Reduced, lam: float) -> float:
    """At least twice the weight up to which Z is zero. This binds for very few samples."""
    directions = unit_rows(np.column_stack([problem.coordinates, problem.distances]))
    gradient = directions[:, :-1] * problem.span.values
    if lam * row_norms(gradient.T).max() >= 2:  # A lower bound on the spectral norm settles it.
        return lam
    return max(lam, 2 / max(spectral_norm(gradient), 1e-100))
