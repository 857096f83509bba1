"""The entry point of low-rank representation."""

from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._linalg.precision import epsilon
from frsvt._solvers.iteration import monitored
from frsvt._solvers.lrr.by_sample import SampleErrors
from frsvt._solvers.lrr.reduction import Reduced
from frsvt._solvers.lrr.result import LRRResult
from frsvt._solvers.lrr.splitting import minimise
from frsvt._solvers.lrr.weight import default_weight
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.router import Router


def lrr(
    X: Any,
    *,
    lam: Any = None,
    affine: bool = False,
    method: Any = "auto",
    tol: Any = None,
    max_iter: int = 1000,
    random_state: Any = None,
    progress: bool = False,
    callback: Any = None,
) -> LRRResult:
    """min |Z|_* + lam |E|_{2,1} subject to X = Z X + E."""
    X = checks.as_array(X, "X")
    checks.check_finite(X, "X")
    data = np.column_stack([X, np.ones(len(X))]) if affine else X.astype(float)
    problem = Reduced.of(data, None, epsilon(X.dtype))
    lam = default_weight(problem) if lam is None else checks.as_number(lam, "lam", strict=True)
    router = Router(method, checks.as_generator(random_state))
    with monitored("lrr", tol or 1e-4, max_iter, progress=progress, callback=callback) as monitor:
        W, objective, _ = minimise(SampleErrors(problem, lam), problem.span.rank, router, monitor)
    Z = LowRank(W.U, W.s, W.Vt @ problem.span.left.T)
    return LRRResult(factors=Z, errors=X - Z @ X, lam=lam, objective=objective, **monitor.outcome())
