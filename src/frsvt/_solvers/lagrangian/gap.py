"""Closing the duality gap: the multiplier as a proof, and the threshold at which it converges."""

import math
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array, Matrix
from frsvt._linalg.libraries import beside, dot, times, to_numpy
from frsvt._solvers.iteration import relative_gap
from frsvt._solvers.lagrangian.schedules import HELD_RELAXATION, Schedule
from frsvt._solvers.lagrangian.trend import Trend

_PROBES = 16
_FREQUENCIES, _PHASES = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, _PROBES))


def fingerprint(rows: Matrix, first_row: int = 0) -> Array:
    """A few numbers that are linear in a matrix, and keep distances about in proportion.

    They add up over blocks of rows, however these are cut, since each probe is a wave.
    """
    m, n = rows.shape
    left, right = (
        np.cos(np.outer(places, _FREQUENCIES) + _PHASES)
        for places in (np.arange(first_row, first_row + m), np.arange(n))
    )
    image = times(rows, right)
    numbers = to_numpy(dot(beside(left.T, image), image)).ravel()
    return np.concatenate([numbers.real, numbers.imag]) if numbers.dtype.kind == "c" else numbers


class Dual(NamedTuple):
    """A multiplier Y with entries of modulus at most 1, and zero where M is missing."""

    #: <Y, M>.
    value: float
    #: The norm that is dual to the low-rank penalty, or a bound on it.
    spectral_norm: float
    #: Those of L and of Y.
    fingerprints: tuple[Array, Array]


class GapSchedule(Schedule):
    """Holds tau where the iteration does converge, until the duality gap is closed.

    Any Y with |Y|_2 <= 1 and entries of at most lam proves that the optimum is at least <Y, M>.
    The multiplier meets the second condition, and is scaled to meet the first.

    tau falls until the loss from that scaling is the larger part of the gap. From then on it is
    steered to the way that L has lately come over the way that Y has: the iteration measures its
    distance to the optimum as |L - L*|^2 + tau^2 |Y - Y*|^2, and is fastest where the two terms
    are equal. Once the gap is closed, tau falls steadily, to make L + S = M.
    """

    _PERIOD = 5  # Measuring the multiplier costs about as much as an iteration.
    _DAMPED_AFTER = 200

    def __init__(self, growth: float, gap_tol: float, known_objective: float = math.inf) -> None:
        super().__init__(growth)
        self.relaxation = HELD_RELAXATION
        self.gap_tol = gap_tol
        self.unmet = "the duality gap is not known yet"
        self._known_objective = known_objective
        self._count = 0
        self._target = gap_tol / 2  # The objective may rise a little while tau falls.
        self._is_falling = False
        #: Where tau is steered to, and the last two pairs of fingerprints.
        self._held_tau: float | None = None
        self._seen: list[list[list[float]]] = []

    def next_threshold(self, tau: float, trend: Trend) -> float:
        self._count += 1
        self._last_tau = tau
        self.wants_dual = not self._is_falling and self._count % self._PERIOD == 0
        if self._is_falling or self._held_tau is None:
            return tau / self.growth
        return max(self._held_tau, tau / self.growth)

    def observe(self, objective: float, lam: float, dual: Dual | None) -> None:
        """Take note of an iteration that was tried out."""
        if dual is not None:
            scale = max(lam * dual.spectral_norm, 1)
            self.lower_bound = max(self.lower_bound or 0.0, lam * dual.value / scale)
            if objective - lam * dual.value <= objective * (1 - 1 / scale):
                self._held_tau = self._held_tau or self._last_tau
            self._steer(lam, dual)
        gap = relative_gap(min(objective, self._known_objective), self.lower_bound or 0.0)
        if self._is_falling and gap > self.gap_tol:
            self._is_falling, self._target, self._seen = False, self._target / 2, []
        elif gap <= self._target:
            self._is_falling, self._held_tau = True, self._held_tau or self._last_tau
        self.unmet = (
            None
            if self._is_falling
            else f"the duality gap is {gap:.1e}, for gap_tol={self.gap_tol:g}"
        )

    def _steer(self, lam: float, dual: Dual) -> None:
        if self._held_tau is None:
            return
        self._seen.append([part.tolist() for part in dual.fingerprints])
        if len(self._seen) > 2:
            primal, multiplier = np.linalg.norm(np.subtract(self._seen[2], self._seen[0]), axis=1)
            ratio = primal / (lam * multiplier * self._held_tau) if multiplier else 1.0
            # Ever more gently, or tau and the iterates could chase each other for good.
            self._held_tau *= min(max(math.sqrt(ratio), 1 / 8), 4) ** min(
                (self._DAMPED_AFTER / self._count) ** 2, 1
            )
            del self._seen[:2]
