"""A table comes back in its own type, with its labels and its other columns."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from frsvt import tables
from frsvt.tables._frames.timestamps import timestamps_of
from tests.helpers import random_mask
from tests.tables.samples import gaussian, hiding

VALUES = hiding(gaussian(25, 3)[0], random_mask((25, 3), 0.1))
NUMBERS = dict(zip("abc", VALUES.T, strict=True))
OTHERS = {"name": [f"n{k}" for k in range(25)], "user_id": np.arange(25) * 7 + 2**60}


@pytest.fixture(scope="module")
def filled():
    return tables.fill(VALUES).filled


FRAMES = {
    "pandas": lambda columns: pd.DataFrame(columns, index=np.arange(25)[::-1] * 3),
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "arrow-backed": lambda columns: pd.DataFrame(columns).convert_dtypes(dtype_backend="pyarrow"),
    "polars": lambda columns: pl.DataFrame(columns, nan_to_null=True),
    "pyarrow": lambda columns: pa.Table.from_pandas(pd.DataFrame(columns)),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_frames(kind, filled):
    frame = FRAMES[kind](OTHERS | NUMBERS)
    result, found = tables.fill(frame), tables.find_outliers(frame)
    for answer in (result.filled, *result.interval(), found.cleaned, found.expected):
        assert type(answer) is type(frame)
        assert all(answer[name].equals(frame[name]) for name in OTHERS)
    assert np.array_equal(np.column_stack([result.filled[name] for name in "abc"]), filled)
    assert np.array_equal(result.was_missing["b"], np.isnan(NUMBERS["b"]))
    assert not np.any(np.asarray(found.flagged["name"]))
    assert list(result.column_errors) == list("abc")
    assert frame.equals(FRAMES[kind](OTHERS | NUMBERS))
    if isinstance(frame, pd.DataFrame):
        assert result.filled.dtypes.equals(frame.dtypes)


def test_pandas_keeps_any_labels(filled):
    frame = pd.DataFrame(VALUES, [f"r{k % 20}" for k in range(25)], ["x", "x", (1, 2)])
    assert tables.fill(frame).filled.equals(pd.DataFrame(filled, frame.index, frame.columns))


def test_a_series_is_a_table_of_one_column():
    series = pd.Series(np.linspace(0, 9, 40), pd.date_range("2020", periods=40), name="x")
    pd.testing.assert_series_equal(tables.fill(series.mask(series == 3)).filled, series, atol=0.02)


def test_masked_and_single_precision_arrays(filled):
    masked = np.ma.array(np.nan_to_num(VALUES, nan=1e9), mask=np.isnan(VALUES))
    answer = tables.fill(masked).filled
    assert not answer.mask.any()
    assert np.array_equal(answer, filled)
    single = VALUES.astype(np.float32)
    answer = tables.fill(single).filled
    assert answer.dtype == np.float32
    assert np.array_equal(answer[~masked.mask], single[~masked.mask])


def test_xarray(filled):
    array = xr.DataArray(VALUES, {"case": OTHERS["name"], "what": list("abc")}, attrs={"u": "m"})
    xr.testing.assert_identical(tables.fill(array).filled, array.copy(data=filled))
    dataset = tables.fill(array.to_dataset("what")).filled
    assert np.array_equal(dataset["c"], filled[:, 2])


@pytest.mark.parametrize(
    "labels",
    [
        ["2020-12-31 23:00", "2021-01-01 00:00", "2021-01-01 01:00"],
        ["31/01/2020", "01/02/2020", "02/02/2020"],
        ["01/31/2020", "02/01/2020", "02/02/2020"],
        ["1/2/2020 11:00 AM", "1/2/2020 12:00 PM", "1/2/2020 1:00 PM"],
        ["2019Q3", "2019Q4", "2020Q1"],
        ["1999 [YR1999]", "2000 [YR2000]", "2001 [YR2001]"],
    ],
)
def test_stamps_are_even_steps(labels):
    first, second = np.diff(timestamps_of(labels).times)
    assert first == second > 0
