"""Approximate singular triplets from one projection, with error bounds.

Let Q be an orthonormal basis of Y = A W, and Q'A = X s V'. Then U = Q X satisfies A'U = V s
exactly, so with R = A V - U s,

    A - R V' = U s V' + A (I - V V'),

and the two terms on the right have orthogonal ranges. If the second has a spectral norm t that is
below the threshold, our result is the exact thresholding of the left side, and since thresholding
is non-expansive, the error is at most |R|_F.

R itself would take another pass over A, but (I - Q Q') A W = 0 gives R = (I - Q Q') A (I - W W') V.
Splitting the last factor along V and across it, and solving for R, yields |R|_F <= t |tan Theta|_F,
where Theta holds the angles by which V has turned out of the span of W.
"""

import math
from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import adjoint, svd_from_gram, thin_svd, whiten
from frsvt._linalg.precision import EPS_DOUBLE, frobenius
from frsvt._linalg.products import inner, product
from frsvt._sweeps.measurements import Measured, Projection


@dataclass(frozen=True)
class Ritz:
    """Triplets (Y mix, spectrum, vectors). There are fewer than W has columns if Y is singular."""

    projection: Projection
    #: Y'Y.
    gram: Array
    spectrum: Array
    vectors: Array
    mix: Array
    #: The effect of rounding, and of the part of Y that was too weak to orthonormalise.
    rounding: float

    @classmethod
    def of(cls, measured: Measured, *, precise: bool) -> "Ritz":
        projection = measured.measurement
        assert isinstance(projection, Projection)
        gram, coimage = measured.sums
        max_gain = projection.epsilon**-0.25
        transform, gain, lost = whiten(gram, max_gain)
        vectors, spectrum, rotation = _svd_of_product(adjoint(coimage), transform, gain, precise)
        departure = EPS_DOUBLE * gain**2 * frobenius(spectrum)  # Q is not quite orthonormal.
        rounding = 4 * (gain * measured.rounding + departure) + lost
        return cls(projection, gram, spectrum, vectors, transform @ rotation, rounding)

    @property
    def width(self) -> int:
        return int(self.projection.basis.shape[1])

    def tangent_bound(self, rank: int, enough: float = 0.0) -> float:
        """A bound on |tan Theta|_F for the first `rank` triplets; sharp if it is above `enough`."""
        if rank == 0:
            return 0.0
        if self.projection.sketch is not None:
            return math.inf
        # W'V = Y'Y mix / s needs no large product, but 1 - cos^2 loses half the digits.
        values = self.spectrum[:rank]
        cosines = self.gram @ self.mix[:, :rank] / values
        cosine_error = 2 * self.rounding * np.sum(1 / values) + 64 * EPS_DOUBLE * np.sum(
            (values[0] / values) ** 2
        )
        sines = math.sqrt(abs(rank - frobenius(cosines) ** 2) + cosine_error)
        if sines > min(enough, 0.5) and sines**2 < 4 * cosine_error:
            basis, vectors = self.projection.basis, self.vectors[:, :rank]
            cosines = inner(basis, vectors)
            sines, cosine_error = frobenius(vectors - product(basis, cosines)), 0.0
        if sines < 0.5:
            return sines / math.sqrt(1 - sines**2)
        squares = np.linalg.eigvalsh(adjoint(cosines) @ cosines) - cosine_error
        return math.sqrt(abs(np.sum(1 / squares - 1))) if squares[0] > 0 else math.inf


def _svd_of_product(
    tall: Array, transform: Array, gain: float, precise: bool
) -> tuple[Array, Array, Array]:
    """The SVD of A'Q = (A'Y) T. Where a rough one will do, that product need not be formed."""
    tolerance = 1e-14 if precise else 1e-7
    if not precise and len(tall) >= 2 * len(transform):
        gram = adjoint(transform) @ inner(tall, tall) @ transform
        if (found := svd_from_gram(gram, tolerance / gain**2)) is not None:
            values, rotation = found
            return product(tall, transform @ (rotation / values)), values, rotation
    return thin_svd(product(tall, transform), tolerance)
