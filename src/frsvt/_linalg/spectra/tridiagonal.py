"""Eigenpairs of real tridiagonal matrices of trace 1, one in each vector lane.

No lane can branch, so all take the steps that the slowest needs. Each routine measures what it
leaves undone, and its caller sends such matrices to LAPACK.
"""

from typing import Any

from frsvt._base.types import Array
from frsvt._linalg.jit import exact_jit, jit
from frsvt._linalg.lanes import any_less, if_less, magnitude, packed, sqrt, strided, zero_like

#: LAPACK's limit. Two or three are usual.
_MOST_SWEEPS = 30


@jit
def find_values(bands: Array, scratch: Array, eps: float, values: Array, errors: Array) -> None:
    """All eigenvalues, largest first, by the square-root-free QL method (Pal, Walker and Kahan).

    Args:
        bands: (blocks, 2, n) vectors, from `tridiagonalise`.
        scratch: (2 or more, n) vectors.
        eps: The precision of the type.
        values: (blocks, lanes, n), for the result.
        errors: (blocks, lanes), for the norm of the off-diagonal entries that were dropped.
    """
    n = bands.shape[2]
    band, d, e = packed(bands), packed(scratch[0]), packed(scratch[1])
    # The squared off-diagonal entries are kept above this, so that no rotation is 0 / 0.
    floor = 1e-6 * eps * eps
    small = 1e-2 * eps * eps
    for b in range(len(bands)):
        for i in range(n):
            d[i], e[i] = band[b, 0, i], band[b, 1, i] * band[b, 1, i] + floor
        dropped = zero_like(d[0])
        for top in range(n - 1):
            for _ in range(_MOST_SWEEPS):
                if not any_less(small, e[top + 1]):
                    break
                # A lane that is done here works on its next value meanwhile.
                ahead = _shift(d, e, min(top + 1, n - 2))
                shift = if_less(small, e[top + 1], _shift(d, e, top), ahead)
                _sweep(d, e, top, n, shift, floor, small)
            dropped += e[top + 1]
        for i in range(1, n):
            x = d[i]
            for j in range(i):
                y = d[j]
                d[j], x = if_less(y, x, x, y), if_less(y, x, y, x)
            d[i] = x
        result = strided(values[b])
        for i in range(n):
            result[i] = d[i]
        packed(errors)[b] = sqrt(dropped)


@exact_jit
def _shift(d: Any, e: Any, i: int) -> Any:
    """Wilkinson's shift: the eigenvalue of the 2 x 2 block at i nearer to its first entry."""
    half = 0.5 * (d[i + 1] - d[i])
    root = sqrt(half * half + e[i + 1])
    return d[i] - e[i + 1] / (half + if_less(half, 0, 0 - root, root))


@exact_jit
def _sweep(d: Any, e: Any, top: int, n: int, shift: Any, floor: float, small: float) -> None:
    """One QL step on the rows from `top`. `e` holds squares, and so do cos and sin."""
    gamma = d[n - 1] - shift
    p, sin = gamma * gamma, zero_like(gamma)
    cos = sin + 1
    for i in range(n - 2, top - 1, -1):
        off_diagonal = e[i + 1]
        r = p + off_diagonal
        if i < n - 2:
            e[i + 2] = sin * r + floor
        inverse, after_zero = 1 / r, cos * off_diagonal
        cos, sin = p * inverse, off_diagonal * inverse
        previous, gamma = gamma, cos * (d[i] - shift) - sin * gamma
        d[i + 1] = previous + (d[i] - gamma)
        p = if_less(floor * small, p, gamma * (gamma * (r / p)), after_zero)
    e[top + 1], d[top] = sin * p + floor, shift + gamma


@jit
def find_vectors(
    bands: Array,
    values: Array,
    counts: Array,
    starts: Array,
    scratch: Array,
    eps: float,
    found: Array,
    errors: Array,
) -> None:
    """The leading eigenvectors, by two steps of inverse iteration.

    Args:
        bands, values: As for `find_values`.
        counts: How many vectors each block needs.
        starts: (rank, n) random numbers. Equal values get their different vectors from these.
        scratch: (6, n + 2) vectors.
        eps: The precision of the type.
        found: (blocks, rank, n) vectors, for the result.
        errors: (blocks, lanes, rank), for the norms of the residuals.
    """
    n = bands.shape[2]
    band, z, lu, x = packed(bands), packed(found), packed(scratch), packed(scratch[5])
    x[n] = x[n + 1] = 0
    for b in range(len(bands)):
        value, error = strided(values[b]), strided(errors[b])
        cluster = 0
        for k in range(counts[b]):
            shift = value[k]
            while cluster < k and not any_less(value[cluster] - shift, 1000 * eps):
                cluster += 1
            _factorise(band, b, n, shift, 0.1 * eps, lu)
            for i in range(n):
                x[i] = starts[k, i]
            for step in range(2):
                if step:
                    _solve_lower(lu, x, n)
                _solve_upper(lu, x, n)
                for other in range(0 if step else cluster, k):
                    _project_out(z, b, other, x, n)
                if step:  # What a cluster leaves may be small, and one pass then is not enough.
                    for other in range(cluster, k):
                        _project_out(z, b, other, x, n)
                _normalise(x, n)

            square, below = zero_like(shift), zero_like(shift)
            for i in range(n):
                z[b, k, i] = x[i]
                above = band[b, 1, min(i + 1, n - 1)]
                residual = below + (band[b, 0, i] - shift) * x[i] + above * x[i + 1]
                square += residual * residual
                below = above * x[i]
            error[k] = sqrt(square)


@exact_jit
def _factorise(band: Any, b: int, n: int, shift: Any, least: float, lu: Any) -> None:
    """LU of T - shift with partial pivoting, and with no pivot smaller than `least`.

    The rows of `lu` get the inverse pivots, two bands of U, the multipliers, and 1 for an exchange.
    """
    here, right = band[b, 0, 0] - shift, band[b, 1, min(1, n - 1)]
    for i in range(n - 1):
        below, diagonal = band[b, 1, i + 1], band[b, 0, i + 1] - shift
        beyond = band[b, 1, min(i + 2, n - 1)]
        here = if_less(magnitude(here), least, least, here)
        ours, theirs = magnitude(here), magnitude(below)
        inverse = 1 / if_less(ours, theirs, below, here)
        factor = if_less(ours, theirs, here, below) * inverse
        first, second = if_less(ours, theirs, diagonal, right), if_less(ours, theirs, beyond, 0)
        lu[0, i], lu[1, i], lu[2, i], lu[3, i] = inverse, first, second, factor
        lu[4, i] = if_less(ours, theirs, 1, 0)
        here = if_less(ours, theirs, right, diagonal) - factor * first
        right = if_less(ours, theirs, 0, beyond) - factor * second
    lu[0, n - 1] = 1 / if_less(magnitude(here), least, least, here)
    lu[1, n - 1] = lu[2, n - 1] = 0


@exact_jit
def _solve_lower(lu: Any, x: Any, n: int) -> None:
    carried = x[0]
    for i in range(n - 1):
        x[i] = if_less(0, lu[4, i], x[i + 1], carried)
        carried = if_less(0, lu[4, i], carried, x[i + 1]) - lu[3, i] * x[i]
    x[n - 1] = carried


@exact_jit
def _solve_upper(lu: Any, x: Any, n: int) -> None:
    near, far = x[n], x[n + 1]
    for i in range(n - 1, -1, -1):
        near, far = (x[i] - lu[2, i] * far - lu[1, i] * near) * lu[0, i], near
        x[i] = near


@exact_jit
def _project_out(z: Any, b: int, other: int, x: Any, n: int) -> None:
    even = odd = zero_like(x[0])
    for i in range(0, n, 2):
        even += z[b, other, i] * x[i]
        odd += z[b, other, min(i + 1, n - 1)] * x[i + 1]
    along = even + odd
    for i in range(n):
        x[i] -= along * z[b, other, i]


@exact_jit
def _normalise(x: Any, n: int) -> None:
    square = zero_like(x[0])
    for i in range(n):
        square += x[i] * x[i]
    scale = 1 / sqrt(square)
    for i in range(n):
        x[i] *= scale
