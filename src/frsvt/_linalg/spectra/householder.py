"""To tridiagonal form and back, with one Hermitian matrix in each vector lane.

The reflectors are LAPACK's, I - t u u', whose complex t makes the tridiagonal matrix real. All
arrays of vectors have a first axis of blocks, and a block has as many matrices as there are lanes.
"""

from frsvt._base.types import Array
from frsvt._linalg.jit import jit
from frsvt._linalg.lanes import conj, if_less, packed, real, sqrt, strided, zero_like


@jit
def tridiagonalise(
    grams: Array, reflectors: Array, bands: Array, scratch: Array, negligible: float
) -> None:
    """Reduce each matrix, divided by its trace, from the last row up.

    Args:
        grams: (blocks, lanes, n, n). Only the lower triangles are read.
        reflectors: (blocks, n, n) vectors. Row k gets u, and then t on the diagonal.
        bands: (blocks, 2, n) real vectors: the diagonal, and at k the entry (k - 1, k).
        scratch: (4, n) vectors.
        negligible: A row whose squares add up to less than this is taken as zero.
    """
    n = reflectors.shape[1]
    a, band = packed(reflectors), packed(bands)
    u, p, v, w = packed(scratch[0]), packed(scratch[1]), packed(scratch[2]), packed(scratch[3])
    for b in range(len(reflectors)):
        gram = strided(grams[b])
        zero = zero_like(u[0])
        trace = real(zero)
        for i in range(n):
            trace += real(gram[i, i])
        scale = if_less(0, trace, 1 / trace, 0)
        for i in range(n):
            v[i] = w[i] = zero
            for j in range(i + 1):
                a[b, i, j] = gram[i, j] * scale

        # The update by one reflector, A -= v w' + w v', waits for the pass that multiplies A by
        # the next, so that each step reads the matrix once.
        for k in range(n - 1, 0, -1):
            square, vk, wk = real(zero), v[k], w[k]
            band[b, 0, k] = real(a[b, k, k] - 2 * vk * conj(wk))
            for j in range(k):
                x = a[b, k, j] - vk * conj(w[j]) - wk * conj(v[j])
                u[j] = conj(x)
                square += real(x * conj(x))
            last, length = u[k - 1], sqrt(square)
            beta = if_less(real(last), 0, length, 0 - length)
            pivot = square - beta * last
            t = pivot * if_less(negligible, square, 1 / real(pivot * conj(pivot)), 0)
            u[k - 1] = last - beta
            band[b, 1, k], a[b, k, k] = beta, t

            for i in range(k):
                ui, vi, wi, total = u[i], v[i], w[i], zero
                for j in range(i):
                    x = a[b, i, j] - vi * conj(w[j]) - wi * conj(v[j])
                    a[b, i, j] = x
                    total += x * u[j]
                    p[j] += conj(x) * ui
                diagonal = real(a[b, i, i] - 2 * vi * conj(wi))
                a[b, i, i], p[i] = diagonal, total + diagonal * ui
            along = real(zero)
            for j in range(k):
                along += real(conj(u[j]) * p[j])
            along *= 0.5 * real(t * conj(t))
            for j in range(k):
                a[b, k, j] = v[j] = u[j]
                w[j] = t * p[j] - along * u[j]
        band[b, 0, 0], band[b, 1, 0] = real(a[b, 0, 0] - 2 * v[0] * conj(w[0])), 0


@jit
def transform_back(
    reflectors: Array, found: Array, counts: Array, scratch: Array, vectors: Array
) -> None:
    """Turn eigenvectors of the tridiagonal matrices into those of the full ones.

    Args:
        reflectors: As `tridiagonalise` left them.
        found: (blocks, rank, n) real vectors.
        counts: How many of those each block has.
        scratch: (2 or more, n) vectors.
        vectors: (blocks, lanes, rank, n), for the result.
    """
    n = reflectors.shape[1]
    a, given, x, y = packed(reflectors), packed(found), packed(scratch[0]), packed(scratch[1])
    for b in range(len(reflectors)):
        result = strided(vectors[b])
        # Two at a time: a single sum would wait for each of its own additions.
        for first in range(0, counts[b], 2):
            second = min(first + 1, counts[b] - 1)
            for j in range(n):
                x[j], y[j] = given[b, first, j], given[b, second, j]
            for k in range(1, n):
                along_x = along_y = zero_like(x[0])
                for j in range(k):
                    along_x += conj(a[b, k, j]) * x[j]
                    along_y += conj(a[b, k, j]) * y[j]
                along_x, along_y = along_x * a[b, k, k], along_y * a[b, k, k]
                for j in range(k):
                    u = a[b, k, j]
                    x[j] -= along_x * u
                    y[j] -= along_y * u
            for j in range(n):
                result[first, j], result[second, j] = x[j], y[j]
