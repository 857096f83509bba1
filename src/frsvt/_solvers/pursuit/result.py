"""The result of robust PCA."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frsvt._base import checks
from frsvt._base.types import Array, Matrix
from frsvt._linalg.backends.placement import Storage
from frsvt._linalg.measurements import LeftFactor
from frsvt._solvers.iteration import Result, monitored
from frsvt._solvers.pursuit.inputs import observe_in_memory
from frsvt._solvers.pursuit.loop import Pursuit
from frsvt._solvers.pursuit.problem import Problem
from frsvt._solvers.pursuit.schedules import GapSchedule, relative_gap
from frsvt._thresholding.inputs import prepare
from frsvt._thresholding.lowrank import LowRank, of_same_kind
from frsvt._thresholding.outcome import factorize
from frsvt._thresholding.router import Router


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RPCAResult(Result):
    """The two parts of M. It unpacks as ``L, S = result``.

    `factors` and `duality_gap` are worked out from the two parts when they are asked for, to save
    memory. If you change the parts in place, ask for them first.

    Attributes:
        low_rank: L, with the missing entries filled in. With `as_factors`, a `LowRank`.
        sparse: S, which is 0 where M is missing.
        lam: The weight on S that was used.
        objective: The objective at L, with the best S for it.
        noise: The standard deviation of the dense noise, as given or estimated; None without.
        n_outliers: The number of entries of S that are not zero.
        n_missing: The number of entries of M that are missing.
    """

    low_rank: Matrix
    sparse: Matrix
    objective: float
    noise: float | None
    _problem: Problem
    #: The singular vectors of L on its shorter side.
    _vectors: Array
    n_outliers: int
    n_missing: int
    _storage: Storage
    _mask: Array | None
    #: Whether the solve ran on NumPy arrays in memory.
    _was_in_memory: bool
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
        if isinstance(self.low_rank, LowRank):
            return self.low_rank
        operand, unit, transposed = prepare(self.low_rank, "low_rank", self._storage)
        left = LeftFactor(self._vectors, from_image=False)
        factors = factorize(operand, left, self._vectors, unit, self.history[-1].route)
        return of_same_kind(factors.T if transposed else factors, self.low_rank)

    def duality_gap(self, *, max_iter: int = 60) -> float:
        """A proven bound on how far `objective` is above the optimum, relative to itself.

        After a solve with `gap_tol` it is known. Otherwise the proof takes a second solve of up to
        `max_iter` iterations, and more of them give a tighter bound.
        """
        if not self._problem.is_plain:
            raise ValueError(
                "there is a duality gap only without keep, weights, reweight and noise"
            )
        if self._lower_bound is None and not self._was_in_memory:
            raise ValueError("outside NumPy's memory, pass gap_tol to rpca to get a duality gap")
        max_iter = checks.as_count(max_iter, "max_iter", minimum=10)
        bound = self._prove_bound(max_iter) if self._lower_bound is None else self._lower_bound
        return relative_gap(self.objective, bound)

    def _prove_bound(self, max_iter: int) -> float:
        given = observe_in_memory(np.asarray(self.low_rank) + self.sparse, self._mask, warn=False)
        pursuit = Pursuit(given, self._problem, Router("auto", np.random.default_rng(0)))
        schedule = GapSchedule(1.5, 1e-6, known_objective=self.objective / given.unit)
        with monitored("duality gap", 0.0, max_iter, warns=False) as monitor:
            pursuit.start()
            pursuit.run(schedule, monitor)
        # The bound is for L + S. |Y|_F is at most sqrt(n), which limits the change to M.
        distance = self.history[-1].residual * pursuit.state.data_norm
        return given.unit * (
            (schedule.lower_bound or 0.0) - distance * given.blocks.shape[1] ** 0.5
        )

    def __iter__(self) -> Iterator[Matrix]:
        return iter((self.low_rank, self.sparse))

    def _facts(self) -> str:
        m, n = self.low_rank.shape
        share = self.n_outliers / (m * n)
        noise = "" if self.noise is None else f", noise={self.noise:.3g}"
        return f"{m} x {n}, rank={self.rank}, outliers={share:.1%}, lam={self.lam:.3g}{noise}"
