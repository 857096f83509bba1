"""The result of matrix completion."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.layout import Labelled
from frsvt._base.memory import require_memory
from frsvt._base.picture import Picture
from frsvt._base.types import Array
from frsvt._linalg.precision import epsilon, frobenius
from frsvt._solvers.completion.blocked import BlockedEntries
from frsvt._solvers.completion.entries import DENSE_FROM, Entries, Units
from frsvt._solvers.completion.gap import lower_bound
from frsvt._solvers.completion.problem import Model, Penalty
from frsvt._solvers.completion.steps import Settings
from frsvt._solvers.iteration import Result, relative_gap
from frsvt._thresholding.lowrank import LowRank, from_image
from frsvt._thresholding.router import Router


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CompletionResult(Result, Labelled):
    """A model of the whole matrix: row offsets + column offsets + X, in the units of M.

    Attributes:
        tau: The weight on the nuclear norm, as given or chosen. With a `rank`, the weight that
            the priors put on the weakest component.
        held_out_error: The root mean square error on the entries that were held out to choose
            tau, in the units of M. None if tau was given, or a rank with gaps that lie in runs.
    """

    _PARTS = ("filled",)

    tau: float
    held_out_error: float | None
    _model: Model
    #: None for a model of factors.
    _penalty: Penalty | None
    _units: Units
    _entries: Entries | BlockedEntries

    @property
    def rank(self) -> int:
        """The rank of X."""
        return self._model.factors.rank

    @property
    def objective(self) -> float:
        """The objective at the model, with the columns divided by `column_scales`."""
        return self.history[-1].objective

    def duality_gap(self, *, max_iter: int = 60) -> float:
        """A proven bound on how far `objective` is above the optimum, relative to itself.

        The proof takes up to `max_iter` further iterations, and more of them give a tighter bound.
        """
        if self._penalty is None or self._penalty.weights is not None:
            raise ValueError("there is a duality gap only without rank, weights and reweight")
        assert isinstance(self._entries, Entries)
        max_iter = checks.as_count(max_iter, "max_iter", minimum=10)
        entries, tau = self._units.working(self._entries), self._penalty.tau
        model = self._model.transposed() if self._entries.is_wide else self._model
        is_dense = entries.density >= DENSE_FROM
        router = Router("auto" if is_dense else "randomized", np.random.default_rng(0))
        bound = lower_bound(entries, model, tau, Settings(router, None, 0, is_dense), max_iter)
        # In the units of the solver, where no square overflows.
        objective = float(model.factors.s.sum())
        if tau:
            loss = frobenius(model.misfit(entries)) ** 2 / 2
            objective = tau * objective + loss + model.offsets.penalty()
        return relative_gap(objective, bound)

    @property
    def column_scales(self) -> Array:
        """What each column was divided by. Their geometric mean is 1; unscaled, all are 1."""
        return self._units.scales.copy()

    @functools.cached_property
    def filled(self) -> Any:
        """M with its gaps filled and its observed entries unchanged; a DataFrame if M was one."""
        entries, model = self._entries, self._model
        if isinstance(entries, BlockedEntries):
            return entries.filled(model, self._units)
        m, n = entries.shape
        require_memory(
            24 * m * n, f"the filled {m} x {n} matrix", "use predict(rows, cols) or factors instead"
        )
        values = model.factors.toarray()
        values += model.offsets.rows[:, None]
        values += model.offsets.columns
        filled = self._units.restore(values, slice(None)).astype(entries.values.dtype, copy=False)
        filled[entries.rows(), entries.columns] = entries.values
        return self._layout.holding(filled) if self._layout.library == "pandas" else filled

    @functools.cached_property
    def factors(self) -> LowRank:
        """The whole model as a singular value decomposition. The offsets add up to 2 to `rank`."""
        m, units = self._entries.shape[0], self._units
        X, offsets = self._model.factors, self._model.offsets
        scales, dtype = units.unit * units.scales, self._entries.dtype
        left = np.column_stack([X.U * X.s, offsets.rows, np.ones(m)])
        right = np.vstack([X.Vt * scales, scales, units.restore(offsets.columns, slice(None))])
        basis, triangle = np.linalg.qr(right.T)
        return from_image(left @ triangle.T, basis, dtype, X.route, cutoff=8 * epsilon(dtype))

    def predict(self, rows: Any, cols: Any) -> Array:
        """The model at the positions (rows[k], cols[k]), observed or not. The two broadcast."""
        m, n = self._entries.shape
        rows, cols = np.broadcast_arrays(
            _as_positions(rows, "rows", m), _as_positions(cols, "cols", n)
        )
        values = self._model.at(rows.flatten(), cols.flatten()).reshape(rows.shape)
        return self._units.restore(values, cols).astype(self._entries.dtype)

    def __getstate__(self) -> dict[str, Any]:
        if isinstance(self._entries, BlockedEntries):  # A pickle outlives files and clusters.
            return replace(self, _entries=self._entries.gathered()).__getstate__()
        return super().__getstate__()

    def _picture(self) -> Picture:
        return Picture("The model", self.factors, "matrix", self._layout.rows, self._layout.columns)

    def _summary(self) -> str:
        m, n = self._entries.shape
        error = "" if self.held_out_error is None else f", held_out_error={self.held_out_error:.3g}"
        return f"{m} x {n}, rank={self.rank}, tau={self.tau:.3g}{error}"


def _as_positions(positions: Any, name: str, size: int) -> Array:
    array = np.asarray(positions)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integer positions, not {array.dtype}")
    outside = (array < -size) | (array >= size)
    if outside.any():
        raise IndexError(f"{name} holds {array[outside].flat[0]}, but there are only {size}")
    return array.astype(np.intp) % size
