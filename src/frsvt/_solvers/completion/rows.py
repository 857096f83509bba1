"""Completing new rows with a model that was fitted to others."""

from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt._solvers.completion.entries import Units
from frsvt._solvers.completion.result import CompletionResult


@dataclass(frozen=True)
class RowModel:
    """The part of a completion that belongs to the columns.

    tau |X|_* is the least tau (|A|^2 + |B|^2) / 2 over X = A B'. With B fixed, a row of A and its
    offset solve a ridge regression, which for a row of the training data gives its own completion.
    """

    units: Units
    column_offsets: Array
    #: B', above a row of ones for the offset, each row divided by the root of its penalty.
    loadings: Array

    @classmethod
    def of(cls, result: CompletionResult) -> "RowModel":
        assert result._penalty is not None
        X, offsets = result._model.factors, result._model.offsets
        # With tau = 0 the ridge is left just strong enough to choose among exact fits.
        penalties = np.maximum(result._penalty.thresholds(X.rank), 1e-10 * X.s.max(initial=0))
        by_offset = np.full(X.shape[1], offsets.row_penalty**-0.5)
        loadings = np.vstack([X.Vt * np.sqrt(X.s / penalties)[:, None], by_offset])
        return cls(result._units, offsets.columns, loadings)

    def fill(self, rows: Array) -> Array:
        """A copy of `rows` with its NaN replaced."""
        filled, loadings = rows.copy(), self.loadings
        incomplete = np.flatnonzero(np.isnan(rows).any(axis=1))
        chunk = max(1, 2**21 // loadings.size)
        for start in range(0, len(incomplete), chunk):
            which = incomplete[start : start + chunk]
            known = ~np.isnan(rows[which])
            targets = self.units.standardise(rows[which], slice(None)) - self.column_offsets
            normal = (loadings * known[:, None, :]) @ loadings.T + np.eye(len(loadings))
            sides = np.where(known, targets, 0) @ loadings.T
            fitted = np.linalg.solve(normal, sides[..., None])[..., 0] @ loadings
            guesses = self.units.restore(fitted + self.column_offsets, slice(None))
            filled[which] = np.where(known, rows[which], guesses)
        return filled
