"""Workbooks, Parquet and long tables, and what every table keeps when it is written."""

import datetime
import errno
import gzip
import os
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from frsvt import io
from tests.io.samples import CLEAN, GERMAN, NAMES, VALUES, read, saved

FILLED = np.nan_to_num(VALUES, nan=0.1 + 0.2)
RATINGS = [["user", "film", "stars"], ["ann", "Up", 4], ["bo", "Up", 2], ["ann", "Amélie", 5]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("book.xlsx")
    return "book.xlsx"


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "csv.gz", "zip", "xlsx", "parquet"])
def test_a_table_goes_to_every_format_with_its_labels_and_all_its_digits(suffix):
    io.write(f"out.{suffix}", FILLED, like=read(GERMAN))
    back = io.read(f"out.{suffix}")
    assert_array_equal(back.values, FILLED)
    assert (back.column_labels, back.row_labels[0]) == (NAMES, "Zürich")


def test_only_the_changed_cell_is_reformatted():
    content = "Title\r\n" + GERMAN.replace("1,5", "1,50").replace("\n", "\r\n")
    io.write("out.csv.gz", FILLED, like=read(content.encode("cp1252")))
    expected = content.replace(";;", ";0,30000000000000004;").encode("cp1252")
    assert gzip.decompress(Path("out.csv.gz").read_bytes()) == expected


def test_a_formula_in_text_stays_text():
    data = read("=A1,a,b\n=1+1,-1,2\n@SUM(1),3,4\n-2+3,5,6\n+x,7,9\nplain,1,1\n")
    io.write("out.csv", data.values, like=data)
    assert Path("out.csv").read_text() == (
        "'=A1,a,b\n'=1+1,-1,2\n'@SUM(1),3,4\n'-2+3,5,6\n'+x,7,9\nplain,1,1\n"
    )
    io.write("out.xlsx", data.values, like=data)
    cells = openpyxl.load_workbook("out.xlsx").active["A"][:2]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=A1", "s"), ("=1+1", "s")]


def test_a_workbook_keeps_its_title_its_dates_and_its_other_sheets():
    day = datetime.datetime(2024, 1, 5)
    rows = [["Report"], [], ["when", "a", "b"], [day, 1.234, None], [day, "2.5", 4]]
    data = io.read(workbook(Notes=[["Read me"]], Data=rows))
    assert_array_equal(data.values, [[1.234, np.nan], [2.5, 4]])
    io.write("out.xlsx", np.nan_to_num(data.values, nan=7), like=data)
    book = openpyxl.load_workbook("out.xlsx")
    assert book.sheetnames == ["Notes", "Data"]
    assert [book["Data"][at].value for at in ("A1", "A4", "B4", "C4")] == ["Report", day, 1.234, 7]


def test_sheets_are_listed_where_several_hold_tables():
    path = workbook(First=[[1, 5], [7, 2]], Second=[[3, 1], [4, 9]])
    with pytest.raises(ValueError, match=r"--var among First \(2 x 2\), Second"):
        io.read(path)
    assert io.read(path, var="Second").values.tolist() == [[3, 1], [4, 9]]


def test_a_formula_with_no_saved_value_is_not_taken_for_a_gap():
    with pytest.raises(ValueError, match=r"row 3, column 2 \(b\).*no saved value"):
        io.read(workbook(Data=[["a", "b"], [1, 2], [3, "=A3*2"], [5, 6]]))


def test_parquet_keeps_its_index_and_its_types():
    frame = pd.DataFrame(
        {
            "when": pd.date_range("2024-01-01", periods=3, tz="UTC"),
            "whole": [2**60 + 1, 2, 3],
            "gappy": pd.array([1, None, 3], "Int64"),
            "single": np.float32([0.1, np.nan, 2]),
        },
        index=pd.Index([30, 10, 20], name="station"),
    )
    frame.to_parquet("t.parquet")
    data = io.read("t.parquet")
    assert data.column_labels == ("whole", "gappy", "single")
    io.write("out.parquet", np.nan_to_num(data.values, nan=0.5), like=data)
    expected = frame.assign(gappy=[1, 0.5, 3], single=np.float32([0.1, 0.5, 2]))
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), expected)


def test_a_long_table_becomes_a_sparse_matrix():
    data = read(as_csv([*RATINGS, ["cy", " Ame\u0301lie\u00a0", 0]]))
    assert (data.layout, data.values.nnz) == ("long", 4)
    assert (data.row_labels, data.column_labels) == (("ann", "bo", "cy"), ("Up", "Amélie"))
    assert_array_equal(data.toarray(), [[4, 5], [2, np.nan], [np.nan, 0]])


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_long_table_gains_its_missing_pairs_above_its_footer(suffix):
    rows = [*RATINGS, ["Total", "", 11]]
    data = io.read(saved(as_csv(rows)) if suffix == "csv" else workbook(Data=rows))
    io.write(f"out.{suffix}", [[4, 5], [2, 3.5]], like=data)
    back = (
        pd.read_csv("out.csv") if suffix == "csv" else pd.read_excel("out.xlsx", engine="openpyxl")
    )
    assert back.fillna("").to_numpy().tolist() == [*RATINGS[1:], ["bo", "Amélie", 3.5], rows[-1]]


def test_ids_that_could_be_measurements_need_a_flag():
    content = "a,b,c\n1,10,5\n1,20,3\n2,10,4\n3,20,1\n2,30,1\n3,30,2\n"
    with pytest.raises(ValueError, match="--long if so, and --wide if not"):
        read(content)
    assert read(content, long=False).values.shape == (6, 3)
    assert read(content, long=True).column_labels == ("10", "20", "30")
    assert read(content, long=["b", "a", "c"]).column_labels == ("1", "2", "3")
    assert read(content.replace("a,b,c", "user,item,stars")).layout == "long"


def test_a_pair_that_comes_twice_is_refused():
    with pytest.raises(ValueError, match=r"rows 2 and 5 are both for \(ann, Up\)"):
        read(as_csv([*RATINGS, ["ann", "Up", 1]]))


def test_several_parts_go_into_a_folder_or_onto_sheets():
    data, parts = read(CLEAN), {"one": FILLED, "two": -FILLED}
    io.write("folder", parts, like=data)
    io.write("book.xlsx", parts, like=data)
    assert_array_equal(io.read("folder/two.csv").values, -FILLED)
    assert_array_equal(io.read("book.xlsx", var="two").values, -FILLED)
    with pytest.raises(ValueError, match="holds one array, not 2"):
        io.write("both.csv", parts, like=data)


def test_a_file_is_replaced_only_by_force_and_only_whole(monkeypatch):
    data, old = read(CLEAN), saved("old", "out.csv")
    with pytest.raises(FileExistsError, match="--force"):
        io.write(old, FILLED, like=data)
    with pytest.raises(ValueError, match=r"shape \(2, 3\), but the table has \(4, 3\)"):
        io.write(old, FILLED[:2], like=data, force=True)

    def full_disk(*_):
        raise OSError("no space left")

    with monkeypatch.context() as patch:
        patch.setattr(
            "frsvt.io._tables.text_output._TextWriter._lines", full_disk
        )  # After the header.
        with pytest.raises(OSError, match="no space"):
            io.write(old, FILLED, like=data, force=True)
    assert old.read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["out.csv", "table.csv"]
    io.write(old, FILLED, like=data, force=True)
    assert_array_equal(io.read(old).values, FILLED)


def test_ids_keep_their_numbers_throughout_a_large_long_table():
    pairs = np.random.default_rng(0).choice(10**6, 10_000, replace=False)
    rows = [[f"u{pair // 100}", f"f{pair % 100}", pair] for pair in pairs]
    data = read(as_csv([RATINGS[0], *rows]).replace(",", " "))  # This is split in batches.
    entries = zip(*data.values.coords, data.values.data, strict=True)
    assert [[data.row_labels[i], data.column_labels[j], x] for i, j, x in entries] == rows


def test_a_folder_may_be_a_file_system_of_its_own(monkeypatch):
    volume, replace = Path("out").resolve(), os.replace
    volume.mkdir()

    def within_one_device(old, new):
        if len({Path(path).resolve().is_relative_to(volume) for path in (old, new)}) > 1:
            raise OSError(errno.EXDEV, os.strerror(errno.EXDEV))
        replace(old, new)

    monkeypatch.setattr(os, "replace", within_one_device)
    io.write("out", {"one": FILLED, "two": FILLED})
    assert sorted(path.name for path in volume.iterdir()) == ["one.npy", "two.npy"]
