"""The result of `minimize`."""

from dataclasses import dataclass

from frsvt._base.showing import Picture
from frsvt._base.types import Array
from frsvt._solvers.iteration import Result
from frsvt._thresholding.lowrank import LowRank


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MinimizeResult(Result):
    """The minimiser of f(X) + tau |X|_*.

    Attributes:
        x: The minimiser.
        factors: The same, as its singular value decomposition.
        objective: f(x) plus the penalty.
    """

    x: Array
    factors: LowRank
    objective: float

    def _picture(self) -> Picture:
        return Picture("The minimiser", self.x)

    def _facts(self) -> str:
        m, n = self.x.shape
        return f"{m} x {n}, rank={self.factors.rank}, objective={self.objective:.6g}"
