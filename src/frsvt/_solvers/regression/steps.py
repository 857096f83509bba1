"""min |Y - X B|_F^2 / 2 + tau |B|_*  by ADMM in the singular basis of X.

With X = U s V', the optimal B is V W, and the loss is |U'Y - s W|^2 / 2 plus a constant. That is
diagonal, so its proximal step is exact and costs nothing, however ill-conditioned X is. A gradient
step would need iterations in proportion to the condition number.
"""

import math

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import spectral_norm, svd
from frsvt._linalg.precision import frobenius
from frsvt._solvers.iteration import Monitor, relative_gap
from frsvt._solvers.proximal import ratio
from frsvt._thresholding import lowrank
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import Shrinkage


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
