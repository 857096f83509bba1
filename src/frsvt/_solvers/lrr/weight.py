"""The default `lam`, from the spectrum of the dictionary.

Z takes up a direction of singular value s once lam s^2 exceeds the typical length of the errors.
Directions of noise do so at a fraction of 1 / s, and the median singular value measures the noise.
A signal with a flat spectrum is taken up whole at a fraction of 1 / s too, and the mean measures
the signal. The default lies midway between the two on a log scale. That matters where the noise is
faint: it is then seldom white, and its strongest part lies far above the median.
"""

import math

import numpy as np

from frsvt._solvers.lrr.reduction import Reduced, row_norms, spectral_norm, unit_rows

_FRACTION = 0.5


def default_weight(problem: Reduced, norm: str) -> float:
    values = problem.span.values
    if not (values.size and problem.coordinates.any()):
        return 1.0  # Z is zero whatever the weight.
    lam = _FRACTION / math.sqrt(values.mean() * np.median(values))
    # What the dictionary needs to represent itself, were it without noise.
    if _is_noiseless(problem) and (exact := _exact_weight(problem, norm)) < 10 * lam:
        lam = max(lam, 1.1 * exact)
    # The errors grow as the number of samples, and the nuclear norm as its root.
    lam *= math.sqrt(len(problem.atoms) / len(problem.samples))
    return _above_trivial(problem, lam) / length_ratio(problem, norm)


def length_ratio(problem: Reduced, norm: str) -> float:
    """The penalty on an error, relative to its length, if it is spread over half of the entries."""
    return math.sqrt(max(problem.samples.shape[1] / 2, 1)) if norm == "l1" else 1.0


def _is_noiseless(problem: Reduced) -> bool:
    """Whether the rank is lower than centring, repeated atoms and unused features explain."""
    atoms, rank = problem.atoms, problem.span.rank
    features = np.count_nonzero(atoms.any(axis=0))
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
    pull = directions[:, :-1] * problem.span.values
    if lam * row_norms(pull.T).max() >= 2:  # A lower bound on the spectral norm settles it.
        return lam
    return max(lam, 2 / max(spectral_norm(pull), 1e-100))
