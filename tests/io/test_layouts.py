"""One rule of the reader at a time, each around the same block of numbers."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.io.samples import read, saved
from tests.io.test_random_layouts import PLACES

BLOCK = np.random.default_rng(0).normal(50, 9, (10, 3)).round(1)
BLOCK[4, 1] = np.nan


def table(head, row, *, foot="", gap=""):
    lines = []
    for i, values in enumerate(BLOCK):
        a, b, c = (gap if np.isnan(value) else str(value) for value in values)
        cells = {"i": i, "a": a, "b": b, "c": c, "place": PLACES[i], "any": i * 37 % 11}
        lines.append(row.format(**cells, rising=f"{1.5**i:.2f}", remark=",late" * (i == 2)))
    return "\n".join([head, *lines, foot])


PLAIN = "{place},{a},{b},{c}"
LAYOUTS = {
    "a letter for a gap": table("site,a,b,c", PLAIN, gap="x"),
    "a phrase for a gap": table("site,a,b,c", PLAIN, gap="No data"),
    "a unit that is also a mark": table("site,a,b,c\n,mm,mm,mm", PLAIN, gap="MM"),
    "a declared null": table("NULL. -999.25 : NULL VALUE\na b c", "{a} {b} {c}", gap="-999.25"),
    "numbered columns": table("site,a,b,c\n(1),(2),(3),(4)", PLAIN),
    "settings below the names": table(
        "site,a,b,c\nDecimals,1,1,1\nUnit,kg,kg,kg", "2021-04-1{i},{a},{b},{c}"
    ),
    "statistics": table("site,a,b,c", PLAIN, foot="Mean,1,2,3\nStd. dev.,4,5,6\nMax,7,8,9"),
    "a year as a heading": table("site,a,b,c", PLAIN).replace("Bern", "2021,,,\nBern"),
    "a remark on one row": table("site,a,b,c,,Remarks", PLAIN + "{remark}"),
    "a constant on every row": table(",a,b,c", PLAIN + ",450"),
    "an uneven axis": table("Depth [m],a,b,c", "{rising},{a},{b},{c}"),
    "an axis for each curve": table("nm,a,nm,b,nm,c", "40{i},{a},40{i},{b},40{i},{c}"),
    "a rank": table("HDI rank,site,a,b,c", "{any}," + PLAIN),
    "dot leaders": table("site         a     b     c", "{place} ....{a:>5}{b:>6}{c:>6}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_block_is_read(layout):
    data = read(LAYOUTS[layout])
    assert_array_equal(data.values, BLOCK)
    assert data.column_labels == ("a", "b", "c")


def test_numbers_ahead_of_a_series_of_dates_describe_the_row():
    content = table("site,Lat,1/22/20,1/23/20,1/24/20", "{place},{rising},{a},{b},{c}")
    assert read(content).carried == ("site", "Lat")
    assert read(content, numeric="Lat").carried == ("site",)


def test_a_comment_that_sets_a_value_is_no_header():
    data = read(table("# name 0 = depth\n# span 0 = 30", "{a:>6}{b:>6}{c:>6}", gap="NaN"))
    assert_array_equal(data.values, BLOCK)
    assert data.column_labels[0] == "column 1"


def test_commas_in_aligned_numbers_are_no_delimiters():
    data = read("site        a        b\nOslo  1,200.5  3,400.5\nLima  5,600.5  7,800.5\n")
    assert data.values.tolist() == [[1200.5, 3400.5], [5600.5, 7800.5]]


def test_a_person_called_max_is_no_statistic():
    assert read("name,a,b\nAnn,1,5\nBo,7,2\nMax,3,3\n").row_labels == ("Ann", "Bo", "Max")


def test_even_columns_with_gaps_are_not_axes():
    rows = [f"{5 * i},{'' if i == 4 else 4 * i},{'' if i == 7 else 8 * i}" for i in range(1, 13)]
    assert read("\n".join(["a,b,c", *rows])).values.shape == (12, 3)


def test_empty_cells_between_tabs_keep_their_columns():
    data = read("day\ta\tb\nMon 1\t\t\nTue 2\t\t5\nWed 3\t4\t\nThu 4\t\t6\n")
    assert_array_equal(data.values[1:], [[np.nan, 5], [4, np.nan], [np.nan, 6]])


def test_one_undeclared_code_is_pointed_out(cli):
    _, _, errors = cli("complete", saved(table("site,a,b,c", PLAIN, gap="-99.9")))
    assert "pass --missing -99.9" in errors
