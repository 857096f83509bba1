"""The models against dense linear algebra, and against hiding each cell in turn."""

import numpy as np
import pytest
import scipy.linalg

from frsvt.tables._models.baselines import LinearInterpolation
from frsvt.tables._models.factors import Factors
from frsvt.tables._models.mixture import Mixture
from frsvt.tables._models.seasons import find_periods
from frsvt.tables._models.series import Autoregression
from tests.helpers import random_mask
from tests.tables.samples import gaussian, hiding, sensors


def test_one_component_gives_the_conditional_mean():
    rows, covariance = gaussian(20)
    gaps = random_mask(rows.shape, 0.3)
    model = Mixture(np.ones(1), np.zeros((1, 6)), covariance[None])
    found = model.predict(hiding(rows, gaps), leave_out=False).mean
    for row, gap, mean in zip(rows, gaps, found, strict=True):
        weights = np.linalg.solve(covariance[~gap][:, ~gap], row[~gap])
        assert mean[gap] == pytest.approx(covariance[gap][:, ~gap] @ weights)


def test_the_smoother_solves_the_dense_system():
    table = sensors(40, 3)
    gaps = random_mask(table.shape, 0.3)
    model = Autoregression.fit(hiding(table, gaps), order=2, jointly=True)
    (stencil,), everything = model.stencils, slice(0, 40)
    precision = np.zeros((120, 120))
    for row in range(40):
        first = min(max(row - 2, 0), 35)
        own = stencil[3 * (row - first) : 3 * (row - first + 1)]
        precision[3 * row : 3 * row + 3, 3 * first : 3 * first + 15] = own
    gap, rest = gaps.ravel(), model.baseline.remove(table, everything).ravel()
    covariance = scipy.linalg.inv(precision[gap][:, gap])
    mean, variance = model.predict(hiding(table, gaps), leave_out=False)
    expected = -covariance @ precision[gap][:, ~gap] @ rest[~gap]
    assert model.baseline.remove(mean, everything)[gaps] == pytest.approx(expected)
    assert (variance / model.baseline.spreads**2)[gaps] == pytest.approx(covariance.diagonal())


FITS = {
    "lines": LinearInterpolation.fit,
    "regression": lambda table: Mixture.single(table, 0.1),
    "mixture": lambda table: Mixture.single(table, 0.1).split(table, 3, np.random.default_rng(0)),
    "factors": Factors.fit,
    "series": lambda table: Autoregression.fit(table, order=3, jointly=False),
    "joint series": lambda table: Autoregression.fit(table, order=2, jointly=True, period=12),
}


@pytest.mark.parametrize("name", FITS)
def test_leaving_a_cell_out_is_hiding_it(name):
    table = sensors(60, 6, period=12, noise=0.3) - 20
    table[random_mask(table.shape, 0.15)] = np.nan
    model = FITS[name](table)
    left_out = model.predict(table, leave_out=True).mean
    for at in map(tuple, np.argwhere(~np.isnan(table))[::23]):
        without = table.copy()
        without[at] = np.nan
        hidden = model.predict(without, leave_out=False).mean[at]
        assert left_out[at] == pytest.approx(hidden, abs=0.02 if name == "factors" else 1e-7)


@pytest.mark.parametrize("period", [7, 12, 24, 50])
def test_a_season_is_found(period):
    table = sensors(600, period=period)
    assert find_periods(hiding(table, random_mask(table.shape, 0.2))) == (period, period)


@pytest.mark.parametrize("seed", range(5))
def test_no_season_is_found_in_a_random_walk(seed):
    steps = np.random.default_rng(seed).standard_normal((500, 3))
    assert find_periods(steps.cumsum(axis=0)) == find_periods(steps) == (0, 0)
