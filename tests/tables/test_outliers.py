import numpy as np
import pandas as pd
import pytest

from benchmarks import gappy
from frsvt import tables
from tests.helpers import planted, random_mask, with_outliers
from tests.tables.samples import gaussian, hiding, sensors


def test_cells_that_are_usual_for_their_column_are_found_by_their_row():
    clean, table = planted(300, 8, 2, noise=0.05)
    rows = [10, 50, 200]
    table[rows, 3] = np.where(clean[rows, 3] > 0, -1, 1) * clean[:, 3].std()
    given = hiding(table, random_mask(table.shape, 0.1) & (np.arange(8) != 3))
    result = tables.find_outliers(given)
    assert np.argwhere(result.flagged).tolist() == [[row, 3] for row in rows]
    assert result.expected[rows, 3] == pytest.approx(clean[rows, 3], abs=0.15)
    is_sound = ~result.flagged & ~np.isnan(given)
    assert np.array_equal(result.cleaned[is_sound], given[is_sound])
    assert np.array_equal(result.cleaned[~is_sound], result.expected[~is_sound])


def test_a_spike_is_found_by_its_neighbours_in_time():
    table = sensors(300, 1)
    truth, table[100] = table[100, 0], table[100] + 1.5
    (worst,) = tables.find_outliers(table).top(1)
    assert (worst.row, worst.expected) == (100, pytest.approx(truth, abs=0.4))


@pytest.mark.parametrize("shape", [(400, 10), (60, 40)])
def test_a_clean_table_is_left_alone(shape):
    result = tables.find_outliers(planted(*shape, 3, noise=0.3)[1])
    assert result.flagged.mean() <= 0.001
    assert result.strange_rows == []


def test_outliers_in_every_row_are_all_found():
    clean, noisy = planted(150, 30, 2, noise=0.05)
    damaged, where = with_outliers(noisy, 0.08, size=20)
    result = tables.find_outliers(damaged)
    assert result.flagged[np.abs(damaged - clean) > 1].all()
    assert result.flagged[~where].mean() < 0.002


def test_counts_zeros_rounding_and_unequal_noise_are_ordinary():
    rng, x = np.random.default_rng(0), gaussian(400, 2)[0][:, 0]
    columns = [x + 1e-3 * rng.normal(size=400), x + rng.normal(size=400), np.rint(x), 0 * x + 5]
    columns += [rng.poisson(0.05, 400), np.maximum(x, 0), rng.integers(2, size=400)]
    assert tables.find_outliers(np.column_stack(columns)).flagged.mean() < 0.005


def test_scores_compare_across_columns():
    rng = np.random.default_rng(0)
    noises = np.array([0.1, 0.1, 0.1, 0.3, 1, 3])
    table = (rng.normal(size=(600, 1)) + noises * rng.normal(size=(600, 6))) * 10.0 ** np.arange(6)
    typical = np.quantile(tables.find_outliers(table).scores, 0.683, axis=0)
    assert typical == pytest.approx(np.ones(6), abs=0.2)


def test_a_strange_row_is_reported_as_a_row():
    table = planted(200, 12, 2, noise=0.1)[1]
    table[7], table[30, 2] = np.random.default_rng(5).normal(0, 3, 12), table[30, 2] + 2
    frame = pd.DataFrame(table, [f"r{k}" for k in range(200)], list("abcdefghijkl"))
    result = tables.find_outliers(frame)
    assert result.strange_rows == ["r7"]
    assert {(each.row, each.column) for each in result.top(2)} == {("r7", None), ("r30", "c")}


def test_a_real_table():
    from sklearn.datasets import load_wine
    from sklearn.metrics import average_precision_score

    damaged, moved = gappy.with_moved_cells(load_wine().data)
    result = tables.find_outliers(damaged)
    assert average_precision_score(moved.ravel(), result.scores.ravel()) > 0.62
    assert result.flagged.mean() < 0.015
