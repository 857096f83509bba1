"""The result of tensor robust PCA."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frsvt._base import checks
from frsvt._base.layout import Labelled
from frsvt._base.picture import Picture
from frsvt._base.types import Array
from frsvt._linalg.precision import largest_magnitude, unit_near
from frsvt._solvers.iteration import Result, relative_gap
from frsvt._solvers.tensor.problem import Objective
from frsvt._solvers.tensor.steps import TensorPursuit, routers_for


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TensorRPCAResult(Result, Labelled):
    """The two parts of T. It unpacks as ``L, S = result``.

    Attributes:
        low_rank: L, with the missing entries filled in.
        sparse: S, which is 0 where T is missing.
        ranks: The rank of each unfolding of L, to within the tolerance; None for an axis with no
            weight. `history` has the largest of them.
        alpha: The weights of the axes that were used.
        lam: The weight on S that was used.
    """

    _PARTS = "low_rank", "sparse"

    low_rank: Array
    sparse: Array
    ranks: tuple[int | None, ...]
    alpha: tuple[float, ...]
    lam: float
    #: Where T is known; None if everywhere.
    _mask: Array | None = None
    #: A bound on |T - L - S|_F.
    _residual: float = 0.0

    @property
    def objective(self) -> float:
        """The objective at the last iterate."""
        return self.history[-1].objective

    def duality_gap(self, *, max_iter: int = 100) -> float:
        """A proven bound on how far `objective` is above the optimum, relative to itself.

        The proof takes a second solve of `max_iter` iterations, and more of them give a tighter
        bound. It reads the two parts: if you change them in place, ask for it first.
        """
        max_iter = checks.as_count(max_iter, "max_iter", minimum=10)
        whole = np.add(self.low_rank, self.sparse, dtype=float, order="C")
        unit = unit_near(largest_magnitude(whole), whole.dtype)
        if self._mask is not None:
            whole[~self._mask] = np.nan
        routers = routers_for(self.alpha, "auto", np.random.default_rng(0))
        pursuit = TensorPursuit(whole / unit, Objective(self.alpha, self.lam), routers)
        bound = unit * pursuit.lower_bound(self.objective / unit, max_iter)
        # The bound is for L + S. The share of Y for an axis has a spectral norm of at most alpha.
        reach = float(np.dot(self.alpha, np.sqrt(whole.shape)))
        return relative_gap(self.objective, bound - reach * self._residual)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.low_rank, self.sparse))

    def _picture(self) -> Picture:
        unfolded = self.sparse.reshape(len(self.sparse), -1)
        return Picture("Outliers, unfolded", unfolded, "signed", self._layout.rows)

    def _summary(self) -> str:
        shape = " x ".join(map(str, self.low_rank.shape))
        share = np.count_nonzero(self.sparse) / self.sparse.size
        return f"{shape}, ranks={self.ranks}, outliers={share:.1%}, lam={self.lam:.3g}"
