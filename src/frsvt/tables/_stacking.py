"""Stacking (Breiman 1996): weights for several models, from their errors on held-out cells.

One model suits one column, or short gaps, and another the next. So each column has weights of its
own for each kind of gap, drawn towards those of that kind, and these towards those of the table.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from frsvt._base.types import Array
from frsvt._solvers.holdout import is_nearly_empty
from frsvt.tables._models.base import Prediction, TableModel
from frsvt.tables._models.library import IN_TIME, Choice, ModelLibrary

#: A gap lies by a known cell (0), in a run (1) or well past an end (2); in a nearly empty row
#: it has `NEARLY_EMPTY` added.
GAP_KINDS, NEARLY_EMPTY = 6, 3
#: Weights differ from those that they are drawn towards by about 1 / sqrt of this.
_RIDGE = 30.0
#: A variance so many times the usual one is unusual. Then any model may have to step in.
_UNUSUAL, _LEAST_WEIGHT = 4.0, 1e-5
#: A column has weights of its own from so many cells on; from more, if it is one of very many.
_FEWEST_CELLS = 12


def gap_kinds(table: Array, *, is_ordered: bool) -> Array:
    """The kind of gap that each cell is, or would be."""
    known = ~np.isnan(table)
    kinds = np.tile(NEARLY_EMPTY * is_nearly_empty(known).astype(np.int8)[:, None], table.shape[1])
    if is_ordered:
        beside = scipy.ndimage.maximum_filter1d(known, 3, axis=0)
        within = np.logical_or.accumulate(known) & np.logical_or.accumulate(known[::-1])[::-1]
        within = scipy.ndimage.maximum_filter1d(within, 5, axis=0)
        kinds += np.where(within, ~beside, np.int8(2))
    return kinds


class Validation(NamedTuple):
    """Cells whose values are known, and what each model made of them."""

    columns: Array
    kinds: Array
    truths: Array
    #: (cells, models).
    means: Array
    variances: Array


@dataclass(frozen=True)
class StackingWeights:
    """Some of the models that were tried, and their weights as (kinds, columns, models)."""

    choices: list[Choice]
    weights: Array
    #: (kinds, models): a variance well above those that each had in the validation.
    usual: Array
    #: The share of each in the cells that were tried.
    shares: Array

    @classmethod
    def fit(
        cls, choices: list[Choice], validation: Validation, n: int, *, min_gain: float
    ) -> "StackingWeights":
        """A model is left out if the others alone come within a share `min_gain` of the error."""
        errors = _winsorised(validation.means - validation.truths[:, None], validation.columns)
        products = _ErrorProducts(errors, validation.kinds, validation.columns)
        kept = list(range(len(choices)))
        weights, least = products.solve(kept, n)
        for index in reversed(range(len(choices))):
            if fewer := [each for each in kept if each != index]:
                without, loss = products.solve(fewer, n)
                if loss <= (1 + min_gain) ** 2 * least:
                    kept, weights = fewer, without
        shares = weights[validation.kinds, validation.columns].mean(axis=0)
        variances = validation.variances[:, kept]
        usual = np.tile(variances.mean(axis=0), (GAP_KINDS, 1))
        for kind in np.unique(validation.kinds):
            usual[kind] = variances[validation.kinds == kind].mean(axis=0)
        return cls([choices[index] for index in kept], weights, _UNUSUAL * usual, shares)

    @classmethod
    def of_one(cls, choice: Choice, n: int) -> "StackingWeights":
        return cls([choice], np.ones((GAP_KINDS, n, 1)), np.ones((GAP_KINDS, 1)), np.ones(1))

    @property
    def uses_time(self) -> bool:
        return any(choice.key in IN_TIME for choice in self.choices)

    def on(self, validation: Validation, tried: list[Choice]) -> Prediction:
        """What it makes of the cells on which the models `tried` were."""
        own = [tried.index(choice) for choice in self.choices]
        predictions = (Prediction(validation.means[:, k], validation.variances[:, k]) for k in own)
        return self.combine(predictions, validation.kinds, validation.columns)

    def combine(
        self, predictions: Iterable[Prediction], kinds: Array, columns: Array
    ) -> Prediction:
        """A model loses weight where its variance is far above that in the validation."""
        total, mean, square = np.zeros((3, *kinds.shape))
        for index, (prediction, variance) in enumerate(predictions):
            trust = np.minimum(self.usual[kinds, index] / variance, 1)
            weights = (self.weights[kinds, columns, index] + _LEAST_WEIGHT) * trust
            total += weights
            mean += weights * prediction
            square += weights * (variance + prediction**2)
        mean /= total
        return Prediction(mean, np.maximum(square / total - mean**2, 1e-14))

    def ensemble(self, library: ModelLibrary, *, is_ordered: bool) -> "Ensemble":
        return Ensemble([library[choice] for choice in self.choices], self, is_ordered)

    def describe(self, along: str | None) -> str:
        """The models call a table's columns its rows, if time runs `along` these."""
        ranked = sorted(zip(self.shares, map(str, self.choices), strict=True), reverse=True)
        parts = [f"{share:.0%} {name}" for share, name in ranked if share >= 0.005]
        text = ranked[0][1] if len(parts) == 1 else ", ".join(parts)
        swapped = {"row": "column", "column": "row"} if along == "columns" else {}
        return re.sub(r"\b(row|column)", lambda word: swapped.get(word[0], word[0]), text)


@dataclass(frozen=True)
class Ensemble:
    """The stacked models, fitted."""

    members: list[TableModel]
    stacking: StackingWeights
    is_ordered: bool

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        if len(self.members) == 1:
            return self.members[0].predict(table, leave_out=leave_out)
        kinds, columns = gap_kinds(table, is_ordered=self.is_ordered), np.arange(table.shape[1])
        predictions = (member.predict(table, leave_out=leave_out) for member in self.members)
        return self.stacking.combine(predictions, kinds, columns)


def _winsorised(errors: Array, columns: Array) -> Array:
    """So that the few cells which all models miss by far do not choose among them."""
    least = np.min(np.abs(errors), axis=1)
    typical = np.median(np.abs(errors), axis=1)
    usual = (np.bincount(columns, typical) / np.maximum(np.bincount(columns), 1))[columns]
    return errors / np.maximum(least / (4 * usual + 1e-300), 1)[:, None]


class _ErrorProducts:
    """The products of the errors, summed over the table, each kind, and each kind in a column."""

    def __init__(self, errors: Array, kinds: Array, columns: Array) -> None:
        def products(cells: Array) -> tuple[Array, float]:
            own = errors[cells]
            # Cells in a run err together, and count for less than their number.
            squares = np.maximum(np.sum(own**2, axis=0), 1e-300)
            autocorrelation = np.clip(np.min(np.sum(own[1:] * own[:-1], axis=0) / squares), 0, 0.9)
            return own.T @ own, len(own) * (1 - autocorrelation) / (1 + autocorrelation)

        self._whole = errors.T @ errors, float(len(errors))
        self._kinds, self._leaves = {}, {}
        for kind in np.unique(kinds):
            cells = np.flatnonzero(kinds == kind)
            cells = cells[np.argsort(columns[cells], kind="stable")]
            self._kinds[kind] = products(cells)
            names, starts = np.unique(columns[cells], return_index=True)
            for column, own in zip(names, np.split(cells, starts[1:]), strict=True):
                if len(own) >= max(_FEWEST_CELLS, len(names) // 20):
                    self._leaves[kind, column] = products(own)

    def solve(self, models: list[int], n: int) -> tuple[Array, float]:
        """The weights for these models, and their loss with a penalty for fitting them."""
        block, even = np.ix_(models, models), np.full(len(models), 1 / len(models))
        # Even weights are a poor guess, so the table's own are drawn less towards them.
        whole = _on_simplex(self._whole[0][block], 3 * self._whole[1], even)[0]
        weights, loss = np.tile(whole, (GAP_KINDS, n, 1)), 0.0
        for kind, (products, count) in self._kinds.items():
            weights[kind], own = _on_simplex(products[block], count, whole)
            loss += own
        for (kind, column), (products, count) in self._leaves.items():
            start = weights[kind, column].copy()
            weights[kind, column], own = _on_simplex(products[block], count, start)
            loss += own - start @ products[block] @ start
        return weights, loss


def _on_simplex(products: Array, count: float, start: Array) -> tuple[Array, float]:
    """Weights w >= 0 of sum 1 that minimise w' products w + ridge |w - start|^2, and the minimum.

    On the simplex the ridge is a quadratic form too. The least w' G w there is a multiple of the
    w >= 0 that minimises w' G w + (sum w - 1)^2.
    """
    ridge = _RIDGE * min(start @ products @ start, products.diagonal().min()) / count
    offsets = np.eye(len(start)) - start[:, None]
    form = products + ridge * offsets.T @ offsets
    if (scale := form.diagonal().min()) <= 0:
        return np.eye(len(start))[form.diagonal().argmin()], 0.0
    root = np.linalg.cholesky(form / scale + 1 + np.diag(form.diagonal() / scale) * 1e-10)
    weights = scipy.optimize.nnls(root.T, np.linalg.solve(root, np.ones(len(start))))[0]
    weights /= weights.sum()
    return weights, float(weights @ form @ weights)
