"""ADMM for  min sum_k alpha_k |L_(k)|_* + lam |S|_1  subject to  L + S = T.

Each axis k has a copy X_k of L, tied to T - S with the penalty alpha_k / tau. All axes then have
the same threshold tau, and one work tensor each is the whole state:

    X_k = SVT(A_k, tau) along axis k        U_k = (A_k - X_k) tau' / tau
    V = sum_k alpha_k (X_k - U_k)           C = clip(T - V, lam tau'), and 0 where T is missing
    A_k = V + C + U_k

Here tau' is the next threshold, the weights add up to 1, and S is T - V - C. With one axis this is
the iteration of `rpca`.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import spectral_norm
from frsvt._linalg.precision import epsilon, frobenius
from frsvt._linalg.threads import core_count, for_each
from frsvt._solvers.iteration import Monitor
from frsvt._solvers.lagrangian.gap import Dual, GapSchedule, fingerprint
from frsvt._solvers.lagrangian.schedules import PacedSchedule, Schedule
from frsvt._solvers.lagrangian.stopping import residual_scale, step_accuracy
from frsvt._solvers.lagrangian.trend import Trend
from frsvt._solvers.tensor.problem import Objective
from frsvt._solvers.tensor.unfolding import threshold_along, unfolded
from frsvt._thresholding.methods import Method
from frsvt._thresholding.router import Router

#: While T itself moves, a sketch gets no more steps than this to catch up with it.
_SKETCH_STEPS = 2
#: The entrywise work is done on blocks of about this size, which stay in cache.
_BLOCK_BYTES = 2**18


class JacobianSubspace(Protocol):
    """Directions in which T may move at no cost. They make T a variable too: T + J delta."""

    @property
    def groups(self) -> int:
        """T, flattened, falls into this many equal parts that move independently."""

    def absorb(self, groups: slice, misfit: Array) -> Array:
        """Move these groups to cancel what they can of `misfit`, and return the change in T."""


class Step(NamedTuple):
    """What an iteration reached."""

    residual: float
    objective: float
    #: The rank and the route of each axis that has a weight.
    ranks: tuple[int, ...]
    routes: tuple[str, ...]
    #: The norm of the low-rank part.
    signal: float

    @property
    def summary(self) -> tuple[int, str]:
        """The largest rank, and the route of its axis."""
        return max(zip(self.ranks, self.routes, strict=True))


class _Sums(NamedTuple):
    """What a block adds: its |S|_1, its outliers, and three squared norms."""

    sparse: float
    outliers: float
    residual: float
    movement: float
    multiplier: float


def routers_for(alpha: Sequence[float], method: Method, rng: np.random.Generator) -> list[Router]:
    """A thresholder for each axis that has a weight."""
    return [Router(method, rng) for weight in alpha if weight]


def work_bytes(shape: Sequence[int], itemsize: int, alpha: Sequence[float]) -> float:
    """A_k and X_k for each axis, T, the last iterate, an unfolding, its factor, L and S."""
    return (2 * np.count_nonzero(alpha) + 6.0) * math.prod(shape) * itemsize


class TensorPursuit:
    """The state of a solve. `data` is C-ordered, with NaN where it is missing, and is used up."""

    def __init__(
        self,
        data: Array,
        objective: Objective,
        routers: Sequence[Router],
        jacobian: JacobianSubspace | None = None,
    ) -> None:
        self._shape = data.shape
        self._axes = [axis for axis, weight in enumerate(objective.alpha) if weight]
        self._total_weight = sum(objective.alpha)
        self._alpha = [objective.alpha[axis] / self._total_weight for axis in self._axes]
        self._lam = objective.lam / self._total_weight
        self._routers, self._jacobian = routers, jacobian

        self._data = data.reshape(jacobian.groups if jacobian else data.size, -1)
        missing = np.isnan(self._data)
        self._observed = ~missing if missing.any() else None
        self._fraction = 1 - np.count_nonzero(missing) / missing.size
        np.copyto(self._data, 0, where=missing)
        self._norm = self._residual = frobenius(self._data)
        rows = max(1, _BLOCK_BYTES // self._data[0].nbytes)
        self._blocks = [slice(start, start + rows) for start in range(0, len(self._data), rows)]

        self.tau = self._norm / 2 or 1.0
        self._work = np.empty((len(self._axes), *self._data.shape), data.dtype)
        self._copies = np.empty_like(self._work)
        self._previous: Array | None = None
        self.trend = Trend()
        self._outliers = np.zeros(self._data.shape, bool)
        self._work[:] = np.clip(self._data, -self._bound, self._bound)

    @property
    def _bound(self) -> float:
        return min(self._lam * self.tau, 1e30)

    def run(
        self, schedule: Schedule, monitor: Monitor, unit: float = 1.0, cut_off: float = 0.0
    ) -> Step:
        """Iterate until `monitor` says to stop. It sees `unit` times the objective, + `cut_off`."""
        self._previous = np.zeros_like(self._data) if isinstance(schedule, PacedSchedule) else None
        variation, tol, may_end = self._variation(), monitor.tol, False
        while True:
            step = self.step(schedule, last=may_end or monitor.next_is_last)
            signal = max(step.signal, self.tau)
            rounding = epsilon(self._data.dtype) * signal
            residual = step.residual / residual_scale(
                self._norm, signal=signal, variation=variation, rounding=rounding, tol=tol
            )
            unmet = None if may_end or residual > tol else "the last step is not verified"
            if monitor.record(residual, step.objective * unit + cut_off, *step.summary, unmet):
                return step
            may_end = residual <= schedule.growth**2 * tol

    def step(self, schedule: Schedule, *, last: bool = False) -> Step:
        """One iteration, which ends at the next threshold of `schedule`."""
        accuracy = step_accuracy(self._residual, last=last)
        if self._jacobian is not None:
            accuracy = dataclasses.replace(accuracy, max_steps=_SKETCH_STEPS)
        works, copies = (part.reshape(-1, *self._shape) for part in (self._work, self._copies))
        spectra, routes = zip(
            *(
                threshold_along(work, axis, self.tau, router, accuracy, out=copy)
                for work, axis, router, copy in zip(
                    works, self._axes, self._routers, copies, strict=True
                )
            ),
            strict=True,
        )
        tau, floor = self.tau, epsilon(self._data.dtype) * self._norm
        self.tau = max(schedule.next_threshold(tau, self.trend), floor)
        sums: list[_Sums] = []
        for_each(
            lambda index: self._advance(self._blocks[index], self.tau / tau),
            len(self._blocks),
            core_count(),
            sums.append,
        )
        total = _Sums(*np.sum(sums, axis=0).tolist())
        self._residual = math.sqrt(total.residual)
        self.trend = self._follow(total, [len(values) for values in spectra])
        nuclear = float(np.dot(self._alpha, [values.sum() for values in spectra]))
        return Step(
            self._residual,
            self._total_weight * (nuclear + self._lam * total.sparse),
            tuple(map(len, spectra)),
            routes,
            max(map(frobenius, spectra)),
        )

    def lower_bound(self, known_objective: float, iterations: int) -> float:
        """Iterate where the multiplier converges, and return what it proves of the optimum."""
        weight = self._total_weight
        schedule = GapSchedule(1.5, 1e-6, known_objective / weight)
        for _ in range(iterations):
            objective = self.step(schedule).objective / weight
            if schedule.wants_dual:
                schedule.observe(objective, self._lam, self._dual())
        return weight * (schedule.lower_bound or 0.0)

    def _dual(self) -> Dual:
        """C, as the mean of one share for each axis: its U_k, moved by the residual."""
        work, copies = self._work.astype(float), self._copies.astype(float)
        mean = self._weighted_mean(work)
        # The mean of the A_k is V + C + mean U_k, which is the mean of the X_k, plus C.
        multiplier = (mean - self._weighted_mean(copies)).clip(-self._bound, self._bound)
        if self._observed is not None:
            multiplier *= self._observed
        shares = (work - mean + multiplier).reshape(-1, *self._shape) / self._bound
        norm = max(
            spectral_norm(unfolded(share, axis))
            for share, axis in zip(shares, self._axes, strict=True)
        )
        multiplier /= self._bound
        low_rank, flat = unfolded(self.low_rank(), 0), multiplier.reshape(self._shape[0], -1)
        value = float(np.vdot(multiplier, self._data))
        return Dual(value, norm, (fingerprint(low_rank), fingerprint(flat)))

    def low_rank(self) -> Array:
        """L, as the weighted mean of its copies."""
        return self._weighted_mean(self._copies).reshape(self._shape)

    def parts(self) -> tuple[Array, Array]:
        """L and S. On its support S takes the whole misfit, so that L + S = T holds there."""
        low_rank = self.low_rank()
        misfit = self._data.reshape(self._shape) - low_rank
        return low_rank, np.where(self._outliers.reshape(self._shape), misfit, 0)

    def _follow(self, total: _Sums, ranks: Sequence[int]) -> Trend:
        size = self._data.size
        fitted_shares = [
            rank * (length + size / length - rank) / size
            for rank, length in zip(ranks, (self._shape[axis] for axis in self._axes), strict=True)
        ]
        return Trend(
            rank=max(ranks),
            free_share=total.outliers / size + 1 - self._fraction,
            fitted_share=min(fitted_shares),
            # Lines are not summed one by one here. In a matrix the worst has about twice the mean.
            line_residual=2 * math.sqrt(total.residual / size) / (self._bound or 1.0),
            drift=math.sqrt(total.movement / (total.multiplier or math.inf)),
            outlier_share=total.outliers / (size * self._fraction or 1),
        )

    def _advance(self, rows: slice, ratio: float) -> _Sums:
        """Make the next A_k on a block."""
        data, work, copies = self._data[rows], self._work[:, rows], self._copies[:, rows]
        work -= copies
        work *= ratio
        target = self._weighted_mean(copies - work)
        if self._jacobian is not None:
            data += self._jacobian.absorb(rows, self._misfit(rows, target)[1])
        sparse, clipped = self._misfit(rows, target)
        sparse -= clipped
        np.not_equal(sparse, 0, out=self._outliers[rows])
        target += clipped
        work += target
        squares = movement = multiplier = 0.0
        if self._previous is not None:
            multiplier = _squared_norm(clipped)
            movement = _squared_norm(np.subtract(target, self._previous[rows], out=clipped))
            self._previous[rows] = target
        for weight, copy in zip(self._alpha, copies, strict=True):
            squares += weight * _squared_norm(np.subtract(target, copy, out=clipped))
        size, count = np.abs(sparse, out=sparse).sum(), np.count_nonzero(self._outliers[rows])
        return _Sums(float(size), int(count), squares, movement, multiplier)

    def _misfit(self, rows: slice, target: Array) -> tuple[Array, Array]:
        """T - V and C."""
        misfit = self._data[rows] - target
        if self._observed is not None:
            misfit *= self._observed[rows]
        return misfit, misfit.clip(-self._bound, self._bound)

    def _weighted_mean(self, parts: Array) -> Array:
        mean = self._alpha[0] * parts[0]
        for weight, part in zip(self._alpha[1:], parts[1:], strict=True):
            mean += weight * part
        return mean

    def _variation(self) -> float:
        """The norm of the observed entries about their mean."""
        known = self._data if self._observed is None else self._data[self._observed]
        return frobenius(known - known.mean())


def _squared_norm(block: Array) -> float:
    return float(np.vdot(block, block))
