"""The default `lam`, from the spectrum of the data.

A direction with singular value s enters Z once lam s^2 exceeds the typical length of what is left
of a sample. For the directions of noise that happens at about lam = 1 / s, or a little below, and
the median singular value measures the noise. The mean measures the signal: 1 / mean is about the
least lam that represents data with a flat spectrum. The default lies midway between the two on a
log scale.
"""

import math

import numpy as np

from frsvt._solvers.lrr.reduction import Reduced, row_norms


def default_weight(problem: Reduced) -> float:
    """The weight on the lengths of the errors."""
    values = problem.span.values
    return 0.5 / math.sqrt(values.mean() * np.median(values))
