"""A known block, laid out at random as publishers lay out theirs, is read back and written back."""

import datetime
import random
from dataclasses import dataclass, field

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from frsvt import io
from tests.io.samples import saved

PLACES = ["Oslo", "Lima", "Pune", "Bern", "Kyiv", "Riga", "Doha", "Baku", "Suva", "Apia", "Rome"]
TITLES = [
    ["Table 4. Yield of the upland farms"],
    ["# exported by the logger on 2021-04-06"],
    ["Last updated", "2021-04-06"],
    ["Elevation:", "25"],
    [],
]
NOTES = [["Source: county ledger"], ["1 Counted in spring."], ["* Borders moved in 2018."], []]


def day(index):
    return str(datetime.date(2021, 3, 20) + datetime.timedelta(index))


#: The names of the columns that label the rows, and their cells in a row.
AXES = [
    (["Place"], lambda i: [PLACES[i % 11] + "sbu"[i // 11] + "rg"]),
    (["Date"], lambda i: [day(i)]),
    (["Year"], lambda i: [str(1980 + i)]),
    (["yyyy", "mm"], lambda i: [str(1999 + i // 12), str(i % 12 + 1)]),
    (["Stamp", "RECORD"], lambda i: [f"{day(i)}T06", str(5310 + i)]),
    (["Date", "Hour", "Minute"], lambda i: [day(0), str(i // 6), str(i % 6 * 10)]),
    (["Position"], lambda i: [f"{400 + 2.5 * i:.1f}"]),
]


@dataclass
class Sample:
    values: np.ndarray
    names: list[str]
    lines: list[str] = field(default_factory=list)
    #: The positions in `lines` of all that is not data.
    text: list[int] = field(default_factory=list)


def random_layout(seed):
    rng = random.Random(seed)
    height, width = rng.randint(14, 30), rng.randint(3, 8)
    values = np.random.default_rng(seed).normal(40, 30, (height, width)).round(1)
    values[rng.sample(range(height), 3), rng.choices(range(width), k=3)] = np.nan
    axis_names, axis = rng.choice(AXES)
    has_years = rng.random() < 0.5
    names = [str(2001 + j) if has_years else f"probe_{chr(97 + j)}" for j in range(width)]
    delimiter = rng.choice([",", ";", "\t", "|", " "])
    mark = rng.choice(["", "NA", ":", "***", "---", "..", "[x]", "-99.9", "M"])
    flag = rng.choice(["", "*", "#", "(p)", "" if delimiter == " " else " e"])
    has_commas = delimiter == ";" and rng.random() < 0.5
    is_padded = delimiter != " " and rng.random() < 0.4
    ending = delimiter if delimiter != " " and rng.random() < 0.2 else ""
    result = Sample(values, names)

    def add(cells, *, is_data=False, is_prose=False):
        if not is_data:
            result.text.append(len(result.lines))
        if is_prose:
            padding = [""] * (len(axis_names) + width - len(cells)) * is_padded
            result.lines.append(delimiter.join(cells + padding))
        elif delimiter == " ":
            result.lines.append("".join(cell.rjust(14) for cell in cells))
        else:
            result.lines.append(delimiter.join(cells) + ending)

    def formatted(value):
        number = mark if np.isnan(value) else f"{value:.1f}" + flag * (rng.random() < 0.1)
        return number.replace(".", ",") if has_commas and number != ".." else number

    titles, notes = rng.sample(TITLES, rng.randint(0, 4)), rng.sample(NOTES, rng.randint(0, 3))
    if mark in ("-99.9", "M"):
        rng.choice([titles, notes]).append([f"Missing values are given as {mark}"])
    for title in titles:
        add(title, is_prose=True)
    add(axis_names + names)
    if rng.random() < 0.3:
        add([""] * len(axis_names) + rng.choices(["degC", "mm", "m/s", "(kg)"], k=width))
    has_sections, has_pages = axis_names == ["Place"] and rng.random() < 0.5, rng.random() < 0.3
    for index, row in enumerate(values):
        if has_pages and index == 9:
            add([], is_prose=True)
            add(axis_names + names)
        if has_sections and index % 6 == 0:
            add([["Uplands", "Coast", "Islands", "Plains", "Delta"][index // 6]], is_prose=True)
        add(axis(index) + [formatted(value) for value in row], is_data=True)
    if rng.random() < 0.2:
        add(["Total"] + [""] * (len(axis_names) - 1) + [formatted(x) for x in np.nansum(values, 0)])
    for note in notes:
        add(note, is_prose=True)
    return result


@pytest.mark.parametrize("seed", range(80))
def test_the_block_is_found_and_all_else_stays_in_place(seed):
    sample = random_layout(seed)
    source = saved("".join(f"{line}\n" for line in sample.lines), "table.txt")
    data = io.read(source)
    assert_array_equal(data.values, sample.values)
    assert list(data.column_labels) == sample.names

    filled = np.nan_to_num(sample.values, nan=1 / 3)
    io.write("filled.txt", filled, like=data)
    lines = source.with_name("filled.txt").read_text().splitlines()
    assert [lines[at] for at in sample.text] == [sample.lines[at] for at in sample.text]
    back = io.read("filled.txt")
    assert_array_equal(back.values, filled)
    assert back.row_labels == data.row_labels
