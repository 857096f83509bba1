"""The short cut for large files must never differ from the careful way."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from frsvt import io
from frsvt.io._tables import bulk
from tests.io.samples import read, saved

ROWS = 4000


@pytest.fixture
def short_cuts(monkeypatch):
    """Make every file large; the list says of each read whether the short cut held."""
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


def test_every_decimal_is_rounded_as_python_rounds_it(short_cuts):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=ROWS) * 10.0 ** rng.integers(-25, 25, ROWS)
    halfway = 2**53 + 1 + 2 * rng.integers(0, 2**40, ROWS)
    cells = [
        [repr(x), f"{x:.18e}", f"{x:.6f}", f"{x:+.3E}", f"{whole}.0", repr(x / 7 % 1)]
        for x, whole in zip(numbers.tolist(), halfway.tolist(), strict=True)
    ]
    data = read("a,b,c,d,e,f\n" + "\n".join(map(",".join, cells)))
    assert short_cuts == [True]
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
        (table('"two\nlines",1,2,3'), False),
        (table(""), False),
        (table(",,,"), False),
        (table() + "Total,1,2,3\n", False),
    ],
    ids=range(10),
)
def test_it_reads_and_writes_as_the_careful_way_does(content, holds, short_cuts, monkeypatch):
    source = saved(content)
    quick = io.read(source, missing=-200)
    monkeypatch.setattr(bulk, "SMALLEST", np.inf)
    careful = io.read(source, missing=-200)
    assert short_cuts == [holds]
    assert_array_equal(quick.values, careful.values)
    assert (quick.row_labels, quick.notes) == (careful.row_labels, careful.notes)
    for name, data in (("quick.csv", quick), ("careful.csv", careful)):
        io.write(name, np.nan_to_num(data.values), like=data)
    assert (
        source.with_name("quick.csv").read_bytes() == source.with_name("careful.csv").read_bytes()
    )


@pytest.mark.parametrize("middle", ["x,1,oops,3", "x,1,2", "x,1,2,3,4", "x,1,2e,3", "x,1,5%,3"])
def test_a_fault_in_the_middle_is_still_found(middle, short_cuts):
    with pytest.raises(ValueError, match=f"row {ROWS // 2 + 2}"):
        read(table(middle))
    assert short_cuts == [False]
