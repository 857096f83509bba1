"""The models' compiled kernels against their oracles in NumPy, which take another route."""

import numpy as np
import pytest

from frsvt.tables._models import mixture_kernels, series_kernels
from frsvt.tables._models.mixture import Mixture
from frsvt.tables._models.series import Autoregression
from tests.helpers import random_mask
from tests.tables import mixture_oracle, series_oracle
from tests.tables.samples import hiding, sensors

MIXTURES, SERIES = (mixture_oracle, mixture_kernels), (series_oracle, series_kernels)


def with_gaps(share):
    table = sensors(70, 6, period=12, noise=0.3) - 20
    gaps = random_mask(table.shape, share)
    gaps[[0, 30, 31]] = gaps[40:, 2] = share > 0
    return table, hiding(table, gaps)


def assert_same(plain, compiled):
    for ours, theirs in zip(plain, compiled, strict=True):
        assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("share", [0, 0.1, 0.7])
@pytest.mark.parametrize("count", [1, 4])
def test_mixtures(share, count):
    whole, table = with_gaps(share)
    model = Mixture.single(whole, 0.1).split(whole, count, np.random.default_rng(0))
    components = model._components()
    reaches = [random_mask((70, len(model.weights)), 0.8) for _ in range(2)]
    for reach in reaches:
        reach[:, 0] = True
    assert_same(
        *(
            (*form.expect(table, reach, components), reach)
            for reach, form in zip(reaches, MIXTURES, strict=True)
        )
    )
    for leave_out in False, True:
        assert_same(*(form.predict(table, components, leave_out=leave_out) for form in MIXTURES))


@pytest.mark.parametrize("share", [0, 0.1, 0.7])
@pytest.mark.parametrize(("order", "jointly"), [(1, False), (8, False), (1, True), (4, True)])
def test_series(share, order, jointly):
    whole, table = with_gaps(share)
    stencils = Autoregression.fit(whole, order=order, jointly=jointly).stencils
    given = table[None] if jointly else table.T[..., None].copy(), stencils, order
    assert_same(*(form.expect(*given) for form in SERIES))
    for leave_out in False, True:
        assert_same(*(form.predict(*given, leave_out=leave_out) for form in SERIES))
