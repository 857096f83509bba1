"""Two-sided bounds on a spectral norm from a few products: Section 3.2, sharpened.

The paper bounds |B| by |Bx| for one Gaussian x. That measures the Frobenius norm, far above the
spectral norm of a noisy tail. The same argument holds for any polynomial p of M = B'B: for a
Gaussian block X of b columns, and t the largest eigenvalue of M,

    |p(M) X|_F^2 >= p(t)^2 chi2_b.

Lanczos's recurrence, with X as one long vector, yields polynomials with |p(M) X|_F = |X|_F that
grow exponentially beyond their largest root. So t lies below the point where p(t)^2 reaches
|X|_F^2 / q, unless chi2_b < q. That one event covers every step, so the caller may stop when it
likes. The recurrence holds even when its vectors lose orthogonality, so none is restored.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import frobenius

PROBES = 8
FAILURE_PROBABILITY = 1e-9
# P(chi2_b < q) <= (q/2)^(b/2) / Gamma(b/2 + 1), solved for q.
_QUANTILE = 2 * (FAILURE_PROBABILITY * math.gamma(PROBES / 2 + 1)) ** (2 / PROBES)


class NormBounds(NamedTuple):
    """The lower bound always holds; the upper one fails with probability 1e-9."""

    lower: float
    upper: float


def norm_bounds(
    normal_product: Callable[[Array], Array], n: int, dtype: np.dtype[Any], rng: np.random.Generator
) -> Iterator[NormBounds]:
    """Yield ever tighter bounds on |B|_2, one for each call of `normal_product`, X -> B'B X."""
    block = rng.standard_normal((n, PROBES)).astype(dtype)
    if dtype.kind == "c":  # With real probes, the part along a complex vector is not chi2_b.
        block += 1j * rng.standard_normal((n, PROBES))
    length = frobenius(block)
    log_height = math.log(length) - math.log(_QUANTILE) / 2
    previous, block = np.zeros_like(block), block / length
    diagonal: list[float] = []
    off_diagonal: list[float] = []
    upper = math.inf
    while True:
        following = normal_product(block) - (off_diagonal[-1] if off_diagonal else 0) * previous
        diagonal.append(float(np.vdot(block, following).real))
        following -= diagonal[-1] * block
        roots = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(off_diagonal, -1))
        off_diagonal.append(frobenius(following))
        lower = math.sqrt(max(roots[-1], 0))
        if off_diagonal[-1] == 0:
            yield NormBounds(lower, lower)
            return
        log_height += math.log(off_diagonal[-1])
        upper = min(upper, math.sqrt(max(_crossing(roots, log_height), 0)))
        yield NormBounds(lower, max(lower, upper))
        previous, block = block, following / off_diagonal[-1]


def _crossing(roots: Array, log_height: float) -> float:
    """The point above all `roots` at which prod(t - roots) reaches exp(log_height)."""
    gaps = roots[-1] - roots
    # The log of the product is convex in log(t - largest root), and the start is on the far side,
    # so every Newton iterate is itself an upper bound.
    excess = math.exp(log_height / len(roots))
    for _ in range(6):
        surplus = np.log(gaps + excess).sum() - log_height
        excess *= math.exp(-min(surplus / (excess / (gaps + excess)).sum(), 30))
    return float(roots[-1] + excess)


def steps_to_separate(ratio: float, n: int) -> float:
    """About how many steps show that a norm is below a limit, if it is `ratio` times that."""
    if ratio >= 1:
        return math.inf
    growth = math.acosh(2 / max(ratio, 1e-8) ** 2 - 1)
    return math.ceil(math.log(n * PROBES / _QUANTILE) / 2 / growth)
