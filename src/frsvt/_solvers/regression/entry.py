"""The entry point of regression."""

from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.layout import Layout
from frsvt._base.matching import labels_along, matched
from frsvt._base.progress import progress_bar
from frsvt._base.types import Array, Seed
from frsvt._linalg.precision import epsilon
from frsvt._solvers.iteration import Callback, as_tolerance, monitored
from frsvt._solvers.regression.problem import cross_validate, rescaled
from frsvt._solvers.regression.result import RegressionResult
from frsvt._solvers.regression.steps import ReducedRegression
from frsvt._thresholding.lowrank import from_image
from frsvt._thresholding.methods import Method
from frsvt._thresholding.router import Router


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

    Examples:
        >>> import numpy as np, frsvt
        >>> X = np.random.default_rng(0).normal(size=(50, 4))
        >>> frsvt.regress(X, X @ np.ones((4, 3)), tau=1).factors.rank
        1
    """
    tau = None if tau is None else checks.as_number(tau, "tau")
    folds = checks.as_count(folds, "folds", minimum=2)
    tol = as_tolerance(tol, np.dtype(float), double=1e-11, single=1e-11)
    Y = matched(Y, X, "Y", "X", axis=0)
    features, targets = checks.as_array(X, "X"), checks.as_array(Y, "Y", ndim=(1, 2))
    if len(features) != len(targets):
        raise ValueError(f"X has {len(features)} rows, but Y has {len(targets)}")
    dtype = np.result_type(features, targets)
    (x, x_unit), (y, y_unit) = rescaled(features, "X"), rescaled(targets, "Y")
    rng = checks.as_generator(random_state)

    def reduce(rows: Array | slice) -> ReducedRegression:
        rounding = 2 * epsilon(features.dtype)
        return ReducedRegression(
            x[rows], y[rows], Router(method, rng), intercept=intercept, rounding=rounding
        )

    problem, held_out_error = reduce(slice(None)), None
    if tau is None:
        with progress_bar("regress", enabled=progress) as report:
            level, error = cross_validate(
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
        _layout=Layout.of(Y),
        coef=coef.astype(dtype).reshape(-1, *targets.shape[1:]),
        intercept=offset.astype(dtype).reshape(targets.shape[1:]),
        factors=from_image(image, reduced.Vt.T, dtype, reduced.route),
        tau=level * x_unit * y_unit if tau is None else tau,
        held_out_error=held_out_error,
        _feature_labels=labels_along(X, 1),
        _gap=problem.duality_gap(min(level, 1e100)),
        **monitor.outcome(),
    )
