"""Lower bounds on the optimum of completion, from duality.

Any R on the observed entries with |R|_2 <= tau proves that the optimum is at least

    <R, M> - |R|^2 / 2 - |its row sums|^2 / (2 row_penalty) - the same for the columns,

and at the optimum the misfit is such an R. For tau = 0, |R|_2 <= 1 proves <R, M>.
"""

import itertools
import math

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import eigenvalues
from frsvt._linalg.lanczos import norm_bounds
from frsvt._solvers.completion import steps
from frsvt._solvers.completion.entries import Entries
from frsvt._solvers.completion.problem import Misfit, Model, OffsetFitter, Penalty
from frsvt._solvers.iteration import monitored

#: Up to this many columns the spectral norm comes from the Gram matrix; beyond, from Lanczos.
_GRAM_UP_TO, _LANCZOS_STEPS = 3000, 200
_OFFSET_STEPS = 200
#: For tau = 0: the penalty beside the largest useful one, and the steps between two multipliers.
_EXACT_TAU, _ROUND = 0.05, 30


def lower_bound(
    entries: Entries, model: Model, tau: float, settings: steps.Settings, iterations: int
) -> float:
    """The bound that up to `iterations` further steps from `model` come to."""
    if tau == 0:
        return _bound_on_norm(entries, model, settings, iterations)
    model = _refined(entries, model, tau, settings, iterations)
    offsets, rest = model.offsets, entries.values - entries.sample(model.factors)
    # Under a faint ridge, the least error in the offsets would spoil the bound.
    fitter, sums = OffsetFitter(entries), Misfit(entries.row_sums(rest), entries.column_sums(rest))
    for _ in range(_OFFSET_STEPS):
        offsets, _ = fitter.improve(offsets, sums)
    misfit = rest - entries.spread(offsets.rows, offsets.columns)
    rows, columns = entries.row_sums(misfit), entries.column_sums(misfit)
    slope, curvature = float(misfit @ entries.values), float(misfit @ misfit)
    curvature += rows @ rows / offsets.row_penalty + columns @ columns / offsets.column_penalty
    if slope <= 0:
        return 0.0
    scale = min(slope / curvature, tau / _spectral_norm(entries, misfit))
    return float(scale * slope - scale**2 * curvature / 2)


def _bound_on_norm(
    entries: Entries, model: Model, settings: steps.Settings, iterations: int
) -> float:
    """By the method of multipliers, at a fixed tau."""
    if not model.factors.rank:
        return 0.0
    tau = _EXACT_TAU * _spectral_norm(entries, entries.values)
    multiplier, best = np.zeros(entries.count), 0.0
    for done in range(0, iterations, _ROUND):
        shifted = entries.holding(entries.values + multiplier)
        model = _refined(shifted, model, tau, settings, min(_ROUND, iterations - done))
        multiplier = model.misfit(shifted)
        norm = _spectral_norm(entries, multiplier) or math.inf
        best = max(best, float(multiplier @ entries.values) / norm)
    return best


def _refined(
    entries: Entries, model: Model, tau: float, settings: steps.Settings, iterations: int
) -> Model:
    with monitored("duality gap", 1e-9, iterations, warns=False) as monitor:
        return steps.solve(settings.stepper(entries), model, Penalty(tau), monitor)


def _spectral_norm(entries: Entries, values: Array) -> float:
    """Or a bound on it from above."""
    matrix, (m, n) = entries.matrix(values), entries.shape
    if n > _GRAM_UP_TO:
        rng = np.random.default_rng(0)
        bounds = norm_bounds(lambda block: matrix.T @ (matrix @ block), n, values.dtype, rng)
        return min(step.upper for step in itertools.islice(bounds, _LANCZOS_STEPS))
    gram = np.zeros((n, n))
    for start in range(0, m, height := max(2**21 // n, 1)):
        rows = matrix[start : start + height].toarray()
        gram += rows.T @ rows
    return math.sqrt(max(eigenvalues(gram)[0], 0))
