"""Low-rank representation: min |Z|_* + lam |E| subject to X = Z A + E, with samples as rows."""

from frsvt._solvers.lrr.entry import lrr
from frsvt._solvers.lrr.result import LRRResult

__all__ = ["LRRResult", "lrr"]
