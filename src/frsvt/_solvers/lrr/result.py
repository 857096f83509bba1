"""The result of low-rank representation."""

import functools
from dataclasses import dataclass

from frsvt._base.layout import Labelled
from frsvt._base.memory import require_memory
from frsvt._base.picture import Picture
from frsvt._base.types import Array
from frsvt._solvers.iteration import Result
from frsvt._thresholding.lowrank import LowRank


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LRRResult(Result, Labelled):
    """X as ``coefficients @ dictionary + errors``.

    Attributes:
        factors: The coefficients Z as their singular value decomposition.
        errors: E, of the shape of X.
        lam: The weight on E that was used.
        objective: The objective at (Z, E).
    """

    _PARTS = ("errors",)

    factors: LowRank
    errors: Array
    lam: float
    objective: float

    @functools.cached_property
    def coefficients(self) -> Array:
        """Z as an array, (samples, atoms). It is formed when it is first asked for."""
        m, n = self.factors.shape
        require_memory(
            m * n * self.factors.dtype.itemsize,
            f"the dense {m} x {n} matrix of coefficients",
            "use the result's factors",
        )
        return self.factors.toarray()

    @property
    def rank(self) -> int:
        """The rank of Z."""
        return self.factors.rank

    def duality_gap(self) -> float:
        """A proven bound on how far `objective` is above the optimum, relative to itself.

        The solver stops on it, so it is known, and at most `tol` after convergence.
        """
        return self.history[-1].residual

    def _picture(self) -> Picture:
        return Picture("Coefficients", self.factors, "signed", self._layout.rows)

    def _summary(self) -> str:
        m, n = self.factors.shape
        return f"{m} samples on {n} atoms, rank={self.rank}, lam={self.lam:.3g}"
