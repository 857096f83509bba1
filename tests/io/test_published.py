"""Files as their publishers lay them out. Those in `files` are invented, and the others real."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from benchmarks.datasets import data_path
from frsvt import io

FILES = Path(__file__).with_name("files")
THREE = [(3, 2), (10, 5), (16, 3)]
#: The shape of the block, the name of its first column, and its gaps, counted from 1.
TABLES = {
    "accounting_dash.csv": ((15, 6), "Jan", [(2, 3), (8, 6)]),
    "anomalies_giss.txt": ((40, 12), "Jan", [(40, 10), (40, 11), (40, 12)]),
    "axis_minute.csv": ((120, 8), "probe_a", []),
    "axis_record.csv": ((120, 8), "probe_a", []),
    "axis_wavelength.csv": ((120, 10), "vial_1", []),
    "bank_download.csv": ((25, 16), "2004", [(2, 1), (2, 2), (2, 3), (8, 10), (19, 16)]),
    "comment_above_header.csv": ((30, 4), "north", [(4, 2), (12, 4), (21, 1)]),
    "comment_line.txt": ((30, 5), "column 1", [(4, 2), (12, 5), (21, 1)]),
    "flags_eurostat.tsv": ((20, 10), "2011", [(1, 1), (1, 2), (7, 5), (14, 10)]),
    "fused_stars.txt": ((20, 12), "Jan", [(20, 9), (20, 10), (20, 11), (20, 12)]),
    "harvest.ods": ((18, 6), "2015", THREE),
    "harvest.xls": ((18, 6), "2015", THREE),
    "index_psl.data": ((30, 12), "column 2", [(30, 10), (30, 11), (30, 12)]),
    "legend_below.xlsx": ((10, 8), "2013", [(1, 1), (7, 5)]),
    "logger_toa5.dat": ((60, 6), "Soil1_Avg", [(5, 2), (18, 4), (34, 6), (51, 1)]),
    "merged_gap.xlsx": ((18, 6), "y2015", [(3, 2), (10, 5)]),
    "numbered_footnotes.csv": ((18, 6), "2015", THREE),
    "padded_rows.csv": ((18, 6), "2015", THREE),
    "prices_three_headers.csv": ((60, 5), "Close", [(11, 2), (32, 4)]),
    "section_headings.csv": ((18, 6), "2015", THREE),
    "seeds.arff": ((40, 5), "length", [(4, 2), (12, 5), (21, 1)]),
    "spectra_unit_rows.tsv": ((60, 10), "290", [(21, 4), (45, 8)]),
    "stars_missing.csv": ((25, 12), "Jan", [(25, 10), (25, 11), (25, 12)]),
    "station_met.txt": ((48, 5), "tmax", [(1, 5), (2, 5), (3, 5), (20, 4)]),
}


@pytest.mark.parametrize("name", TABLES)
def test_the_gaps_are_found_and_only_their_lines_change(name):
    shape, first, gaps = TABLES[name]
    data = io.read(FILES / name)
    assert (data.values.shape, data.column_labels[0]) == (shape, first)
    assert [tuple(at) for at in np.argwhere(np.isnan(data.values)) + 1] == gaps

    is_workbook = name.endswith((".ods", ".xls", ".xlsx"))
    output, filled = Path("out.xlsx" if is_workbook else name), np.nan_to_num(data.values, nan=7)
    io.write(output, filled, like=data)
    assert_array_equal(io.read(output).values, filled)
    if not is_workbook:
        lines = zip(
            *(path.read_text().splitlines() for path in (FILES / name, output)), strict=True
        )
        assert sum(old != new for old, new in lines) == len({row for row, _ in gaps})


@pytest.mark.parametrize("path", sorted(FILES.iterdir()), ids=lambda path: path.name)
def test_a_dataset_writes_the_same_file_after_pickling(path):
    data = io.read(path)
    for name, each in (("before", data), ("after", pickle.loads(pickle.dumps(data)))):
        io.write(name, np.nan_to_num(each.toarray()), like=each)
    if path.suffix in (".xlsx", ".xls", ".ods"):  # A workbook records when it was saved.
        assert_array_equal(io.read("after").values, io.read("before").values)
    else:
        assert Path("after").read_bytes() == Path("before").read_bytes()


def test_flags_and_accounting_forms_keep_their_values():
    assert io.read(FILES / "flags_eurostat.tsv").values[11, 0] == 12.1
    amounts = io.read(FILES / "accounting_dash.csv").values
    assert (amounts[4, 0], amounts[12, 0], amounts[9].any()) == (-1516.76, 0, False)


@pytest.mark.parametrize(
    ("name", "count", "total"), [("ratings_colons.dat", 500, 1570), ("u.data", 508, 1617)]
)
def test_ratings_need_no_header(name, count, total):
    ratings = io.read(FILES / name).values
    assert (ratings.shape, ratings.nnz, ratings.sum()) == ((40, 25), count, total)


def test_a_new_row_of_statistics_gets_the_codes_of_its_ids():
    data = io.read(FILES / "long_statistics.csv")
    io.write("out.csv", np.nan_to_num(data.toarray(), nan=28.4), like=data)
    assert data.values.shape == (10, 8)
    assert Path("out.csv").read_text().endswith("XIR,Iravia,I_BEES,Bees,Index,0,28.4,\n")


def test_the_summary_says_how_the_file_was_read(cli):
    status, output, _ = cli("complete", FILES / "station_met.txt", "--tau", 1)
    assert status == 0
    assert "names are in row 4; the data starts in row 6; left as text or totals: rows 1" in output
    assert "axes: yyyy, mm" in output
    assert "gaps are marked ---; the flags #, * were set aside" in output


@pytest.mark.parametrize(
    ("name", "var", "shape", "gaps", "total"),
    [
        ("auto_mpg.arff", None, (398, 5), 6, 1315719.4),
        ("ecmwf_wind.nc", "v", (10, 2, 9, 9), 0, -2213.483),
        ("eia_petroleum.xls", None, (1552, 7), 1453, 56227521),
        ("eurostat_gdp_per_head.tsv", None, (74, 20), 34, 18477063.2),
        ("fluorescence.dat", None, (116, 43), 0, 57816594.280),
        ("gene_expression.txt", None, (90, 5), 0, -37.759),
        ("giss_land_ocean.txt", None, (134, 18), 12, -3270),
        ("metoffice_heathrow.txt", None, (761, 5), 120, 142059.7),
        ("noaa_soi.data", None, (68, 12), 46, 177.3),
        ("ocean_basins.nc", None, (33, 180, 360), 983204, 7188283),
        ("oecd_better_life.csv", None, (37, 90), 38, 15717300.396),
        ("r_datasets.ods", "quakes", (1000, 5), 0, 508228.67),
        ("toa5_flux.dat", None, (1317, 59), 0, 9532688.988),
        ("worldbank_gdp.csv", None, (248, 55), 3285, 8.870730794e15),
        ("yahoo_prices.csv", None, (502, 7), 68, 29200880244.867),
    ],
)
def test_a_real_file_has_the_block_that_other_readers_find(name, var, shape, gaps, total):
    values = io.read(data_path(f"published/{name}"), var=var).toarray()
    assert (values.shape, np.isnan(values).sum()) == (shape, gaps)
    assert np.nansum(values, dtype=float) == pytest.approx(total, rel=1e-9, abs=1e-3)
