"""min |Y - X B|_F^2 / 2 + tau |B|_*  by ADMM in the singular basis of X.

With X = U s V', the optimal B is V W, and the loss is |U'Y - s W|^2 / 2 plus a constant. That is
diagonal, so its proximal step is exact and costs nothing, however ill-conditioned X is. A gradient
step would need iterations in proportion to the condition number.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.layout import Layout
from frsvt._base.matching import Labels, in_order, labels_along, matched
from frsvt._base.picture import Picture
from frsvt._base.progress import Report, progress_bar
from frsvt._base.types import Array, Seed
from frsvt._linalg.dense import spectral_norm, svd
from frsvt._linalg.precision import epsilon, frobenius, largest_magnitude, unit_near
from frsvt._solvers.iteration import (
    Callback,
    Monitor,
    Result,
    as_tolerance,
    monitored,
    relative_gap,
)
from frsvt._solvers.proximal import ratio
from frsvt._thresholding import lowrank
from frsvt._thresholding.lowrank import LowRank, from_image
from frsvt._thresholding.methods import Method
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import Shrinkage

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
    _feature_labels: Labels | None = None
    _gap: float = 1.0

    @property
    def objective(self) -> float:
        """The objective at `coef`."""
        return self.history[-1].objective

    def duality_gap(self) -> float:
        """A proven bound on how far `objective` is above the optimum, relative to itself."""
        return self._gap

    def predict(self, X: Any) -> Array:
        """The targets for the rows of X. Labelled columns are matched to those of the fit."""
        X = in_order(X, 1, self._feature_labels, "X", "the fit")
        features = checks.as_array(X, "X")
        checks.check_finite(features, "X")
        if features.shape[1] != len(self.coef):
            raise ValueError(
                f"X has {features.shape[1]} columns, but the model has {len(self.coef)}"
            )
        return features @ self.coef + self.intercept

    def _picture(self) -> Picture:
        names = self._feature_labels, self._layout.columns
        return Picture("Coefficients", self.factors, "signed", *names)

    def _summary(self) -> str:
        features, targets = self.factors.shape
        return (
            f"{features} features, {targets} targets, rank={self.factors.rank}, tau={self.tau:.3g}"
        )


class ReducedRegression:
    """One data set, and the latest solution, from which the next solve starts."""

    def __init__(
        self, X: Array, Y: Array, router: Router, *, intercept: bool, rounding: float
    ) -> None:
        """Singular values of X below `rounding` times its norm are taken for zero."""
        self._router = router
        self.x_mean = X.mean(axis=0) * intercept
        self.y_mean = Y.mean(axis=0) * intercept
        left, values, right = svd(X - self.x_mean)
        rank = int(np.count_nonzero(values > rounding * frobenius(X)))
        self.basis, self._values = right[:, :rank], values[:rank, None]
        self._target = left[:, :rank].T @ (Y - self.y_mean)
        self._constant = frobenius(Y - self.y_mean - left[:, :rank] @ self._target) ** 2 / 2
        self.factors = lowrank.zero(rank, Y.shape[1])
        self._multiplier = self._values * self._target
        self._rho = float(np.median(self._values)) ** 2 if rank else 1.0
        #: From this tau on, B is zero.
        self.largest_tau = float(svd(self._multiplier)[1].max(initial=0))
        #: Below about this tau, B is the least-squares solution.
        self.smallest_tau = 1e-5 * float(self._values.min(initial=1e30)) * frobenius(self._target)

    def predict(self, X: Array) -> Array:
        return (X - self.x_mean) @ (self.basis @ self.factors.toarray()) + self.y_mean

    def solve(self, tau: float, monitor: Monitor, unit: float = 1.0) -> None:
        """The residual that `monitor` sees is the relative duality gap."""
        values, target = self._values, self._target
        if tau == 0 or tau >= self.largest_tau:
            solution = target / values if tau == 0 else np.zeros_like(target)
            self.factors = lowrank.from_image(
                solution, np.eye(target.shape[1]), solution.dtype, "exact", 1e-14
            )
            monitor.record(
                0.0, unit * (self._primal(tau) + self._constant), self.factors.rank, "exact"
            )
            return
        current, multiplier, movement = self.factors.toarray(), self._multiplier, 0.0
        while True:
            rho = self._rho
            smooth = (values * target + rho * current - multiplier) / (values**2 + rho)
            point = 1.6 * smooth - 0.6 * current + multiplier / rho  # Over-relaxed.
            # The gap is a proof only if the multiplier's spectral norm is at most tau.
            accuracy = Accuracy(relative=max(monitor.tol, 1e-12), absolute=0.01 * movement)
            self.factors = self._router.low_rank(
                point, Shrinkage(min(point.shape), tau / rho), accuracy
            )
            previous, current = current, self.factors.toarray()
            self._multiplier = multiplier = rho * (point - current)
            movement = frobenius(current - previous)

            primal, dual_point = self._primal(tau), multiplier / values
            gap = abs(primal - np.vdot(dual_point, target) + frobenius(dual_point) ** 2 / 2)
            if monitor.record(
                ratio(gap, primal),
                unit * (primal + self._constant),
                self.factors.rank,
                self.factors.route,
            ):
                return
            if len(monitor.history) % 5 == 0:
                # Each of the two residuals, as it enters the gap.
                primal_part = frobenius(values * (smooth - current))
                dual_part = frobenius(target - values * smooth - dual_point)
                if primal_part and dual_part:
                    self._rho *= min(max(math.sqrt(primal_part / dual_part), 0.2), 5) ** (
                        1 / (1 + len(monitor.history) / 200)
                    )

    def duality_gap(self, tau: float) -> float:
        """Of the latest solve, from its multiplier. It does not count on an exact thresholding."""
        if tau == 0 or tau >= self.largest_tau:
            return 0.0
        dual_point = self._multiplier / self._values / max(spectral_norm(self._multiplier) / tau, 1)
        bound = float(np.vdot(dual_point, self._target)) - frobenius(dual_point) ** 2 / 2
        return relative_gap(self._primal(tau) + self._constant, bound + self._constant)

    def _primal(self, tau: float) -> float:
        misfit = self._target - self._values * self.factors.toarray()
        return frobenius(misfit) ** 2 / 2 + tau * float(self.factors.s.sum())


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

    Returns:
        A `RegressionResult`, with `coef`, `intercept` and `predict`.

    Raises:
        ValueError: X or Y holds NaN or inf, or their rows differ; or an option is out of range.
        TypeError: They do not hold real numbers, or an option has the wrong type.

    Warns:
        ConvergenceWarning: `max_iter` was reached.
        DegenerateWarning: `tau` is so large that all coefficients are zero.

    Examples:
        >>> import numpy as np, frsvt
        >>> X = np.random.default_rng(0).normal(size=(50, 4))
        >>> frsvt.regress(X, X @ np.ones((4, 3)), tau=1).factors.rank
        1

    References:
        Yuan, Ekici, Lu and Monteiro, "Dimension reduction and coefficient estimation in
            multivariate linear regression", JRSS B, 2007.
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
