"""What completion fits, and under which penalty."""

from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.sampling import sample_product
from frsvt._solvers.completion.entries import Entries
from frsvt._solvers.completion.offsets import Offsets
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.shrinkage import Shrinkage, weighted_norm


@dataclass(frozen=True)
class Model:
    """a_i + b_j + X_ij."""

    factors: LowRank
    offsets: Offsets

    def at(self, rows: Array, columns: Array) -> Array:
        """Its values at these positions."""
        factors = self.factors
        values = sample_product(factors.U * factors.s, factors.Vt.T, rows, columns)
        return values + self.offsets.rows[rows] + self.offsets.columns[columns]

    def misfit(self, entries: Entries) -> Array:
        """The entries less its values there."""
        misfit = entries.values - entries.spread(self.offsets.rows, self.offsets.columns)
        if self.factors.rank:
            misfit -= entries.sample(self.factors)
        return misfit

    def transposed(self) -> "Model":
        return Model(self.factors.T, self.offsets.transposed())


@dataclass(frozen=True)
class Penalty:
    """tau sum_i w_i s_i(X)."""

    tau: float
    weights: Array | None = None

    def shrinkage(self, n: int, step_size: float = 1.0) -> Shrinkage:
        return Shrinkage(n, step_size * self.tau, self.weights, pool=True)

    def of(self, values: Array) -> float:
        return self.tau * weighted_norm(values, self.weights)

    def thresholds(self, rank: int) -> Array:
        """tau w_i for the first `rank` values."""
        return self.tau * (np.ones(rank) if self.weights is None else self.weights[:rank])
