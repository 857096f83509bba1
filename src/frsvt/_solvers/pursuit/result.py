"""The result of robust PCA."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frsvt._base import checks
from frsvt._base.types import Array
from frsvt._linalg.precision import frobenius
from frsvt._solvers.iteration import Result, monitored
from frsvt._solvers.pursuit.inputs import Observations
from frsvt._solvers.pursuit.loop import Pursuit
from frsvt._solvers.pursuit.problem import Problem
from frsvt._solvers.pursuit.schedules import GapSchedule, relative_gap
from frsvt._thresholding.lowrank import LowRank, from_image
from frsvt._thresholding.router import Router


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RPCAResult(Result):
    """The two parts of M. It unpacks as ``L, S = result``.

    `factors` and `duality_gap` are worked out from the two parts when they are asked for, to save
    memory. If you change the parts in place, ask for them first.

    Attributes:
        low_rank: L, with the missing entries filled in.
        sparse: S, which is 0 where M is missing.
        lam: The weight on S that was used.
        objective: The objective at L, with the best S for it.
        noise: The standard deviation of the dense noise, as given or estimated; None without.
    """

    low_rank: Array
    sparse: Array
    objective: float
    noise: float | None
    _problem: Problem
    #: The singular vectors of L on its shorter side.
    _vectors: Array
    _mask: Array | None
    _lower_bound: float | None

    @property
    def lam(self) -> float:
        return self._problem.lam

    @property
    def rank(self) -> int:
        """The rank of L."""
        return int(self._vectors.shape[1])

    @functools.cached_property
    def factors(self) -> LowRank:
        """L as its singular value decomposition."""
        m, n = self.low_rank.shape
        tall = self.low_rank.T if m < n else self.low_rank
        factors = from_image(
            tall @ self._vectors, self._vectors, tall.dtype, self.history[-1].route
        )
        return factors.T if m < n else factors

    def duality_gap(self, *, max_iter: int = 60) -> float:
        """A proven bound on how far `objective` is above the optimum, relative to itself.

        After a solve with `gap_tol` it is known. Otherwise the proof takes a second solve of up to
        `max_iter` iterations, and more of them give a tighter bound.
        """
        if not self._problem.is_plain:
            raise ValueError(
                "there is a duality gap only without keep, weights, reweight and noise"
            )
        max_iter = checks.as_count(max_iter, "max_iter", minimum=10)
        bound = self._prove_bound(max_iter) if self._lower_bound is None else self._lower_bound
        return relative_gap(self.objective, bound)

    def _prove_bound(self, max_iter: int) -> float:
        given = Observations.of(self.low_rank + self.sparse, self._mask, warn=False)
        pursuit = Pursuit(given.blocks(), self._problem, Router("auto", np.random.default_rng(0)))
        schedule = GapSchedule(1.5, 1e-6, known_objective=self.objective / given.unit)
        with monitored("duality gap", 0.0, max_iter, warns=False) as monitor:
            pursuit.start()
            pursuit.run(schedule, monitor)
        # The bound is for L + S. |Y|_F is at most sqrt(n), which limits the change to M.
        distance = self.history[-1].residual * frobenius(np.nan_to_num(given.data))
        return given.unit * ((schedule.lower_bound or 0.0) - distance * given.data.shape[1] ** 0.5)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.low_rank, self.sparse))

    def _facts(self) -> str:
        m, n = self.low_rank.shape
        share = np.count_nonzero(self.sparse) / (m * n)
        noise = "" if self.noise is None else f", noise={self.noise:.3g}"
        return f"{m} x {n}, rank={self.rank}, outliers={share:.1%}, lam={self.lam:.3g}{noise}"
