"""For a table that is nearly all gaps: completion by factors, whose cost is that of the entries."""

from dataclasses import dataclass

import numpy as np

from frsvt._base.alerts import silenced
from frsvt._base.types import Array
from frsvt._solvers.completion.entry import complete
from frsvt.tables._models.base import Prediction


@dataclass(frozen=True)
class SparseFactors:
    """It is fitted to the table that it predicts, and only for the gaps."""

    seed: int

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        assert not leave_out
        with silenced():
            result = complete(table, rank="auto", scale=False, random_state=self.seed)
        # The posterior variance of a line falls with its entries. Calibration sets the scale.
        known, freedom = ~np.isnan(table), result.rank + 1
        rows, columns = (freedom / (known.sum(axis, keepdims=True) + freedom) for axis in (1, 0))
        noise = 2 * result.objective / known.sum()
        return Prediction(result.filled, max(noise, 1e-14) * (1 + rows + columns))
