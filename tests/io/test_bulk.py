"""The fast path for large files must never differ from the general reader."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from frsvt import io
from frsvt.io._tables import bulk
from tests.io.samples import read, saved

ROWS = 4000


@pytest.fixture
def fast_paths(monkeypatch):
    """Make every file large; the list says of each read whether the fast path held."""
    held, extend = [], bulk.extend

    def watched(*arguments):
        table = extend(*arguments)
        held.append(table is not None)
        return table

    monkeypatch.setattr(bulk, "SMALLEST", 0)
    monkeypatch.setattr(bulk, "_BLOCK_BYTES", 1 << 14)
    monkeypatch.setattr(bulk, "extend", watched)
    return held


def table(middle=None):
    values = np.random.default_rng(0).normal(0, 100, (ROWS, 3)).round(4)
    lines = [f"sample {row},{a},{b},{c}" for row, (a, b, c) in enumerate(values)]
    lines[ROWS // 2] = lines[ROWS // 2] if middle is None else middle
    return "\n".join(["name,a,b,c", *lines, ""])


def test_every_decimal_is_rounded_as_python_rounds_it(fast_paths):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=ROWS) * 10.0 ** rng.integers(-25, 25, ROWS)
    halfway = 2**53 + 1 + 2 * rng.integers(0, 2**40, ROWS)
    cells = [
        [repr(x), f"{x:.18e}", f"{x:.6f}", f"{x:+.3E}", f"{whole}.0", repr(x / 7 % 1)]
        for x, whole in zip(numbers.tolist(), halfway.tolist(), strict=True)
    ]
    data = read("a,b,c,d,e,f\n" + "\n".join(map(",".join, cells)))
    assert fast_paths == [True]
    assert_array_equal(data.values, [list(map(float, row)) for row in cells])


@pytest.mark.parametrize(
    ("content", "holds"),
    [
        (table(), True),
        (table().replace("\n", "\r\n"), True),
        ("A title\n\n" + table() + "\n\n", True),
        (table().replace(",", ";").replace(".", ","), True),
        (table('"x, y",NA,"1,234.5", 7 '), True),
        (table("x,-200,,-200.0"), True),
        (table("x,..,12.5*,NA"), True),
        (table("x,nan,1,2"), True),
        (table().removesuffix("\n"), True),
        (table().replace("\n", ",\n"), True),
        (table("x,1,2,3,late").replace("\n", ",\n").replace("late,", "late"), False),
        (table("Source: a ledger,,,"), False),
        (table('"two\nlines",1,2,3'), False),
        (table(""), False),
        (table("x,1,2,3\r\r"), False),
        (table(",,,"), False),
        (table() + "Total,1,2,3\n", False),
    ],
    ids=range(17),
)
def test_it_reads_and_writes_as_the_general_reader_does(content, holds, fast_paths, monkeypatch):
    source = saved(content)
    fast = io.read(source, missing=-200)
    monkeypatch.setattr(bulk, "SMALLEST", np.inf)
    general = io.read(source, missing=-200)
    assert fast_paths == [holds]
    assert_array_equal(fast.values, general.values)
    assert (fast.row_labels, fast.notes) == (general.row_labels, general.notes)
    for name, data in (("fast.csv", fast), ("general.csv", general)):
        io.write(name, np.nan_to_num(data.values), like=data)
    assert source.with_name("fast.csv").read_bytes() == source.with_name("general.csv").read_bytes()


@pytest.mark.parametrize("middle", ["x,1,oops,3", "x,1,2", "x,1,2,3,4", "x,1,2e,3", "x,1,5%,3"])
def test_a_fault_in_the_middle_is_still_found(middle, fast_paths):
    with pytest.raises(ValueError, match=f"row {ROWS // 2 + 2}"):
        read(table(middle))
    assert fast_paths == [False]


def test_a_quote_that_is_left_open_at_the_end_of_a_block_is_found(fast_paths, monkeypatch):
    monkeypatch.setattr(bulk, "_BLOCK_BYTES", 1)
    lines = [f"{'sample' * 50} {row},{row * 37 % 11}.5,2" for row in range(300)]
    lines[200] = 'x,1,"2'
    with pytest.raises(ValueError, match="row 202 opens a quote"):
        read("\n".join(["name,a,b", *lines]))
    assert fast_paths == [False]


def test_a_large_table_can_be_pickled(fast_paths):
    data = read(table())
    copy = pickle.loads(pickle.dumps(data))
    io.write("copy.csv", copy.values, like=copy)
    assert fast_paths == [True]
    assert Path("copy.csv").read_text() == table()
