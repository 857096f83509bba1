"""The entry point of regression, and the choice of tau by cross-validation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.progress import Report, progress_bar
from frsvt._base.types import Array, Seed
from frsvt._linalg.precision import epsilon, frobenius, largest_magnitude, unit_near
from frsvt._solvers.iteration import Callback, Result, as_tolerance, monitored
from frsvt._solvers.regression.admm import ReducedRegression
from frsvt._thresholding.lowrank import LowRank, from_image
from frsvt._thresholding.methods import Method
from frsvt._thresholding.router import Router

_MAX_TAUS = 50


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RegressionResult(Result):
    """The model ``Y = X @ coef + intercept``.

    Attributes:
        coef: (features, targets), or (features,) if Y was a vector.
        intercept: One for each target.
        factors: `coef` as its singular value decomposition.
        tau: The weight on the nuclear norm, as given or chosen.
        held_out_error: The root mean square error in cross-validation. None if tau was given.
    """

    coef: Array
    intercept: Array
    factors: LowRank
    tau: float
    held_out_error: float | None

    def predict(self, X: Any) -> Array:
        """The targets for the rows of X."""
        features = checks.as_array(X, "X")
        checks.check_finite(features, "X")
        if features.shape[1] != len(self.coef):
            raise ValueError(
                f"X has {features.shape[1]} columns, but the model has {len(self.coef)}"
            )
        return features @ self.coef + self.intercept

    def _facts(self) -> str:
        features, targets = self.factors.shape
        return (
            f"{features} features, {targets} targets, rank={self.factors.rank}, tau={self.tau:.3g}"
        )


def regress(
    X: Any,
    Y: Any,
    *,
    tau: float | None = None,
    intercept: bool = True,
    folds: int = 5,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int = 5000,
    random_state: Seed = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> RegressionResult:
    """Regression with coefficients of low rank: min |Y - X B - intercept|_F^2 / 2 + tau |B|_*.

    As in ridge regression, the penalty treats all columns alike: bring those of X to one scale
    first, and those of Y, if their units differ.

    Args:
        X: The features, (samples, features).
        Y: The targets, (samples, targets) or (samples,).
        tau: The weight on the nuclear norm. By default it is chosen by cross-validation.
        intercept: Fit an intercept, which is not penalised.
        folds: The number of folds of the cross-validation. Samples are dealt to them at random.
        tol: The duality gap to reach, relative to the objective; 1e-11 by default, for
            the error of the coefficients goes with its square root.
        method, max_iter, random_state, progress, callback: As for `rpca`. The limit, the callback
            and the history cover the last solve, not the cross-validation.

    Example:
        >>> import numpy as np, frsvt
        >>> X = np.random.default_rng(0).normal(size=(50, 4))
        >>> frsvt.regress(X, X @ np.ones((4, 3)), tau=1).factors.rank
        1
    """
    tau = None if tau is None else checks.as_number(tau, "tau")
    folds = checks.as_count(folds, "folds", minimum=2)
    tol = as_tolerance(tol, np.dtype(float), double=1e-11, single=1e-11)
    features, targets = checks.as_array(X, "X"), checks.as_array(Y, "Y", ndim=(1, 2))
    if len(features) != len(targets):
        raise ValueError(f"X has {len(features)} rows, but Y has {len(targets)}")
    dtype = np.result_type(features, targets)
    (x, x_unit), (y, y_unit) = _rescaled(features, "X"), _rescaled(targets, "Y")
    rng = checks.as_generator(random_state)

    def reduce(rows: Array | slice) -> ReducedRegression:
        rounding = 2 * epsilon(features.dtype)
        return ReducedRegression(
            x[rows], y[rows], Router(method, rng), intercept=intercept, rounding=rounding
        )

    problem, held_out_error = reduce(slice(None)), None
    if tau is None:
        with progress_bar("regress", enabled=progress) as report:
            level, error = _cross_validate(
                problem, reduce, x, y, rng.permutation(len(x)) % folds, report
            )
        held_out_error = error * y_unit
    else:
        level = tau / x_unit / y_unit
    with monitored("regress", tol, max_iter, progress=progress, callback=callback) as monitor:
        problem.solve(min(level, 1e100), monitor, y_unit * y_unit)
    if tau and problem.factors.rank == 0 and problem.largest_tau > 0:
        limit = problem.largest_tau * x_unit * y_unit
        warn(f"all coefficients are zero; lower tau below {limit:.3g}", DegenerateWarning)

    reduced = problem.factors
    image = problem.basis @ reduced.U * (reduced.s * (y_unit / x_unit))
    coef = image @ reduced.Vt
    offset = problem.y_mean * y_unit - (problem.x_mean * x_unit) @ coef
    return RegressionResult(
        coef=coef.astype(dtype).reshape(-1, *targets.shape[1:]),
        intercept=offset.astype(dtype).reshape(targets.shape[1:]),
        factors=from_image(image, reduced.Vt.T, dtype, reduced.route),
        tau=level * x_unit * y_unit if tau is None else tau,
        held_out_error=held_out_error,
        **monitor.outcome(),
    )


def _rescaled(array: Array, name: str) -> tuple[Array, float]:
    checks.check_finite(array, name)
    unit = unit_near(largest_magnitude(array), np.dtype(float))
    return array.reshape(len(array), -1).astype(float) / unit, unit


def _cross_validate(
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
