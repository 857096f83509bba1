"""What fixes the problem: units, and the choice of tau by cross-validation."""

import math
from collections.abc import Callable

import numpy as np

from frsvt._base import checks
from frsvt._base.progress import Report
from frsvt._base.types import Array
from frsvt._linalg.precision import frobenius, largest_magnitude, unit_near
from frsvt._solvers.iteration import monitored
from frsvt._solvers.regression.steps import ReducedRegression

_MAX_TAUS = 50


def rescaled(array: Array, name: str) -> tuple[Array, float]:
    checks.check_finite(array, name)
    unit = unit_near(largest_magnitude(array), np.dtype(float))
    return array.reshape(len(array), -1).astype(float) / unit, unit


def cross_validate(
    whole: ReducedRegression,
    reduce: Callable[[Array], ReducedRegression],
    x: Array,
    y: Array,
    fold_of: Array,
    report: Report,
) -> tuple[float, float]:
    """The best tau on a warm-started path, and its root mean square error."""
    if whole.largest_tau == 0 or len(x) < 2:
        return 0.0, math.nan
    tests = [fold_of == fold for fold in np.unique(fold_of)]
    problems = [reduce(~test) for test in tests]
    lowest = min(whole.smallest_tau, 1e-3 * whole.largest_tau)
    count = min(_MAX_TAUS, math.ceil(2 * math.log(whole.largest_tau / lowest)))
    best_tau, best_error = whole.largest_tau, math.inf
    for index, tau in enumerate(np.geomspace(whole.largest_tau, lowest, count)):
        squares = 0.0
        for problem, test in zip(problems, tests, strict=True):
            with monitored("regress", 1e-5, 100, warns=False) as monitor:
                problem.solve(tau * math.sqrt(1 - test.mean()), monitor)
            squares += frobenius(y[test] - problem.predict(x[test])) ** 2
        error = math.sqrt(squares / y.size)
        report(index / count, "choosing tau")
        if error < best_error:
            best_tau, best_error = float(tau), error
        elif error > 1.1 * best_error:
            break
    return best_tau, best_error
