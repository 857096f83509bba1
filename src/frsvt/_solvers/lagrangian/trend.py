"""Where the latest iteration left a solve: what a schedule goes by."""

import math
from dataclasses import dataclass

#: Beyond this share, outliers level off in any data, for want of entries.
_MOST_OUTLIERS = 0.55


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
    #: The largest root mean square of the residual in a line, relative to the clip. It is the dual
    #: residual too: the two penalties each have a multiplier, and these differ by residual / tau.
    line_residual: float = 1.0
    #: The largest share of outliers in a line.
    line_outliers: float = 0.0
    #: The dual residual relative to the multiplier, where the step measures it.
    drift: float = 0.0
    #: The share of the observed entries that are outliers.
    outlier_share: float = 0.0
    #: The root mean square of the entries of L, where the step measures it.
    level: float = 0.0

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
    def has_dense_residual(self) -> bool:
        """Whether there is no exact split, and no sparse S either."""
        return not self.is_determined and self.outlier_share >= _MOST_OUTLIERS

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
