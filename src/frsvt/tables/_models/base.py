"""What a model is, and ways to make one from others."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from frsvt._base.types import Array


class Prediction(NamedTuple):
    """Two arrays of the table's shape."""

    mean: Array
    variance: Array


class TableModel(Protocol):
    """Tables are in double precision and of moderate size, with NaN for their gaps."""

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        """Each gap from the known cells. With `leave_out`, also each known cell from the others."""


def column_moments(table: Array) -> tuple[Array, Array]:
    """Means and standard deviations of the known cells; 0 and 1 where these say nothing."""
    known = ~np.isnan(table)
    counts = np.maximum(known.sum(axis=0), 1)
    means = np.sum(table, axis=0, where=known) / counts
    spreads = np.sqrt(np.sum((table - means) ** 2, axis=0, where=known) / counts)
    return means, np.where(spreads > 1e-9, spreads, 1.0)


def some_rows(table: Array, count: int) -> Array:
    """About `count` rows, and more for each column that would be nearly empty in them."""
    if len(table) <= count:
        return table
    shuffled = np.random.default_rng(0).permutation(len(table))
    chosen, others = [shuffled[:count]], shuffled[count:]
    enough = min(count // 20, 500)
    for column in np.flatnonzero(np.sum(~np.isnan(table[chosen[0]]), axis=0) < enough):
        chosen.append(others[~np.isnan(table[others, column])][:enough])
    return table[np.unique(np.concatenate(chosen))]


@dataclass(frozen=True)
class Transposed:
    """A model whose samples are the columns."""

    model: TableModel

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        mean, variance = self.model.predict(np.ascontiguousarray(table.T), leave_out=leave_out)
        return Prediction(mean.T, variance.T)


@dataclass(frozen=True)
class Committee:
    """The average of several models."""

    members: list[TableModel]

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        mean, square = np.zeros((2, *table.shape))
        for member in self.members:
            prediction = member.predict(table, leave_out=leave_out)
            mean += prediction.mean / len(self.members)
            square += (prediction.variance + prediction.mean**2) / len(self.members)
        return Prediction(mean, np.maximum(square - mean**2, 1e-14))


@dataclass(frozen=True)
class CrossFitted(Committee):
    """Each row of the table that it was fitted to is predicted by a member that never saw it."""

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        mean, variance = np.empty((2, *table.shape))
        folds = folds_of(len(table), len(self.members))
        for fold, member in enumerate(self.members):
            rows = folds == fold
            mean[rows], variance[rows] = member.predict(table[rows], leave_out=leave_out)
        return Prediction(mean, variance)


def folds_of(rows: int, count: int) -> Array:
    """The fold of each row: at random, for rows often repeat a pattern."""
    return np.random.default_rng(0).permutation(rows) % count
