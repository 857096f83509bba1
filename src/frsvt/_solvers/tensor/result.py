"""The result of tensor robust PCA."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt._solvers.iteration import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TensorRPCAResult(Result):
    """The two parts of T. It unpacks as ``L, S = result``.

    Attributes:
        low_rank: L, with the missing entries filled in.
        sparse: S, which is 0 where T is missing.
        ranks: The rank of each unfolding of L, to within the tolerance; None for an axis with no
            weight. `history` has the largest of them.
        alpha: The weights of the axes that were used.
        lam: The weight on S that was used.
    """

    low_rank: Array
    sparse: Array
    ranks: tuple[int | None, ...]
    alpha: tuple[float, ...]
    lam: float

    @property
    def objective(self) -> float:
        """The objective at the last iterate."""
        return self.history[-1].objective

    def __iter__(self) -> Iterator[Array]:
        return iter((self.low_rank, self.sparse))

    def _facts(self) -> str:
        shape = " x ".join(map(str, self.low_rank.shape))
        share = np.count_nonzero(self.sparse) / self.sparse.size
        return f"{shape}, ranks={self.ranks}, outliers={share:.1%}, lam={self.lam:.3g}"
