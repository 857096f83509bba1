"""Whatever is done to a text file, it is read or it is refused with a reason."""

import random

import numpy as np
import pytest

from frsvt import io
from tests.io.samples import CLEAN, saved
from tests.io.test_random_layouts import random_layout

ARFF = (
    "% A comment\n@relation r\n@attribute 'a b' numeric\n@attribute c real\n@attribute k {x,y}\n"
    "@data\n1,2.5,x\n?,4,'y'\n{0 3, 2 y}\n"
)
LONG = "user,film,stars\n" + "".join(f"u{i % 7},f{i % 5},{i % 4}\n" for i in range(30))
PIECES = [
    *"\"',;\t|: \n\r#%*-.()$e0{}\\\uffff²٣",
    *(
        "\n\n",
        "   ",
        "*****",
        "1e999",
        "9" * 400,
        "NA",
        "Total",
        "2001",
        "sep=;\n",
        "missing = 0\n",
    ),
]


def mutated(seed):
    rng = random.Random(seed)
    text = rng.choice([CLEAN, ARFF, LONG, *["\n".join(random_layout(seed).lines)] * 4])
    for _ in range(rng.choice([1, 2, 5, 30])):
        start = rng.randrange(len(text) + 1)
        stop = start + rng.choice([0, 0, 1, 3, 40, 1000])
        text = text[:start] + rng.choice([*PIECES, "", "", text[start:stop] * 2]) + text[stop:]
    return text


@pytest.mark.parametrize("seed", range(100))
def test_a_mutated_file_gives_a_result_or_a_reason(seed):
    try:
        data = io.read(saved(mutated(seed), "table.txt"))
    except ValueError as error:
        # What the reader did not foresee comes as "damaged", with the exception behind it.
        if error.__cause__ is not None:
            raise
        return
    values = data.toarray()
    assert values.shape == (len(data.row_labels), len(data.column_labels))
    assert not np.isinf(values).any()
    for name in ("copy.txt", "copy.csv"):
        io.write(name, np.nan_to_num(values) / 3, like=data)
