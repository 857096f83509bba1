"""The entry point of clustering."""

import math
from typing import Any

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.clustering.result import Clusters, project
from frsvt._solvers.clustering.steps import segment
from frsvt._solvers.clustering.subspaces import Fit
from frsvt._solvers.lrr.entry import solve
from frsvt._solvers.lrr.problem import Inputs
from frsvt._solvers.lrr.result import LRRResult
from frsvt._thresholding.router import Router

#: Subspaces are fitted in a few more axes than Z has, so that a faint direction is not lost.
_AXES_PER_RANK = 1.3


def cluster(
    X: Array, count: int | None, router: Router, *, affine: bool, **options: Any
) -> tuple[Clusters, Fit, LRRResult]:
    """Group the rows of X into `count` clusters, or as many as there seem to be."""
    given = Inputs.of(X, None, affine=affine, unitless=options["lam"] is None)
    result, problem = solve(given, router=router, **options)
    # With Z = 0, which has been warned of, the leading axis still gives an answer.
    rank, span = max(result.rank, 1), problem.span
    axes = span.right if span.rank else np.eye(len(span.right), 1)
    axes = axes[:, : math.ceil(_AXES_PER_RANK * rank)].copy()
    points = project(X, given.constant, axes)[0]
    shape = result.factors.U * np.sqrt(result.factors.s)
    leading = problem.coordinates[:, :rank] / np.sqrt(span.values[:rank])
    with serial_blas():
        fit = segment(shape, leading, points, count, router.rng)
    return Clusters(given.constant, axes, fit.mixture), fit, result
