"""Telling signal from noise by the Marchenko-Pastur law (Veraart et al. 2016).

The squared singular values of pure noise fill an interval whose mean and whose width each give the
variance. The noise is the longest tail of the spectrum that is no wider than its mean allows.
"""

from typing import Literal

import numpy as np

from frsvt._base.types import Array

Estimator = Literal["exp1", "exp2"]


def split_spectrum(squares: Array, longer: int, estimator: Estimator) -> tuple[Array, Array]:
    """The rank and the variance of the noise, for each row of falling `squares`.

    `longer` is the longer side of the matrices. "exp2" takes the rank off that side too
    (Cordero-Grande et al. 2019).
    """
    ranks = np.arange(squares.shape[1])
    tails, scaled = squares.shape[1] - ranks, squares / longer
    by_mean = np.cumsum(scaled[:, ::-1], axis=1)[:, ::-1] / tails
    ratio = tails / (longer - ranks if estimator == "exp2" else longer)
    by_width = (scaled - scaled[:, -1:]) / (4 * np.sqrt(ratio))
    rank = np.argmax(by_width <= by_mean, axis=1)
    return rank, by_mean[np.arange(len(rank)), rank]


def optimal_gains(squares: Array, longer: int, rank: Array, variance: Array) -> Array:
    """The factors that give the least squared error (Gavish and Donoho 2017)."""
    shorter = squares.shape[1]
    is_signal = (np.arange(shorter) < rank[:, None]) & (squares > 0)
    noise = variance[:, None] / np.where(is_signal, squares, np.inf)
    above = np.maximum(1 - noise * (longer + shorter), 0)
    return is_signal * np.sqrt(np.maximum(above**2 - 4 * noise**2 * longer * shorter, 0))
