"""Sequences of warm-started solves: down to a given tau, to the best one, or to tau = 0."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from frsvt._base.progress import Report
from frsvt._base.types import Array
from frsvt._linalg.lanczos import norm_bounds
from frsvt._linalg.precision import frobenius
from frsvt._solvers.completion.dense_steps import DenseSteps
from frsvt._solvers.completion.entries import Entries
from frsvt._solvers.completion.problem import Model, Penalty
from frsvt._solvers.completion.sparse_steps import SparseSteps
from frsvt._solvers.iteration import Monitor, monitored
from frsvt._solvers.proximal import accelerate, ratio
from frsvt._sweeps.operand import as_operand
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import reweighted

#: The solves on the way need only be good enough to start the next, and to compare errors.
_PATH_TOL, _PATH_MAX_ITER = 3e-3, 60
#: An error below this share of the first is not worth a further stride, nor is such a gain.
_NEGLIGIBLE = 1e-3
#: Factors with no more entries than this are cheap at any rank.
_SMALL_FACTORS = 300_000

Steps = DenseSteps | SparseSteps


@dataclass(frozen=True)
class Settings:
    """What all solves of one call share."""

    router: Router
    weights: Array | None
    reweight: int
    #: Whether to work on dense arrays.
    is_dense: bool

    def stepper(self, entries: Entries) -> Steps:
        return (DenseSteps if self.is_dense else SparseSteps)(entries, self.router)

    def penalty(self, tau: float, model: Model, density: float) -> Penalty:
        """With reweighting, it spares the values of `model` that are large beside their bias."""
        if not self.reweight:
            return Penalty(tau, self.weights)
        n = min(model.factors.shape)
        return Penalty(tau, reweighted(self.weights, model.factors.s, n, tau / density))


def solve(
    steps: Steps,
    start: Model,
    penalty: Penalty,
    monitor: Monitor,
    unit: float = 1.0,
) -> Model:
    """Minimise from `start`."""
    steps.start(start, penalty)
    accelerate(steps, monitor, unit)
    return steps.model()


def _solve_roughly(
    steps: Steps, start: Model, penalty: Penalty, tol: float = _PATH_TOL, max_rank: float = math.inf
) -> Model:
    with monitored(
        "complete", tol, _PATH_MAX_ITER, warns=False, callback=lambda step: step.rank > max_rank
    ) as monitor:
        return solve(steps, start, penalty, monitor)


def largest_tau(entries: Entries, model: Model, settings: Settings) -> float:
    """About the tau from which X = 0 is optimal."""
    misfit = entries.matrix(model.misfit(entries))
    operand = as_operand(misfit.toarray() if settings.is_dense else misfit)
    bounds = norm_bounds(
        operand.normal_product, entries.shape[1], operand.dtype, settings.router.rng
    )
    largest = max(step.lower for step in itertools.islice(bounds, 3))
    weights = np.ones(1) if settings.weights is None else settings.weights
    return largest / float(weights[weights > 0].min()) if weights.any() else largest


def approach(steps: Steps, entries: Entries, model: Model, tau: float, settings: Settings) -> Model:
    """Come down to near `tau`. From a cold start a small tau passes through very high ranks."""
    level = largest_tau(entries, model, settings)
    factor = 0.2 if settings.is_dense else 0.4
    while (level := factor * level) > 1.5 * max(tau, 1e-8):
        model = _solve_roughly(steps, model, Penalty(level, settings.weights), 10 * _PATH_TOL)
    return model


def choose_tau(
    training: Entries, test: Entries, model: Model, settings: Settings, report: Report
) -> tuple[float, Model]:
    """Lower tau while the error on `test` falls; return the best tau and its model."""
    steps, tau = settings.stepper(training), largest_tau(training, model, settings)
    first_tau = tau
    first = error = best_error = frobenius(model.misfit(test))
    best, stalls, factor = (tau, model), 0, 0.7
    while stalls < 2 and best_error > _NEGLIGIBLE * first and tau > 1e-7 * first_tau:
        # How far the rank may rise in one stride before it has to show that it helps.
        start, max_rank = model, max(2 * model.factors.rank + 16, _cheap_rank(model, settings))
        for _ in range(min(settings.reweight, 1) + 1):
            penalty = settings.penalty(factor * tau, model, training.density)
            model = _solve_roughly(steps, model, penalty, max_rank=max_rank)
        trial = frobenius(model.misfit(test))
        if model.factors.rank > max_rank and (trial > 0.9 * error or factor < 0.7):
            # tau has sunk into the spectrum of the noise, where much rank buys little.
            if factor > 0.8:
                break
            model, factor = start, math.sqrt(factor)
            continue
        is_in_noise = model.factors.rank > 1.5 * start.factors.rank + 4
        if is_in_noise and not settings.is_dense and error - trial < _NEGLIGIBLE * first:
            break
        tau, previous, error = factor * tau, error, trial
        report(None, f"choosing tau: rank {model.factors.rank}, error {error / first:.3g}")
        stalls = 0 if error < 0.998 * best_error else stalls + 1 + (error > 1.02 * best_error)
        if error < best_error and model.factors.rank <= max_rank:
            best, best_error = (tau, model), error
        if model.factors.rank > _cheap_rank(model, settings) and error > previous * factor**0.08:
            break  # The next stride would raise the rank further, and gain less still.
        # While the error is all bias, it falls with tau, and longer strides are safe.
        factor = 0.4 if error < previous * factor**0.7 else max(factor, 0.7)
    return best


def _cheap_rank(model: Model, settings: Settings) -> float:
    return math.inf if settings.is_dense else _SMALL_FACTORS / sum(model.factors.shape)


def interpolate(
    entries: Entries, model: Model, settings: Settings, monitor: Monitor, unit: float
) -> Model:
    """min |X|_* subject to X = M on the entries, by the method of multipliers."""
    size = residual = frobenius(entries.values)
    tau = 0.3 * largest_tau(entries, model, settings)
    multiplier = np.zeros(entries.count)  # Times tau.
    while True:
        steps = settings.stepper(entries.holding(entries.values + multiplier))
        tol = min(
            10 * _PATH_TOL,
            0.02 * math.sqrt(entries.density) * ratio(residual, frobenius(multiplier)),
        )
        weights = settings.penalty(tau, model, entries.density).weights
        model = _solve_roughly(steps, model, Penalty(tau, weights), tol)
        misfit, factors = model.misfit(entries), model.factors
        previous, residual = residual, frobenius(misfit)
        objective = Penalty(unit, weights).of(factors.s)
        if monitor.record(ratio(residual, size), objective, factors.rank, factors.route):
            return model
        factor = 0.4 if residual > 0.25 * previous else 1.0
        multiplier, tau = factor * (multiplier + misfit), factor * tau
