"""Reading delimited text."""

import gzip
import os
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from frsvt import io
from tests.io.samples import CLEAN, GERMAN, NAMES, VALUES, read, saved

VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows code page": GERMAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "spaces": CLEAN.replace(",", " , "),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "thousands by points": GERMAN.replace("1234567", "1.234.567").replace("1200", "1.200"),
    "thousands by spaces": GERMAN.replace("1234567", "1\u202f234\u202f567"),
    "thousands by commas": CLEAN.replace("1234567.5", '"1,234,567.5"').replace("1200", '"1,200"'),
    "prices": CLEAN.replace(",12", ",$12", 2).replace("3400", "$3400"),
    "declared delimiter": "sep=;\n" + GERMAN,
    "title": "Readings for 2024, final\n\n" + CLEAN,
    "padded title": "Readings;;;\n;;;\n" + GERMAN,
    "row of units": CLEAN.replace("°C\n", "°C\n,[m],[EUR],[K]\n"),
    "total": CLEAN + "Total,7,1239167.5,13.125\n",
    "footnote": CLEAN + "\nSource: the survey\n",
    "empty rows": CLEAN.replace("\nOslo", "\n\n,,,\nOslo") + ",,,\n",
    "empty columns": CLEAN.replace("\n", ",,\n"),
    **{f"gap as {word}": CLEAN.replace(",,", f",{word},") for word in ("NA", "#N/A", "null", "-")},
}
TIDIED = {
    "no last newline": CLEAN.strip(),
    "mixed endings": CLEAN.replace("\n", "\r\n", 2),
    "spaces before quotes": CLEAN.replace(",1200", ',  "1,200"'),
    "aligned": CLEAN.replace(",,", ",NA,").replace(",", "   ").replace("Oslo   ", "Oslo\t"),
    "all quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "accountant's minus": CLEAN.replace("-3", "(3)"),
}


@pytest.mark.parametrize("form", VARIANTS | TIDIED)
def test_every_form_reads_as_the_clean_file(form):
    data = read((VARIANTS | TIDIED)[form])
    assert_array_equal(data.values, VALUES)
    assert (data.column_labels, data.carried) == (NAMES, ("site",))
    assert data.row_labels == ("Zürich", "Oslo", "Lima", "Pune")


@pytest.mark.parametrize("form", VARIANTS)
def test_unchanged_values_are_written_back_byte_for_byte(form):
    source = saved(VARIANTS[form])
    data = io.read(source)
    io.write("copy.csv", data.values, like=data)
    assert source.with_name("copy.csv").read_bytes() == source.read_bytes()


def test_archives_are_opened():
    assert_array_equal(io.read(saved(gzip.compress(CLEAN.encode()), "t.csv.gz")).values, VALUES)
    with zipfile.ZipFile("t.zip", "w") as archive:
        archive.writestr("README.txt", "About")
        archive.writestr("__MACOSX/._a.csv", "clutter")
        archive.writestr("a.csv", GERMAN)
    assert_array_equal(io.read("t.zip").values, VALUES)
    with zipfile.ZipFile("t.zip", "a") as archive:
        archive.writestr("b.csv", "x,y\n1,2\n")
    with pytest.raises(ValueError, match=r"--var among a\.csv, b\.csv"):
        io.read("t.zip")
    assert io.read("t.zip", var="b.csv").values.tolist() == [[1, 2]]


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="a pipe has no name here")
def test_a_pipe_is_read():
    source, sink = os.pipe()
    os.write(sink, CLEAN.encode())
    os.close(sink)
    assert_array_equal(io.read(f"/dev/fd/{source}").values, VALUES)
    os.close(source)


def test_a_code_page_is_guessed_and_can_be_named():
    content = "город;температура;давление\nМосква;1,5;2\nКазань;3;4\n".encode("cp1251")  # noqa: RUF001
    assert "--encoding" in read(content).notes[0]
    assert read(content, encoding="cp1251").row_labels == ("Москва", "Казань")


def test_a_table_may_have_no_header():
    data = read(CLEAN.partition("\n")[2])
    assert_array_equal(data.values, VALUES)
    assert data.column_labels == ("column 2", "column 3", "column 4")


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_the_comment_sign_of_savetxt_is_no_column(delimiter):
    values = np.array([[1, 7, 2], [2, 3, 4], [4, 5, 1]])
    np.savetxt("t.txt", values, "%d", delimiter, header=delimiter.join("abc"))
    data = io.read("t.txt")
    assert_array_equal(data.values, values)
    assert data.column_labels[1:] == ("b", "c")
    io.write("twice.txt", 2 * data.values, like=data)
    assert_array_equal(np.loadtxt("twice.txt", delimiter=delimiter), 2 * values)


def test_the_headers_of_pandas_and_r_are_understood():
    values = np.random.default_rng(0).normal(size=(9, 3))
    pd.DataFrame(values).to_csv("pandas.csv")
    assert_array_equal(io.read("pandas.csv").values, values)
    from_r = read('"a" "b"\n"x" 1.5 2\n"y" 3 4\n')
    assert (from_r.values.tolist(), from_r.column_labels) == ([[1.5, 2], [3, 4]], ("a", "b"))


def test_years_can_name_the_columns():
    data = read("country,2001,2002,2003\nPeru,1,5,2\nChad,7,2,4\nFiji,3,3,1\n")
    assert (data.column_labels, data.values.shape) == (("2001", "2002", "2003"), (3, 3))


def test_a_sentinel_is_a_gap_however_it_is_written():
    data = read("a;b\n-200,0;2\n-200;nd\n4;-2000\n", missing=[-200, "ND"])
    assert_array_equal(data.values, [[np.nan, 2], [np.nan, np.nan], [4, -2000]])


def test_dates_ids_and_text_are_carried():
    content = (
        "id,when,day of week,postal,x,y\n7,20240105,Fri,01234,1,2.5\n3,20240109,Tue,99999,3,4\n"
    )
    assert read(content).carried == ("id", "when", "day of week", "postal")
    assert read(content, numeric="id", labels=[6]).column_labels == ("id", "x")


def test_a_column_that_is_mostly_text_is_pointed_out():
    content = "a,b,c\n<0.1,1,2\n<0.1,2,3\n<0.1,5,1\n0.4,2,2\n"
    assert "though some cells are numbers: a" in read(content).notes[0]
    assert read(content, missing="<0.1").column_labels == ("a", "b", "c")


def test_a_count_of_each_rows_values_is_carried():
    rng = np.random.default_rng(0)
    ratings = np.where(rng.random((20, 6)) < 0.3, 5, rng.integers(10, 20, (20, 6)) / 8)
    np.savetxt("t.csv", np.column_stack([(ratings != 5).sum(axis=1), ratings]), "%g", ",")
    data = io.read("t.csv", missing=5)
    assert_array_equal(data.values, np.where(ratings == 5, np.nan, ratings))
    assert io.read("t.csv", missing=5, numeric=1).values.shape == (20, 7)


def test_labels_that_repeat_get_their_row():
    assert read("kind,a,b\ncat,1,2\ndog,3,4\ncat,5,7\n,1,1\n").row_labels == (
        "cat (row 2)",
        "dog",
        "cat (row 4)",
        "row 5",
    )


@pytest.mark.parametrize("word", ["oops", "inf", "#DIV/0!", "1.2.3", "5%", "0x10"])
@pytest.mark.parametrize("row", [2, 1500, 3001])
def test_one_non_numeric_cell_is_an_error_with_its_place(word, row):
    lines = ["name,a,b", *(f"n{index},{index % 7}.5,{index % 5}" for index in range(3000))]
    lines[row - 1] = f"x,1.5,{word}"
    with pytest.raises(ValueError, match=rf"row {row}, column 3 \(b\): '{word}'"):
        read("\n".join(lines))


@pytest.mark.parametrize(
    ("content", "flag", "option", "first_row"),
    [
        ("a;b\n1.234;2\n2.500;3\n", "--decimal", {"decimal": ","}, [1234, 2]),
        ("a;b\n1.234;2\n2.500;3\n", "--decimal", {"decimal": "."}, [1.234, 2]),
        ('a,b\n"1,234",2\n"2,500",3\n', "--decimal", {"decimal": "."}, [1234, 2]),
        ("1,2,3,4\n5,2,7,1\n3,9,2,4\n", "--no-header", {"header": False}, [1, 2, 3, 4]),
        ("1,2,3,4\n5,2,7,1\n3,9,2,4\n", "--header", {"header": True}, [5, 2, 7, 1]),
        ("a,b\n1,2,3\n4,6,5\n", "--skip-rows 1", {"skip_rows": 1}, [1, 2, 3]),
        ("a:b\n1.5:2\n3.5:4\n", "--delimiter", {"delimiter": ":"}, [1.5, 2]),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(content, flag, option, first_row):
    with pytest.raises(ValueError, match=flag):
        read(content)
    assert read(content, **option).values[0].tolist() == first_row


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows of numbers"),
        ("a,b\nx,y\nz,w\n", "no column holds numbers"),
        ("a,b,c\n1,2,3\n4,5\n7,8,9\n", "row 3 has 2 fields where 3"),
        ("a,b\n1,2\n4,5,6\n7,8\n", "row 3 has 3 fields where 2"),
        ('a,b\n1,2\n"3,4\n5,6\n', "row 3 opens a quote"),
        (bytes(range(256)), "neither text nor"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], "damaged"),
    ],
)
def test_a_broken_file_is_explained(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@settings(
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    rows=st.lists(
        st.tuples(
            st.text("abé ,;\"'\n", max_size=6).map("x{}x".format),
            st.floats(allow_infinity=False),
            st.floats(allow_infinity=False, allow_nan=False),
        ),
        min_size=1,
        max_size=20,
    ),
    marks=st.sampled_from([",.", ";,", "\t.", "\t,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_what_pandas_writes_is_read_exactly_and_rewritten(rows, marks, encoding):
    frame = pd.DataFrame([("first", 0.5, 0.25), *rows], columns=["name", "a", "b"])
    style = {"sep": marks[0], "decimal": marks[1], "encoding": encoding}
    frame.to_csv("t.csv", index=False, **style)
    data = io.read("t.csv")
    assert_array_equal(data.values, frame[["a", "b"]])
    io.write("third.csv", data.values / 3, like=data, force=True)
    back = pd.read_csv("third.csv", dtype=str, **style)
    assert back.name.tolist() == frame.name.tolist()
    numbers = back[["a", "b"]].map(lambda cell: float(str(cell).replace(",", ".")))
    assert_array_equal(numbers, data.values / 3)
