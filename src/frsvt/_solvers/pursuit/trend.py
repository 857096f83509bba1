"""Where the latest iteration left a solve: what a schedule goes by."""

import math
from dataclasses import dataclass

from frsvt._linalg.kernels import Totals
from frsvt._solvers.pursuit.problem import Problem

#: The split stands still while the rank does, and the outliers gain less than this share of M.
_STEADY_GAIN = 0.02


@dataclass(frozen=True)
class Trend:
    """A line is a row or a column."""

    #: The relative residual, and its ratios to the one before: the latest, and the one before that.
    residual: float = 1.0
    contraction: float = 1.0
    earlier_contraction: float = 1.0
    rank: int = 0
    #: The share of the entries that L need not fit: outliers and gaps.
    free_share: float = 0.0
    #: The degrees of freedom of L, as a share of the entries.
    fitted_share: float = 0.0
    is_steady: bool = False
    #: The largest root mean square of the residual in a line, relative to the clip.
    line_residual: float = 1.0
    #: The largest share of outliers in a line.
    line_outliers: float = 0.0

    def after(
        self,
        problem: Problem,
        totals: Totals,
        *,
        rank: int,
        tau: float,
        scale: float,
        contraction: float,
    ) -> "Trend":
        """The trend one iteration on. Its residual is relative to `scale`."""
        m, n = problem.shape
        free_share = float(totals.column_outliers.sum()) / (m * n) + 1 - problem.fraction
        squares = max(totals.row_residual.value / n, totals.column_residuals.max() / m)
        outliers = max(totals.row_outliers.value / n, totals.column_outliers.max() / m)
        bound = problem.lam * tau
        return Trend(
            residual=totals.residual / scale,
            contraction=contraction,
            earlier_contraction=self.contraction,
            rank=rank,
            free_share=free_share,
            fitted_share=rank * (m + n - rank) / (m * n),
            is_steady=0 < rank == self.rank and free_share < self.free_share + _STEADY_GAIN,
            line_residual=math.sqrt(squares) / bound if bound else 1.0,
            line_outliers=float(outliers),
        )

    @property
    def next_residual(self) -> float:
        """A forecast, the more cautious the less the two contractions agree."""
        best, worst = sorted((self.contraction, self.earlier_contraction))
        return self.residual * worst * math.sqrt(worst / best) if best else 0.0

    @property
    def is_determined(self) -> bool:
        """Whether L fits more entries than it has degrees of freedom, as an exact split does."""
        return self.free_share + self.fitted_share < 1

    @property
    def is_crowded(self) -> bool:
        """Whether outliers fill most of some line, while they are few in M as a whole."""
        return self.line_outliers > 0.6 and self.free_share < 0.4

    @property
    def overlap(self) -> float:
        """The share of an error in L that can survive an iteration, by hiding in the free entries.

        It is the squared cosine between the tangent space of L and the support of S. For two
        subspaces in general position, that follows from their dimensions (Wachter's law).
        """
        if not self.is_determined:
            return 1.0
        free, fitted = self.free_share, self.fitted_share
        return (math.sqrt(free * (1 - fitted)) + math.sqrt(fitted * (1 - free))) ** 2
