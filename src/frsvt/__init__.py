"""Fast singular value thresholding, and the low-rank solvers that are built on it."""

from frsvt._base.alerts import ConvergenceWarning, DegenerateWarning
from frsvt._solvers.iteration import Iteration
from frsvt._solvers.lrr import LRRResult, lrr
from frsvt._solvers.pursuit.result import RPCAResult
from frsvt._solvers.pursuit.rpca import rpca
from frsvt._solvers.tensor import TensorRPCAResult, tensor_rpca
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.methods import Paper, Randomized
from frsvt._thresholding.thresholder import Thresholder, svt

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "DegenerateWarning",
    "Iteration",
    "LRRResult",
    "LowRank",
    "Paper",
    "RPCAResult",
    "Randomized",
    "TensorRPCAResult",
    "Thresholder",
    "lrr",
    "rpca",
    "svt",
    "tensor_rpca",
]
