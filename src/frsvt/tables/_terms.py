"""What a task found, in the terms of the solvers, for programs that ask for a rank."""

import math
from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt.tables._scaling import Scaling


@dataclass(frozen=True)
class SolverTerms:
    """Of a table whose columns are on one scale."""

    units: Scaling
    #: The root mean square of the model's errors, and the singular value that such noise reaches.
    noise: float
    tau: float
    #: The singular values above it.
    spectrum: Array

    @classmethod
    def of(cls, seen: Array, estimate: Array, errors: Array) -> "SolverTerms":
        """`errors` has one for each column, in its units, or NaN."""
        units, (m, n) = Scaling.robust(seen), seen.shape
        shares = (errors / units.spreads)[~np.isnan(errors)]
        noise = math.sqrt(np.mean(shares**2)) if len(shares) else 1.0
        values = np.linalg.svdvals(np.nan_to_num(units.apply(estimate)))
        tau = max(noise * (math.sqrt(m) + math.sqrt(n)), 1e-8 * values[0])
        return cls(units, noise, tau, values[values > tau])

    @property
    def rank(self) -> int:
        return len(self.spectrum)

    def pursuit(self, sparse: Array) -> tuple[float, float]:
        """Robust PCA's default lam, and its objective with this `sparse` part."""
        lam = 1 / math.sqrt(max(sparse.shape))
        return lam, float(self.spectrum.sum() + lam * np.abs(sparse / self.units.spreads).sum())
