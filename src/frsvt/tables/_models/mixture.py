"""Rows as draws from one Student distribution, or from a mixture of several, fitted by EM.

With one component, a gap gets its regression on whatever its row holds. That is reweighted
thresholding carried to its limit, the log-determinant, without the bias of the nuclear norm.
Several components follow clusters and curves. Heavy tails keep odd rows from steering the fit.
"""

from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.threads import core_count, for_each
from frsvt._sweeps.blocks import Sums, Total
from frsvt.tables._models.base import Prediction, column_moments, some_rows

#: A fit has settled once an iteration gains less than this, in log-likelihood for each cell.
_TOLERANCE = 3e-4
#: The multiplications that one iteration on one component may take. Further rows add little.
_FIT_COST = 1e8
_LEAST_VARIANCE = 1e-9


def row_cost(table: Array) -> float:
    """The multiplications that conditioning a typical row takes."""
    gaps = np.isnan(table[:: -(-len(table) // 1000)]).sum(axis=1)
    return float(2 * table.shape[1] ** 2 + np.mean(gaps**3.0) + 500)


@dataclass(frozen=True)
class Mixture:
    """The arrays have the components along their first axis."""

    weights: Array
    means: Array
    scatters: Array

    @classmethod
    def single(cls, table: Array, ridge: float, start: "Mixture | None" = None) -> "Mixture":
        """One component, as if `ridge` more rows had been seen whose columns are unrelated."""
        table = some_rows(table, max(int(_FIT_COST / row_cost(table)), 10 * table.shape[1]))
        means, spreads = column_moments(table)
        model = start or cls(np.ones(1), means[None], np.diag(spreads**2)[None])
        # A column that is seldom known must not lean on all the others.
        known = np.maximum(np.mean(~np.isnan(table), axis=0), 1 / len(table))
        scarcity = np.maximum(table.shape[1] / (known * len(table)) - 0.25, 0) * (known < 0.25)
        return model._run_em(table, np.diag(spreads**2 * (1 + scarcity / ridge)), ridge, 40)

    def split(self, table: Array, count: int, rng: np.random.Generator) -> "Mixture":
        """A mixture of `count` components, each drawn towards the scatter of this single one."""
        n = table.shape[1]
        table = some_rows(table, max(int(2 * _FIT_COST / row_cost(table) / count), 4 * count * n))
        rows = np.where(np.isnan(table), self.predict(table, leave_out=False).mean, table)
        labels = _k_means(rows / np.sqrt(np.diag(self.scatters[0])), count, rng)
        members = labels == np.unique(labels)[:, None]
        means = members @ rows / members.sum(axis=1)[:, None]
        rest = rows - members.T @ means
        within = 0.9 * rest.T @ rest / len(rows) + 0.1 * self.scatters[0]
        start = Mixture(members.mean(axis=1), means, np.repeat(within[None], len(means), axis=0))
        return start._run_em(table, within, 0.75 * (n + 2), 10)

    def predict(self, table: Array, *, leave_out: bool) -> Prediction:
        from frsvt.tables._models.mixture_kernels import predict

        mean, variance = np.empty((2, *table.shape))
        components, pieces = self._components(), self._pieces(table)

        def fill(index: int) -> None:
            rows = pieces[index]
            given = np.ascontiguousarray(table[rows])
            mean[rows], variance[rows] = predict(given, components, leave_out=leave_out)

        for_each(fill, len(pieces), core_count(), lambda _: None)
        return Prediction(mean, variance)

    def _run_em(self, table: Array, prior: Array, strength: float, most: int) -> "Mixture":
        model, before, cells = self, -np.inf, np.count_nonzero(~np.isnan(table))
        prior = prior + np.eye(len(prior)) * _LEAST_VARIANCE
        is_active = np.ones((len(table), len(self.weights)), bool)
        for _ in range(most):
            likelihood, sizes, masses, sums, squares = model._moments(table, is_active)
            shifts = sums / (masses[:, None] + 1e-9)
            squares -= sums[:, :, None] * shifts[:, None, :]
            scatters = (squares + strength * prior) / (sizes + strength)[:, None, None]
            scatters = (scatters + scatters.mT) / 2 + np.eye(len(prior)) * _LEAST_VARIANCE
            model = Mixture((sizes + 1) / np.sum(sizes + 1), model.means + shifts, scatters)
            if abs(likelihood - before) <= _TOLERANCE * cells:
                break
            before = likelihood
        return model

    def _moments(self, table: Array, is_active: Array) -> Sums:
        from frsvt.tables._models.mixture_kernels import expect

        components, pieces, total = self._components(), self._pieces(table), Total()

        def measure(index: int) -> Sums:
            rows = pieces[index]
            given = np.ascontiguousarray(table[rows])
            return expect(given, is_active[rows], components)

        for_each(measure, len(pieces), core_count(), total.add)
        return total.sums

    def _components(self) -> tuple[Array, Array, Array]:
        """The log weights, which include the normalisers; the means; and the precisions."""
        log_weights = np.log(self.weights) - np.linalg.slogdet(self.scatters).logabsdet / 2
        precisions, means = np.linalg.inv(self.scatters), np.ascontiguousarray(self.means)
        return log_weights, means, (precisions + precisions.mT) / 2

    def _pieces(self, table: Array) -> list[slice]:
        """They depend on the table alone, so that the sums do not change with the cores."""
        rows = max(2**22 // (self.scatters.size + 200 * len(self.weights)), 256)
        count = -(-len(table) // rows)
        return [slice(len(table) * k // count, len(table) * (k + 1) // count) for k in range(count)]


def _k_means(rows: Array, count: int, rng: np.random.Generator) -> Array:
    """A few rounds of k-means with random weights on the columns, so that all starts differ."""
    n = rows.shape[1]
    rows = np.clip(rows - rows.mean(axis=0), -4, 4) * rng.exponential(size=n) ** 0.5
    centres = rows[rng.choice(len(rows), count, replace=False)]
    for _ in range(5):
        labels = np.argmax(rows @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1)
        members = labels == np.unique(labels)[:, None]
        centres = members @ rows / members.sum(axis=1)[:, None]
    return labels
