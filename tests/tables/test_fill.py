import numpy as np
import pandas as pd
import pytest

import frsvt
from benchmarks import gappy
from frsvt import tables
from tests.helpers import planted, random_mask, with_outliers
from tests.tables.samples import gaussian, growing, hiding, sensors


def error_of(table, hidden, **options):
    return gappy.error(tables.fill(hiding(table, hidden), **options).filled, table, hidden)


def test_gaussian_rows_are_filled_as_well_as_by_their_true_covariance():
    table, covariance = gaussian(600)
    hidden, best = gappy.cells(table), table.copy()
    for row, gap in zip(best, hidden, strict=True):
        row[gap] = covariance[gap][:, ~gap] @ np.linalg.solve(covariance[~gap][:, ~gap], row[~gap])
    result = tables.fill(hiding(table, hidden))
    error = gappy.error(result.filled, table, hidden)
    assert error < 1.04 * gappy.error(best, table, hidden)
    assert result.ordered is None
    assert 0.8 < gappy.stated_error(result, table, hidden) / error < 1.25
    for level in (0.5, 0.9, 0.99):
        assert gappy.coverage(result, table, hidden, level) == pytest.approx(level, abs=0.05)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_real_table_beats_the_iterative_imputer():
    from sklearn.datasets import load_wine

    table = np.random.default_rng(0).permutation(load_wine().data)
    hidden = gappy.cells(table)
    theirs = gappy.error(gappy.by_peer("IterativeImputer", hiding(table, hidden)), table, hidden)
    assert error_of(table, hidden) < 0.95 * theirs


@pytest.mark.parametrize("way", [gappy.cells, gappy.runs])
def test_series_beat_interpolation_and_say_how_good_they_are(way):
    table = sensors(700)
    hidden = way(table)
    result = tables.fill(hiding(table, hidden))
    error = gappy.error(result.filled, table, hidden)
    lines = gappy.by_peer("Interpolation", hiding(table, hidden))
    assert error < 0.6 * gappy.error(lines, table, hidden)
    assert result.ordered == "rows"
    assert "season of 24 rows" in result.notes[0]
    assert 0.67 < gappy.stated_error(result, table, hidden) / error < 1.5
    assert 0.84 < gappy.coverage(result, table, hidden) < 0.96


def test_columns_that_fail_together_do_not_vouch_for_each_other():
    table = sensors(600, 3)
    table = np.column_stack([table, table[:, 2] + 0.01 * np.cos(np.arange(600))])
    hidden = np.tile(np.arange(600)[:, None] % 60 // 10 == 3, 4) & [False, False, True, True]
    result = tables.fill(hiding(table, hidden))
    stated = gappy.stated_error(result, table, hidden)
    assert 0.67 < stated / gappy.error(result.filled, table, hidden) < 1.5


def test_empty_rows_of_a_sequence_are_filled_from_time_and_named():
    table = sensors(400, 5)
    hidden = random_mask(table.shape, 0.15)
    hidden[200:212] = True
    result = tables.fill(hiding(table, hidden))
    assert np.abs(result.filled - table)[200:212].mean() < 0.4 * table.std(axis=0).mean()
    assert any("all but empty" in note for note in result.notes)


@pytest.mark.parametrize("seed", range(3))
def test_no_order_is_invented(seed):
    table = np.random.default_rng(seed).permutation(sensors(120))
    assert tables.fill(hiding(table, gappy.cells(table))).ordered is None


def test_order_can_be_denied():
    table = sensors(120)
    assert tables.fill(hiding(table, gappy.cells(table)), ordered=False).ordered is None


def test_unsorted_and_uneven_stamps_are_used_and_named():
    table = sensors(240, 2)
    hidden, kept = gappy.cells(table), np.random.default_rng(0).permutation(240)[:215]
    frame = pd.DataFrame(hiding(table, hidden), pd.date_range("2020", periods=240, freq="h"))
    result = tables.fill(frame.iloc[kept])
    assert gappy.error(result.filled.to_numpy(), table[kept], hidden[kept]) < 0.25
    assert "order of their time stamps" in result.notes[1]
    assert "uneven" in result.notes[2]


@pytest.mark.parametrize("labels", [None, range(1990, 2015)], ids=["unlabelled", "years"])
def test_series_of_all_sizes_that_start_late_or_end_early(labels):
    table, hidden = growing(), np.zeros((30, 25), bool)
    by_size = np.argsort(table[:, 0])
    hidden[by_size[[0, 9, 29]], :8] = hidden[by_size[[1, 20]], -6:] = True
    result = tables.fill(pd.DataFrame(hiding(table, hidden), columns=labels))
    assert result.ordered == "columns"
    assert result.filled.to_numpy()[hidden] == pytest.approx(table[hidden], rel=0.15)


def test_an_empty_year_follows_the_years_before_it():
    table = growing()
    frame = pd.DataFrame(table, columns=range(1990, 2015)).assign(**{"2015": np.nan})
    with pytest.warns(frsvt.DegenerateWarning, match="columns of table: 2015"):
        filled = tables.fill(frame).filled["2015"].to_numpy()
    assert filled == pytest.approx(table[:, -1], rel=0.1)


def test_fills_keep_to_their_bounds():
    x = np.random.default_rng(0).uniform(1, 9, 60)
    frame = pd.DataFrame({"x": [*x, 0.1], "y": [*(x - 1), np.nan]})
    assert tables.fill(frame).filled["y"].iloc[-1] == 0
    assert tables.fill(frame).interval(0.99)[0]["y"].iloc[-1] == 0
    free = tables.fill(frame, bounds=(None, None)).filled["y"].iloc[-1]
    assert free == pytest.approx(-0.9, abs=0.15)
    assert tables.fill(frame, bounds={"y": (2, 3)}).filled["y"].iloc[-1] == 2


@pytest.mark.parametrize(("shape", "share"), [((200, 8), 0.01), ((120, 30), 0.08)])
def test_gross_errors_do_not_spoil_the_fills(shape, share):
    table = planted(*shape, 2, noise=0.1)[1]
    hidden, damaged = gappy.cells(table), with_outliers(table, share, size=100)[0]
    result = tables.fill(hiding(damaged, hidden))
    assert gappy.error(result.filled, table, hidden) < 1.5 * error_of(table, hidden)
    assert "gross errors" in result.notes[0]


def test_more_columns_than_rows():
    table = planted(20, 400, 2, noise=0.1)[1]
    hidden = gappy.cells(table)
    filled = tables.fill(hiding(table, hidden)).filled
    assert np.sqrt(np.mean((filled - table)[hidden] ** 2)) < 1.5 * 0.1


def test_it_says_when_nothing_beats_the_mean():
    table = np.random.default_rng(0).standard_normal((200, 3))
    result = tables.fill(hiding(table, gappy.cells(table)))
    assert not any(each.beats_baseline for each in result.column_errors.values())
    assert "does not beat the simple baseline in these columns: 0, 1, 2" in result.notes[0]


def test_columns_in_any_units_and_the_same_seed_give_the_same_fills():
    table, units = gaussian(60, 4)[0], 2.0 ** np.array([-900, -20, 30, 900])
    given, state = hiding(table, gappy.cells(table)), np.random.get_state()[1].copy()  # noqa: NPY002
    filled = tables.fill(given).filled
    assert np.array_equal(tables.fill(given).filled, filled)
    assert tables.fill(given * units).filled / units == pytest.approx(filled, abs=1e-6)
    assert np.array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_constant_nearly_empty_and_empty_columns():
    table = np.column_stack([gaussian(40, 3)[0], np.full((40, 3), np.nan)])
    table[1:, 3], table[:2, 4] = 7, (1, 3)
    with pytest.warns(frsvt.DegenerateWarning, match="columns of table: 5; they are left empty"):
        result = tables.fill(table)
    assert result.filled[0, 3] == 7
    assert np.all((result.filled[:, 4] > -2) & (result.filled[:, 4] < 6))
    assert np.isnan(result.filled[:, 5]).all()
    assert "too little is known to measure the error in these columns: 4" in result.notes[-1]


@pytest.mark.filterwarnings("ignore:nothing is observed")
@pytest.mark.parametrize("seed", range(24))
def test_any_small_table_gets_finite_answers(seed):
    rng = np.random.default_rng(seed)
    table = planted(rng.choice([1, 2, 3, 5, 12]), rng.choice([1, 2, 4, 7]), 2, seed, 0.1)[1]
    table = [table, np.exp(3 * table), np.rint(table), table.cumsum(axis=0)][seed % 4]
    table.flat[1:][rng.random(table.size - 1) < 0.3] = np.nan
    ordered, known = [None, True, False][seed % 3], ~np.isnan(table)
    result, own = tables.fill(table, ordered=ordered), known.any(axis=0)
    lower, upper = result.interval()
    assert np.array_equal(result.filled[known], table[known])
    assert np.all(((lower <= result.filled) & (result.filled <= upper))[:, own])
    assert np.isfinite(tables.find_outliers(table, ordered=ordered).cleaned[:, own]).all()


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ([[1, np.inf], [2, 3]], {}, r"table\[0, 1\] is inf"),
        ([[np.nan]], {}, "no observed entry"),
        (np.ones((2, 2, 2)), {}, "dimensions"),
        (np.ones((0, 2)), {}, "empty"),
        ([[1j, 2]], {}, "complex"),
        (pd.DataFrame({"a": ["x"]}), {}, "no column of numbers"),
        ([[1, 2]], {"ordered": "yes"}, "ordered must be"),
        ([[1, 2]], {"bounds": (3, 1)}, "in that order"),
        ([[1, 2]], {"bounds": {"a": (0, 1)}}, "no column"),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tables.fill(table, **options)
