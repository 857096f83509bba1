"""Rough running times, for the choice of route.

The unit is one flop of a large matrix product, and the constants are fitted to OpenBLAS on two
cores. Only ratios matter, and a poor fit costs time, never accuracy. Nothing is timed at run
time, because the same call must always give the same result.
"""

from frsvt._linalg.lanczos import PROBES
from frsvt._sweeps.operand import Operand

_SWEEP_OVERHEAD = 6e6
#: A thin product is bound by memory: it takes as long as if it had this many more columns.
_THIN_PENALTY = 6


def product(operand: Operand, width: float) -> float:
    """A W."""
    return 2 * operand.entries * (width + (_THIN_PENALTY if operand.is_dense else 1))


def square_svd(n: float) -> float:
    """The SVD of an n x n matrix. The lower terms are work that is not in matrix products."""
    return 20 * n**3 + 7500 * n**2 + 1e6


def exact(operand: Operand) -> float:
    """The route through LAPACK's SVD."""
    m, n = operand.shape
    return square_svd(n) + (m - n) * n * (5 * n + 1500)


def gram(operand: Operand) -> float:
    """The route through A'A."""
    n = operand.shape[1]
    return product(operand, 0.75 * n) + 6 * n**3 + 4000 * n**2 + 2e6


def projection(operand: Operand, width: float) -> float:
    """One step of subspace iteration, with its small factorisations."""
    m, n = operand.shape
    small = (2 * m + 16 * n) * width**2 + 1.5 * square_svd(width)
    return 2 * product(operand, width) + small + 3 * _SWEEP_OVERHEAD


def check_step(operand: Operand) -> float:
    """One step of the check for missed singular values."""
    return 2 * product(operand, PROBES) + 2 * _SWEEP_OVERHEAD
