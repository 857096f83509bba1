"""The error bounds of Section 3 of the paper, for a matrix A with given singular values.

They concern a cold sketch of a fixed size: Q is an orthonormal basis of (A A')^eta A Omega, where
Omega is Gaussian with k + p columns, and A is replaced by Q Q'A. Here k is `rank`, p is
`oversampling` and eta is `power_iterations`.

Every function returns an error in the units of A: where the paper bounds a mean square, this is its
root. `spectrum` holds all min(m, n) singular values, zeros included, in any order.

Examples:
    >>> from frsvt import bounds
    >>> spectrum = [9, 7, 1, 1, 1, 1]
    >>> bounds.best_error(spectrum, rank=2)
    2.0
    >>> round(bounds.sketch_frobenius(spectrum, rank=2, oversampling=2), 3)
    3.464
"""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from frsvt._base import checks
from frsvt._base.types import Array
from frsvt._thresholding.thresholder import svt

__all__ = [
    "best_error",
    "column_sampling",
    "project",
    "sketch_frobenius",
    "sketch_spectral",
    "svt_frobenius",
    "svt_spectral_estimate",
]

_Norm = Literal["frobenius", "spectral"]


def project(A: Any, tau: float) -> Array:
    """Definition 3: the matrix nearest to `A` with a spectral norm of at most `tau`.

    It is what thresholding takes away: ``project(A, tau) + svt(A, tau).toarray()`` is `A`.

    Returns:
        A dense array of the shape of `A`.

    Raises:
        ValueError: `A` is empty, is not a matrix, or holds NaN or inf; or `tau` is negative.
        TypeError: An argument is not numeric.

    Examples:
        >>> project(np.diag([3.0, 1.0]), 2).diagonal()
        array([2., 1.])

    References:
        Oh, Matsushita, Tai and Kweon, "Fast randomized singular value thresholding for low-rank
        optimization", IEEE Transactions on Pattern Analysis and Machine Intelligence, 2018.
    """
    tau = checks.as_number(tau, "tau")
    # That difference would cancel where tau is far below the norm of A.
    factors = svt(A, 0, method="exact")
    limit = min(tau, float(factors.s.max(initial=0)))
    return replace(factors, s=np.minimum(factors.s, limit)).toarray()


def best_error(spectrum: Any, *, rank: int, norm: _Norm = "frobenius") -> float:
    """The least error of any matrix of this rank: the left side of Theorems 1 and 2.

    A sketch has the rank k + p, so its lower bound is this function at that rank, not at k.

    Returns:
        The error in the Frobenius or the spectral norm, as `norm` says.

    Raises:
        ValueError: `spectrum` has a value that is negative or not finite, `rank` is negative, or
            `norm` is unknown.
        TypeError: `spectrum` is not real, or a count is not an integer.

    Examples:
        >>> best_error([9, 7, 4, 3], rank=2), best_error([9, 7, 4, 3], rank=2, norm="spectral")
        (5.0, 4.0)

    References:
        Eckart and Young, "The approximation of one matrix by another of lower rank", Psychometrika,
        1936.
    """
    checks.check_choice(norm, "norm", ("frobenius", "spectral"))
    tail = _as_spectrum(spectrum)[checks.as_count(rank, "rank") :]
    return math.hypot(*(tail if norm == "frobenius" else tail[:1]))


def sketch_frobenius(spectrum: Any, *, rank: int, oversampling: int) -> float:
    """Theorem 1: a bound on the root mean square of |A - Q Q'A|_F, with no power iteration.

    Returns:
        sqrt(1 + k / (p - 1)) times the best error at rank k.

    Raises:
        ValueError: `spectrum` has a value that is negative or not finite, `rank` or `oversampling`
            is below 2, or their sum exceeds the length of `spectrum`.
        TypeError: `spectrum` is not real, or a count is not an integer.

    Examples:
        >>> round(sketch_frobenius([9, 7, 1, 1, 1, 1], rank=2, oversampling=3), 3)
        2.828

    References:
        Halko, Martinsson and Tropp, "Finding structure with randomness: probabilistic algorithms
        for constructing approximate matrix decompositions", SIAM Review, 2011.
    """
    tail, k, p = _split(spectrum, rank, oversampling)
    return math.sqrt(1 + k / (p - 1)) * math.hypot(*tail)


def sketch_spectral(
    spectrum: Any, *, rank: int, oversampling: int, power_iterations: int = 0, loose: bool = False
) -> float:
    """Theorem 2: a bound on the mean of |A - Q Q'A|_2.

    With `loose` it is Corollary 1, which raises every value beyond the k-th to their largest.

    Returns:
        The bound. It tends to singular value k + 1 as `power_iterations` grows.

    Raises:
        ValueError: `spectrum` has a value that is negative or not finite, `rank` or `oversampling`
            is below 2, or their sum exceeds the length of `spectrum`.
        TypeError: `spectrum` is not real, or a count is not an integer.

    Examples:
        >>> spectrum = [9, 7, 1, 1, 1, 1]
        >>> round(sketch_spectral(spectrum, rank=2, oversampling=2, power_iterations=2), 3)
        1.51

    References:
        Halko, Martinsson and Tropp, "Finding structure with randomness: probabilistic algorithms
        for constructing approximate matrix decompositions", SIAM Review, 2011.

        Oh, Matsushita, Tai and Kweon, "Fast randomized singular value thresholding for low-rank
        optimization", IEEE Transactions on Pattern Analysis and Machine Intelligence, 2018.
    """
    tail, k, p = _split(spectrum, rank, oversampling)
    power = 2 * checks.as_count(power_iterations, "power_iterations") + 1
    if not tail[0]:
        return 0.0
    with np.errstate(under="ignore"):
        spread = math.sqrt(len(tail)) if loose else math.hypot(*(tail / tail[0]) ** power)
    factor = 1 + math.sqrt(k / (p - 1)) + math.e * math.sqrt(k + p) / p * spread
    return float(tail[0]) * factor ** (1 / power)


def svt_frobenius(spectrum: Any, tau: float, *, rank: int, oversampling: int) -> float:
    """Theorem 3: a bound on the root mean square of |svt(A) - svt(Q Q'A)|_F.

    Like Theorem 1 it is for no power iteration.

    Returns:
        The bound, which is at most that of `sketch_frobenius`.

    Raises:
        ValueError: `spectrum` has a value that is negative or not finite, `rank` or `oversampling`
            is below 2, or their sum exceeds the length of `spectrum`; or `tau` is negative.
        TypeError: `spectrum` is not real, or a count is not an integer.

    Examples:
        >>> round(svt_frobenius([9, 7, 1, 1, 1, 1], 1.0, rank=2, oversampling=2), 3)
        2.828

    References:
        Oh, Matsushita, Tai and Kweon, "Fast randomized singular value thresholding for low-rank
        optimization", IEEE Transactions on Pattern Analysis and Machine Intelligence, 2018.
    """
    bound = sketch_frobenius(spectrum, rank=rank, oversampling=oversampling)
    reduction = math.hypot(*np.minimum(_as_spectrum(spectrum)[rank:], checks.as_number(tau, "tau")))
    return bound * math.sqrt(1 - (reduction / bound) ** 2) if bound else 0.0


def svt_spectral_estimate(
    spectrum: Any,
    tau: float,
    *,
    rank: int,
    oversampling: int,
    power_iterations: int = 0,
    loose: bool = False,
) -> float:
    """Theorem 4 with C = 2, or if `loose` Corollary 2, for the mean of |svt(A) - svt(Q Q'A)|_2.

    This is not a guarantee. Its proof takes thresholding to be non-expansive in the spectral norm,
    which it is not.

    Returns:
        Twice `sketch_spectral`, less the smaller of `tau` and singular value k + 1.

    Raises:
        ValueError: `spectrum` has a value that is negative or not finite, `rank` or `oversampling`
            is below 2, or their sum exceeds the length of `spectrum`; or `tau` is negative.
        TypeError: `spectrum` is not real, or a count is not an integer.

    Examples:
        >>> round(svt_spectral_estimate([9, 7, 1, 1, 1, 1], 1.0, rank=2, oversampling=2), 3)
        14.702

    References:
        Oh, Matsushita, Tai and Kweon, "Fast randomized singular value thresholding for low-rank
        optimization", IEEE Transactions on Pattern Analysis and Machine Intelligence, 2018.
    """
    bound = sketch_spectral(
        spectrum,
        rank=rank,
        oversampling=oversampling,
        power_iterations=power_iterations,
        loose=loose,
    )
    first_missed = best_error(spectrum, rank=rank, norm="spectral")
    return 2 * bound - min(first_missed, checks.as_number(tau, "tau"))


def column_sampling(
    spectrum: Any,
    *,
    rank: int,
    columns: int | None = None,
    beta: float = 1.0,
    norm: _Norm = "frobenius",
) -> float:
    """Theorem 5: a bound on the error of the linear-time SVD, in the root mean square.

    That method draws `columns` columns of A, each with a probability of at least `beta` times its
    fraction of |A|_F^2, and projects A on their leading `rank` singular vectors. The default of
    twice the rank gives Corollary 3.

    Returns:
        The bound in the Frobenius or the spectral norm, as `norm` says.

    Raises:
        ValueError: `spectrum` has a value that is negative or not finite, `rank` is below 1,
            `columns` is below `rank`, `beta` is not in (0, 1], or `norm` is unknown.
        TypeError: `spectrum` is not real, or a count is not an integer.

    Examples:
        >>> round(column_sampling([9, 7, 1, 1, 1, 1], rank=2, columns=8), 3)
        11.747

    References:
        Drineas, Kannan and Mahoney, "Fast Monte Carlo algorithms for matrices II: computing a
        low-rank approximation to a matrix", SIAM Journal on Computing, 2006.
    """
    values, rank = _as_spectrum(spectrum), checks.as_count(rank, "rank", minimum=1)
    columns = 2 * rank if columns is None else checks.as_count(columns, "columns", minimum=rank)
    if checks.as_number(beta, "beta", strict=True) > 1:
        raise ValueError(f"beta must be at most 1, not {beta}")
    epsilon = 2 * math.sqrt(rank / (beta * columns))
    floor = best_error(values, rank=rank, norm=norm)
    return math.hypot(floor, math.sqrt(epsilon) * math.hypot(*values))


def _as_spectrum(spectrum: Any) -> Array:
    if np.iscomplexobj(spectrum):
        raise TypeError("spectrum must hold singular values, which are real")
    values = checks.as_array(spectrum, "spectrum", ndim=1)
    if (bad := ~np.isfinite(values) | (values < 0)).any():
        at = np.argmax(bad)
        raise ValueError(f"spectrum[{at}] is {values[at]}; it must be finite and at least 0")
    return np.sort(values.astype(np.float64))[::-1]


def _split(spectrum: Any, rank: int, oversampling: int) -> tuple[Array, int, int]:
    """The values beyond the k-th, k and p, once they meet the conditions of Theorems 1 and 2."""
    values = _as_spectrum(spectrum)
    k = checks.as_count(rank, "rank", minimum=2)
    p = checks.as_count(oversampling, "oversampling", minimum=2)
    if k + p > len(values):
        raise ValueError(
            f"rank + oversampling is {k + p}, but spectrum has {len(values)} values; "
            "it must hold all min(m, n) of them, zeros included"
        )
    return values[k:], k, p
