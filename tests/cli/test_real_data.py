"""The commands on files that others saved."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_array_equal

from benchmarks import datasets
from benchmarks.datasets import data_path
from frsvt import io

AIR = "sensors/AirQualityUCI.csv"


def test_air_quality_is_filled_alike_in_two_dialects(cli):
    text = b"".join(data_path(AIR).read_bytes().splitlines(keepends=True)[:600])
    Path("english.csv").write_bytes(text)
    Path("german.csv").write_bytes(text.replace(b",", b";").replace(b".", b","))
    for source, output in (("english.csv", "a.csv"), ("german.csv", "b.csv")):
        assert cli("complete", source, "--missing", -200, "-o", output)[0] == 0
    filled = Path("a.csv").read_bytes()
    assert filled.replace(b",", b";").replace(b".", b",") == Path("b.csv").read_bytes()
    cells = zip(text.split(b","), filled.split(b","), strict=True)
    changed = [old for old, new in cells if old != new]
    assert (len(changed), set(map(float, changed))) == (text.count(b",-200"), {-200})


def test_air_quality_has_few_outliers_and_they_are_named(cli):
    lines = data_path(AIR).read_text("utf-8-sig").splitlines()[:1001]
    Path("air.csv").write_text("\n".join(lines))
    status, output, _ = cli("rpca", "air.csv", "--missing", -200, "--json")
    facts = json.loads(output)
    assert (status, facts["shape"], facts["carried"]) == (0, [1000, 13], ["Date", "Time"])
    assert 0 < facts["n_outliers"] < 0.02 * 1000 * 13
    first = facts["outliers"][0]
    (line,) = (line for line in lines if line.startswith(first["row"].replace(" ", ",")))
    assert float(line.split(",")[lines[0].split(",").index(first["column"])]) == first["seen"]


def test_jester_is_read_without_its_column_of_counts():
    data = io.read(data_path("jester/jester-data-1.zip"), missing=99)
    assert_array_equal(data.values, datasets.jester())


def test_the_yale_faces_are_clustered(cli):
    source = data_path("yaleb/yaleb10.mat")
    assert cli("cluster", source, "--samples", "columns", "-k", 10, "-o", "labels.npy")[0] == 0
    counts = np.zeros((10, 10))
    np.add.at(counts, (np.load("labels.npy"), datasets.yale_faces()[1] - 1), 1)
    assert counts[scipy.optimize.linear_sum_assignment(-counts)].sum() > 0.85 * 640


@pytest.mark.parametrize(
    ("name", "var", "shape"),
    [
        ("jgl009.mtx", None, (9, 9)),
        ("lund_a.mtx", None, (147, 147)),
        ("pores_1.mtx", None, (30, 30)),
        ("mat73/testfile1.mat", "data.arr_two_three", (3, 2)),
        ("mat73/testfile13.mat", None, (2, 3)),
        ("mat73/testfile14.mat", None, (3, 1, 4, 2)),
        ("mat73/testfile15.mat", "x_10_1_1_10", (10, 1, 1, 10)),
        ("multipage.tif", None, (2, 15, 10)),
        ("multipage_rgb.tif", None, (2, 10, 10, 3)),
        ("pc12-unreg.tif", None, (5, 201, 199)),
    ],
)
def test_the_parts_come_in_the_format_and_the_shape_of_the_input(cli, name, var, shape):
    source = data_path(f"formats/{name}")
    output = f"out{source.suffix}"
    choice = ["--var", var] if var else []
    assert cli("rpca", source, *choice, "-o", output, "--part", "low_rank")[0] == 0
    assert io.read(output).values.shape == shape
