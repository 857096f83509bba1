"""A threshold far below the largest singular value, where one Gram matrix is not enough."""

import numpy as np
import pytest

from benchmarks.datasets import with_spectrum
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import Shrinkage
from tests.helpers import reference_svt


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("tau", [1e-7, 1e-8])
def test_a_second_gram_matrix_resolves_it(tau, dtype):
    A, allowed = with_spectrum(400, 60, np.geomspace(1, 1e-10, 60), dtype=dtype), tau / 50
    router = Router("auto", np.random.default_rng(0))
    found = router.low_rank(A, Shrinkage(60, tau, None), Accuracy.of_step(allowed))
    assert found.route == ("gram" if tau > 5e-8 else "exact")
    assert np.linalg.norm(found.toarray() - reference_svt(A, tau)) < allowed
