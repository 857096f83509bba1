"""Each problem of the gallery finds what was planted."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from benchmarks.harness import relative_error
from tests.test_docs import ROOT, code_of

#: In the order of the page, with the relative error to keep below.
ERRORS = {
    "low rank plus sparse": 0.01,
    "locally low rank": 0.05,
    "hankel": 1e-3,
    "panel": 0.1,
    "tensor": 1e-2,
    "columns": 1e-9,
    "distances": 1e-2,
    "counts": 0.25,  # The counts themselves are 0.54 off.
    "total variation": 1e-2,
}
BLOCKS = dict(zip(ERRORS, code_of(ROOT / "docs" / "model-gallery.md"), strict=True))


@pytest.mark.parametrize("name", ERRORS)
def test_an_example(name):
    plt.switch_backend("agg")
    exec(BLOCKS[name], names := {})
    plt.close("all")
    assert names["r"].converged
    assert relative_error(names["found"], np.add(names["truth"], 0.0)) < ERRORS[name]
