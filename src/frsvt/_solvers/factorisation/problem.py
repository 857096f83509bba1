"""The model: an entry is u_i . v_j + a_i + b_j plus noise, and (u, a) and (v, b) are Gaussian.

A side's moments are those of (factors, 1, offset), packed as `kernels` says.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from frsvt._base.types import Array

#: The variance of an offset that the model does not have.
_PINNED = 1e-20
#: A component is pruned below this reliability, or this gain over its cost; 1 for a slight one.
_LEAST_RELIABILITY, _LEAST_GAIN, _SLIGHT = 0.01, 0.7, 0.01


@functools.cache
def _places(side: int) -> Array:
    """Where each entry of a symmetric matrix lies in its packed triangle."""
    i, j = np.maximum(*np.indices((side, side))), np.minimum(*np.indices((side, side)))
    return i * (i + 1) // 2 + j


def width_of(rank: int) -> int:
    return (rank + 2) * (rank + 5) // 2


def unpacked(moments: Array, rank: int) -> Array:
    return moments[..., _places(rank + 2)]


def packed(squares: Array) -> Array:
    """The means are the products with the 1."""
    return np.concatenate(
        [squares[..., *np.tril_indices(squares.shape[-1])], squares[..., -2, :]], -1
    )


def means_of(moments: Array, rank: int) -> Array:
    return moments[..., -(rank + 2) :]


def partner_order(rank: int) -> Array:
    """The order in which a side's (factors, 1, offset) multiply those of the other."""
    return np.array([*range(rank), rank + 1, rank])


@functools.cache
def pairing(rank: int) -> tuple[Array, Array]:
    """Places and factors such that the expected squared misfit of a line, less the squares of its
    entries, is the sum of factors * its sums * its moments[places]."""
    order, (i, j) = partner_order(rank), np.tril_indices(rank + 2)
    places = np.concatenate([_places(rank + 2)[order[i], order[j]], len(i) + order])
    return places, np.concatenate([np.where(i == j, 1.0, 2.0), np.full(rank + 2, -2.0)])


class SufficientStatistics(NamedTuple):
    """Sums over the lines of one side that have entries."""

    lines: float
    moments: Array
    #: Of the outer products of the factors' means: their moments less the covariances.
    outer_means: Array
    log_dets: float

    @classmethod
    def of(
        cls, moments: Array, log_dets: Array, rank: int, has_entries: Array
    ) -> "SufficientStatistics":
        weights = has_entries.astype(moments.dtype)
        means = means_of(moments, rank)[has_entries, :rank].astype(float)
        return cls(
            len(means), (weights @ moments).astype(float), means.T @ means, weights @ log_dets
        )

    def average(self) -> Array:
        """The mean second moments of (factors, 1, offset)."""
        return unpacked(self.moments, len(self.outer_means)) / max(self.lines, 1)


@dataclass(frozen=True)
class Prior:
    """Of (factors, offset). The factors have mean zero, or one could stand in for an offset."""

    offset: float
    covariance: Array

    @classmethod
    def fitted(cls, average: Array, noise: float, *, has_offset: bool) -> "Prior":
        own = np.delete(np.arange(len(average)), -2)
        centring = np.eye(len(average))
        intercept = np.linalg.lstsq(average[:-1, :-1], average[:-1, -1], rcond=1e-12)[0][-1]
        centring[-1, -2] = -(offset := float(intercept) * has_offset)
        covariance = (centring @ average @ centring.T)[np.ix_(own, own)]
        if not has_offset:
            covariance[-1], covariance[:, -1] = 0, 0
        sizes = np.abs(covariance.diagonal()) + np.eye(len(own))[-1] * offset**2
        floor = sizes * min(max(noise / 1000, 1e-13), 1e-5) + _PINNED
        return cls(offset, covariance + np.diag(floor))

    def terms(self, noise: float, dtype: Any) -> Array:
        """As `kernels.solve` takes them."""
        spreads = np.sqrt(self.covariance.diagonal())
        scales = np.outer(spreads, spreads)
        precision = np.linalg.inv(self.covariance / scales) / scales
        parts = precision[np.tril_indices(len(precision))], precision[-1] * self.offset, [0, noise]
        return np.concatenate(parts).astype(dtype)

    def cost(self, statistics: SufficientStatistics) -> float:
        """The divergence of the lines from this prior, which is the one fitted to them."""
        return (
            statistics.lines * np.linalg.slogdet(self.covariance).logabsdet + statistics.log_dets
        ) / 2


class Components(NamedTuple):
    """Mixtures of the factors that are white in the rows and uncorrelated in the columns."""

    #: For the rows and for the columns, with the strongest component first.
    rotations: tuple[Array, Array]
    #: The share of its second moment that is due to the means: in the rows times in the columns.
    reliabilities: Array
    is_kept: Array

    @classmethod
    def of(
        cls, rows: SufficientStatistics, columns: SufficientStatistics, count_over_noise: float
    ) -> "Components":
        left, right = (side.average()[:-2, :-2] for side in (rows, columns))
        values, vectors = np.linalg.eigh(left)
        root = vectors * np.sqrt(np.maximum(values, 1e-12 * values.max(initial=0) + 1e-300))
        energies, rotation = np.linalg.eigh(root.T @ right @ root)
        rotations = np.linalg.solve(root.T, rotation[:, ::-1]), root @ rotation[:, ::-1]
        shares = [
            np.sum(rotation * (side.outer_means @ rotation), axis=0) / max(side.lines, 1)
            for rotation, side in zip(rotations, (rows, columns), strict=True)
        ]
        energies = energies[::-1]
        is_real = energies > 1e-13 * max(energies.max(initial=0), 1)
        a, b = shares[0], shares[1] / np.where(is_real, energies, math.inf)
        a, b = np.clip([a, b], 0, 1 - 1e-9)
        costs = -rows.lines * np.log1p(-a) - columns.lines * np.log1p(-b)
        # Its gain in likelihood, over the KL divergence of its factors. Noise gets 0.5 to 0.8.
        gain_over_cost = count_over_noise * energies / (costs + 1e-9)
        thresholds = np.where(energies < _SLIGHT * energies.sum(), 1, _LEAST_GAIN)
        return cls(rotations, a * b, (a * b > _LEAST_RELIABILITY) & (gain_over_cost > thresholds))


def rotated(squares: Array, rotation: Array) -> Array:
    """The second moments of (factors @ rotation, 1, offset)."""
    whole = np.zeros((len(rotation) + 2, rotation.shape[1] + 2), squares.dtype)
    whole[:-2, :-2], whole[-2:, -2:] = rotation, np.eye(2)
    return whole.T @ squares @ whole
