"""Variational Bayes for the two factors, with a rank that grows from the misfit and is pruned.

After Lim and Teh (2007), with full covariances in both priors: so no rotation of the factors is
better than another, and the iteration does not have to creep towards one.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.threads import core_count, for_each, serial_blas
from frsvt._solvers.factorisation import problem
from frsvt._solvers.factorisation.problem import Components, Prior, SufficientStatistics
from frsvt._solvers.factorisation.sweep import RowStep, Standardisation, SweepTotals, posteriors
from frsvt._solvers.iteration import Monitor
from frsvt._sweeps.blocks import RowBlocks

#: The rank begins here, and doubles while even the weakest component is reliable.
_FIRST_RANK, _MOST_RANK = 12, 192
#: Reliable is above `_BAR` times the rank, or `_SURE`; or `_RELIABLE`, if a pass costs `_FEW`.
_BAR, _SURE, _RELIABLE, _FEW = 0.02, 0.6, 0.1, 3e7
#: New factors start with a share of the noise, and the noise with less than is left: if it starts
#: too high, they are pruned before they have found their place.
_FRESH_SHARE, _NOISE_LEFT = 0.5, 0.3
#: The passes that find new directions, and that new factors get before they may be pruned.
_PROBING, _BURN_IN = 3, 3
#: A stage before the last ends at so many times the tolerance.
_ROUGH = 4
#: Noise variances, relative to the entries' mean square: where single precision ends, and double.
_SINGLE_UNTIL, EXACT = 1e-3, 2e-15


class FactorFit(NamedTuple):
    """The entries are about left @ right.T, whose last two columns hold the offsets."""

    left: Array
    right: Array
    noise: float
    #: The weight that the priors put on the weakest singular value.
    shrinkage: float


@dataclass
class Factorisation:
    """The state of a solve. The standardised entries have a mean square of about 1."""

    blocks: RowBlocks
    standardisation: Standardisation
    count: int
    has_offsets: bool
    rng: np.random.Generator
    rank: int = 0
    noise: float = 1.0
    #: The root mean square error on the entries that were held out, in the units of the data.
    held_out_error: float | None = None
    _moments: Array = field(init=False)
    _priors: list[Prior] = field(init=False)
    _statistics: tuple[SufficientStatistics, SufficientStatistics] = field(init=False)
    #: The directions of the misfit that are being sought, and weights that even out the columns.
    _probe: Array = field(init=False)
    _column_weights: Array = field(init=False)
    _energy: float = math.inf

    def __post_init__(self) -> None:
        start = np.diag([1.0, 0.3 * self.has_offsets])
        self._moments = np.tile(problem.packed(start).astype(np.float32), (self.blocks.shape[1], 1))
        self._priors = [Prior.fitted(start, self.noise, has_offset=self.has_offsets)] * 2
        self._probe, self._column_weights = np.zeros((len(self._moments), 0)), np.ones(())

    @serial_blas()
    def run(self, rank: int | None, monitor: Monitor, unit: float) -> FactorFit:
        """With at most `rank` factors, or as many as help. `unit` is that of the objective."""
        for gain, unmet in self._passes(rank, monitor.tol):
            objective = self.count * float(self.noise) * unit * unit / 2
            if monitor.record(gain, objective, self.rank, "factors", unmet):
                break
        left = self.blocks.stack(self._row_step().means, self.rank + 2, np.dtype(float))
        right = problem.means_of(self._moments, self.rank)[:, problem.partner_order(self.rank)]
        energies = np.linalg.eigvals(
            np.matmul(*(p.covariance[:-1, :-1] for p in self._priors))
        ).real
        shrinkage = self.noise / math.sqrt(max(energies.min(initial=math.inf), EXACT))
        return FactorFit(np.asarray(left), right.astype(float), self.noise, shrinkage)

    def _passes(self, rank: int | None, tol: float) -> Iterator[tuple[float, str | None]]:
        """For each its gain, and why it cannot be the last."""
        most, searching = min(rank or _MOST_RANK, *self.blocks.shape), "the rank is still open"
        wanted = min(rank or _FIRST_RANK, most)
        while wanted > self.rank:
            yield from ((gain, searching) for gain in self._grow(wanted))
            yield from ((gain, searching) for gain in self._converge(_ROUGH * tol))
            weakest = self._components().reliabilities.min() if self.rank == wanted else 0
            bar = _RELIABLE if self.count * (2 * wanted) ** 2 < _FEW else min(_BAR * wanted, _SURE)
            wanted = min(2 * wanted, most) if weakest > bar and self.noise > EXACT else 0
        self.standardisation, self._energy = self.standardisation._replace(held_share=0.0), math.inf
        # With few entries a true component can be pruned early, so it gets another chance.
        wanted = min(self.rank + _FIRST_RANK // 2, most)
        if self.count * wanted**2 < _FEW / 10 and self.noise > _SINGLE_UNTIL and wanted > self.rank:
            yield from ((gain, searching) for gain in self._grow(wanted))
            yield from ((gain, searching) for gain in self._converge(_ROUGH * tol))
        while True:
            gain = self._iterate()
            yield gain, searching if self._prune() else None

    def _converge(self, tol: float) -> Iterator[float]:
        for age in itertools.count(1):
            yield (gain := self._iterate())
            if age >= _BURN_IN and not self._prune() and gain <= tol:
                return

    def _row_step(self) -> RowStep:
        dtype = np.float32 if self.noise > _SINGLE_UNTIL else np.float64
        moments, prior = (
            self._moments.astype(dtype, copy=False),
            self._priors[0].terms(self.noise, dtype),
        )
        probe = (
            (self._probe * self._column_weights).astype(dtype) if self._probe.size else self._probe
        )
        return RowStep(self.standardisation, self.rank, moments, prior, probe)

    def _iterate(self) -> float:
        """Rows, columns, priors and noise in turn. Return the gain in free energy, by entry."""
        step = self._row_step()
        found = SweepTotals.of(self.blocks.sweep(step))
        counts = found.sums[:, problem.unpacked(np.arange(found.sums.shape[1]), self.rank)[-2, -2]]
        prior = self._priors[1].terms(self.noise, step.columns.dtype)
        log_dets, squares = self._solve_columns(found.sums, prior)
        self._statistics = (
            found.rows,
            SufficientStatistics.of(self._moments, log_dets, self.rank, counts > 0),
        )
        self._priors = [
            Prior.fitted(each.average(), self.noise, has_offset=self.has_offsets)
            for each in self._statistics
        ]
        count = max(float(counts.sum()), 1.0)
        self.noise = max((found.squares + squares) / count, EXACT, self.noise / 1e3)
        if found.held_count:
            self.held_out_error = (
                math.sqrt(found.held_squares / found.held_count) / self.standardisation.gains[0]
            )
        self._column_weights = 1 / np.sqrt(counts[:, None] + 5)
        if self._probe.size:
            self._probe = np.linalg.qr(found.probed * self._column_weights).Q
        costs = sum(map(Prior.cost, self._priors, self._statistics))
        before, self._energy = self._energy, math.log(self.noise) / 2 + costs / count
        return 0.0 if self.noise == EXACT else min(abs(before - self._energy), 1.0)

    def _solve_columns(self, sums: Array, prior: Array) -> tuple[Array, float]:
        """Set their moments. Return the log determinants, and what they add to the squares."""
        self._moments, log_dets = np.empty(sums.shape, prior.dtype), np.empty(len(sums))
        (places, factors), height = problem.pairing(self.rank), max(2**17 // sums.shape[1], 64)
        squares: list[float] = []

        def solve(index: int) -> float:
            own = slice(index * height, (index + 1) * height)
            self._moments[own], log_dets[own] = posteriors(sums[own].astype(prior.dtype), prior)
            return np.einsum("ij,ij->j", sums[own], self._moments[own].take(places, 1)) @ factors

        for_each(solve, -(-len(sums) // height), core_count(), squares.append)
        return log_dets, sum(squares)

    def _grow(self, wanted: int) -> Iterator[float]:
        """The leading directions of the misfit become factors."""
        self._probe = self.rng.standard_normal((len(self._moments), wanted - self.rank))
        for _ in range(_PROBING):
            yield self._iterate()
        fresh = self._probe * self._column_weights
        rank, added = self.rank, fresh.shape[1]
        fresh *= np.sqrt(_FRESH_SHARE * self.noise / added / (np.mean(fresh**2, axis=0) + 1e-300))
        widen, new = np.eye(rank, rank + added), slice(rank, rank + added)
        squares = problem.rotated(problem.unpacked(self._moments, rank), widen)
        means = squares[:, -2].copy()
        means[:, new] = fresh
        squares[:, new] = means[:, new, None] * means[:, None]
        squares[:, :, new] = squares[:, new].mT
        averages = [problem.rotated(each.average(), widen) for each in self._statistics]
        averages[0][new, new] = np.eye(added)
        averages[1][new, new] = np.eye(added) * _FRESH_SHARE * self.noise / added
        self._adopt(squares, averages)
        self._probe, self.noise = self._probe[:, :0], self.noise * _NOISE_LEFT

    def _prune(self) -> bool:
        """Drop the irrelevant components, and say whether there were any."""
        rotations, _, is_kept = self._components()
        if not is_kept.all():
            averages = [
                problem.rotated(statistics.average(), rotation[:, is_kept])
                for statistics, rotation in zip(self._statistics, rotations, strict=True)
            ]
            squares = problem.unpacked(self._moments, self.rank)
            self._adopt(problem.rotated(squares, rotations[1][:, is_kept]), averages)
        return not is_kept.all()

    def _components(self) -> Components:
        return Components.of(*self._statistics, self.count / self.noise)

    def _adopt(self, squares: Array, averages: list[Array]) -> None:
        self._moments, self.rank = problem.packed(squares), squares.shape[1] - 2
        self._priors = [
            Prior.fitted(each, self.noise, has_offset=self.has_offsets) for each in averages
        ]
