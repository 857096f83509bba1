"""Fills and corrections have the digits of their column, and a colour in a workbook."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.formatting.rule import CellIsRule
from openpyxl.styles import Font

from frsvt import io
from frsvt.io._writer import as_written
from tests.io.samples import read
from tests.io.test_published import FILES


@pytest.mark.parametrize(
    ("column", "fill", "expected"),
    [
        ("1.25 30.75 2.50", 2.4999, "2.50"),
        ("1.25 30.75 2.50", -0.001, "0.00"),
        ("0.125 9.375 4.001", 1234.56789, "1234.568"),
        ("120 85 3400", 99.6, "100"),
        ("1 5 4 2", 3.6123, "3.6"),
        ("0 0 0 0 0 0 0 0 0 0 0 1", 0.0412, "0.04"),
        ("7 7 7", 7.0001, "7"),
        ("1.25e-7 3.11e-9 2.75e-4", 1.23456e-8, "1.23e-08"),
        ("20000000000 35000000001", 54318513835.2, "54318513835"),
        ("0.30000000000000004 0.14285714285714285", 1 / 3, "0.3333333333333333"),
        ("1.5 " * 30 + "0.30000000000000004", 1 / 3, "0.3"),
        ("$1.25 $3.75", 2.0, "$2.00"),
    ],
)
def test_a_fill_has_the_digits_of_its_column(column, fill, expected):
    data = read(
        "a,b\n,9\n" + "".join(f"{cell},{i % 3}\n" for i, cell in enumerate(column.split())),
        long=False,
    )
    filled = np.nan_to_num(data.values, nan=fill)
    io.write("out.csv", filled, like=data, mended=True)
    assert Path("out.csv").read_text() == Path("table.csv").read_text().replace(
        "\n,", f"\n{expected},"
    )
    assert as_written(filled, data)[0, 0] == float(expected.strip("$"))


def test_a_long_table_has_one_precision():
    data = read("user,film,stars\nann,Up,4.5\nbo,Up,2\nann,Heat,5\n")
    filled = np.nan_to_num(data.toarray(), nan=10 / 3)
    io.write("out.csv", filled, like=data, mended=True)
    assert Path("out.csv").read_text().endswith("ann,Heat,5\nbo,Heat,3.3\n")
    assert as_written(filled, data).tolist() == [[4.5, 5], [2, 3.3]]


def test_single_precision_stays_single():
    pd.DataFrame({"a": np.float32([0.1, np.nan, 2.7]), "b": [3, 1, 2]}).to_parquet("t.parquet")
    data = io.read("t.parquet")
    io.write("out.parquet", np.nan_to_num(data.values, nan=1 / 3), like=data, mended=True)
    assert_array_equal(pd.read_parquet("out.parquet")["a"], np.float32([0.1, 0.3, 2.7]))


def test_a_workbook_shows_what_was_changed_and_keeps_its_styles():
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (["site", "a", "b"], ["Oslo", 1.25, 20.5], ["Lima", None, 900], ["Pune", 3.5, 7]):
        sheet.append(row)
    sheet["A4"] = CellRichText("Pune", TextBlock(InlineFont(vertAlign="superscript"), "a"))
    sheet["C3"].font, sheet["B2"].number_format = Font(bold=True), "0.00"
    sheet.freeze_panes, sheet.column_dimensions["A"].width = "B2", 31
    sheet.conditional_formatting.add("C2:C4", CellIsRule("lessThan", ["0"], font=Font(bold=True)))
    book.save("book.xlsx")
    values = [[1.25, 20.5], [1 / 3, 100 / 3], [3.5, 7]]
    parts = {"model": values, "cleaned": values}
    io.write("out.xlsx", parts, like=io.read("book.xlsx"), mended=["cleaned"])

    model, cleaned = openpyxl.load_workbook("out.xlsx", rich_text=True)
    assert [cell.value for cell in cleaned[3]] == ["Lima", 0.33, 33.3]
    coloured = [cell for row in cleaned.iter_rows() for cell in row if cell.fill.fill_type]
    assert [cell.coordinate for cell in coloured] == ["B3", "C3"]
    assert coloured[0].fill.fgColor.rgb != coloured[1].fill.fgColor.rgb
    assert (cleaned["B3"].number_format, cleaned["C3"].font.bold) == ("0.00", True)
    assert (model["B3"].value, model["B3"].fill.fill_type) == (1 / 3, None)
    for sheet in (model, cleaned):
        assert (sheet.freeze_panes, sheet.column_dimensions["A"].width) == ("B2", 31)
        assert len(sheet.conditional_formatting) == 1
        assert sheet["A4"].value[1].font.vertAlign == "superscript"


def test_the_command_rounds_and_colours_its_fills(cli):
    assert cli("complete", FILES / "merged_gap.xlsx", "-o", "out.xlsx")[0] == 0
    cell = openpyxl.load_workbook("out.xlsx").active["F11"]
    assert cell.value == round(cell.value, 1) == pytest.approx(163.5, abs=3)
    assert cell.fill.fill_type == "solid"
