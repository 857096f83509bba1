"""The gaps of a table, and what is expected in them."""

import functools
from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt.tables._fill.intervals import Calibration
from frsvt.tables._preprocessing import Preprocessor


@dataclass(frozen=True)
class Gaps:
    """The arrays go through the gaps row by row, and are on the scale of the models."""

    preprocessor: Preprocessor
    calibration: Calibration
    #: The bounds of each column of the table.
    limits: Array
    columns: Array
    kinds: Array
    centres: Array
    deviations: Array
    #: Of the model itself, before they were calibrated.
    own_deviations: Array

    @functools.cached_property
    def modelled_columns(self) -> Array:
        return np.maximum(np.cumsum(self.preprocessor.varies) - 1, 0)[self.columns]

    def values(self) -> Array:
        """The fills, in the units of the table.

        Under a logarithm the mean lies above the centre. It is followed only so far, for where the
        model knows little, the mean is that of a few huge values and is like none. Series
        of all sizes side by side are judged by their ratios, and keep to the centre.
        """
        transform, own = self.preprocessor.transform, self.modelled_columns
        step = (
            np.minimum(self.own_deviations, 1 / transform.spreads[own])
            * transform.is_nonlinear[own]
        )
        low, high = self._either_side(step * (self.preprocessor.timeline.along != "columns"))
        return self._bounded(low + (high - low) / 2)

    def interval(self, level: float) -> tuple[Array, Array]:
        lower, upper = self._either_side(self.calibration.quantile(level) * self.deviations)
        values = self.values()
        return np.minimum(self._bounded(lower), values), np.maximum(self._bounded(upper), values)

    def _either_side(self, step: Array) -> tuple[Array, Array]:
        restore, own = self.preprocessor.transform.restore, self.modelled_columns
        return restore(self.centres - step, own), restore(self.centres + step, own)

    def _bounded(self, values: Array) -> Array:
        values = np.where(
            self.preprocessor.varies[self.columns],
            values,
            self.preprocessor.constants[self.columns],
        )
        return np.clip(values, *self.limits[:, self.columns])
