"""Fast singular value thresholding, and the low-rank solvers that are built on it."""

from frsvt import bounds
from frsvt._base.alerts import ConvergenceWarning, DegenerateWarning
from frsvt._base.stored import finder as _finder
from frsvt._base.stored.codec import _unpickle  # noqa: F401 - pickles name it here
from frsvt._solvers.completion.entry import complete
from frsvt._solvers.completion.result import CompletionResult
from frsvt._solvers.iteration import Iteration
from frsvt._solvers.lrr.entry import lrr
from frsvt._solvers.lrr.result import LRRResult
from frsvt._solvers.minimize import MinimizeResult, minimize
from frsvt._solvers.pursuit.entry import rpca
from frsvt._solvers.pursuit.result import RPCAResult
from frsvt._solvers.regress import RegressionResult, regress
from frsvt._solvers.tensor.entry import tensor_rpca
from frsvt._solvers.tensor.result import TensorRPCAResult
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.methods import Paper, Randomized
from frsvt._thresholding.stack import svt_stack
from frsvt._thresholding.thresholder import Thresholder, svt

__version__ = "0.1.0"

_finder.install()

__all__ = [
    "CompletionResult",
    "ConvergenceWarning",
    "DegenerateWarning",
    "Iteration",
    "LRRResult",
    "LowRank",
    "MinimizeResult",
    "Paper",
    "RPCAResult",
    "Randomized",
    "RegressionResult",
    "TensorRPCAResult",
    "Thresholder",
    "bounds",
    "complete",
    "lrr",
    "minimize",
    "regress",
    "rpca",
    "svt",
    "svt_stack",
    "tensor_rpca",
]
