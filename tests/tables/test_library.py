"""Each of the special models earns its place: on some table, the fills are worse without it."""

import numpy as np
import pytest
import scipy.signal

from frsvt import tables
from frsvt.tables._models.library import TableTraits
from tests.helpers import random_mask
from tests.tables.samples import hiding


def few_rows(rng):
    table = rng.standard_normal((24, 5)) + rng.standard_normal((24, 1))
    return table, (rng.random(table.shape) < 0.5) & (np.arange(5) > 0)


def lines_that_end_early(rng):
    steps = np.arange(60.0)[:, None].repeat(3, axis=1)
    return 200 + steps * [1, -1, 1] + 2 * rng.standard_normal((60, 3)), steps >= 54


def delayed_copy(rng):
    source = rng.standard_normal(304)
    table = np.column_stack([source[4:], source[:-4] + 0.1 * rng.standard_normal(300)])
    return table, random_mask(table.shape, 0.1)


def curve_with_a_drift(rng):
    x, drift = (
        rng.uniform(-2, 2, 300),
        scipy.signal.lfilter([0.1], [1, -0.98], rng.normal(size=300)),
    )
    return np.column_stack([x, 3 * np.abs(x) + drift]), random_mask((300, 2), 0.2) & [False, True]


@pytest.mark.parametrize(
    ("key", "make", "draws", "gain"),
    [
        ("ridge_regression", few_rows, 3, 0.99),
        ("trend", lines_that_end_early, 1, 0.8),
        ("long_var", delayed_copy, 1, 0.8),
        ("autoregressive_errors", curve_with_a_drift, 1, 0.8),
    ],
)
def test_a_model_is_missed(monkeypatch, key, make, draws, gain):
    def error():
        cases = [make(np.random.default_rng(seed)) for seed in range(draws)]
        misses = [
            tables.fill(hiding(*case), ordered=make is not few_rows).filled - case[0]
            for case in cases
        ]
        return np.linalg.norm(misses)

    with_it, offered = error(), TableTraits.choices
    monkeypatch.setattr(
        TableTraits, "choices", lambda *given: [each for each in offered(*given) if each.key != key]
    )
    assert with_it < gain * error()
