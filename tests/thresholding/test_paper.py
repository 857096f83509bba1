import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import frsvt
from benchmarks.datasets import corrupted_low_rank, with_spectrum
from benchmarks.harness import relative_error
from frsvt._thresholding.paper import polar
from tests.helpers import planted, reference_svt


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(150, 100), (100, 150)])
@pytest.mark.parametrize("power_iterations", [0, 2])
def test_is_exact_below_its_sample_size(power_iterations, shape, dtype, form):
    A = with_spectrum(*shape, np.geomspace(10, 0.01, 8), dtype=dtype)
    shrink = frsvt.Thresholder(method=frsvt.Paper(power_iterations=power_iterations))
    for _ in range(2):
        x = shrink(form(A), 0.05)
        assert relative_error(x, reference_svt(A, 0.05)) < 1e-10
    assert (x.route, x.error_bound) == ("paper", np.inf)


@pytest.mark.parametrize(
    ("settings", "ranks"),
    [
        ({}, [10, 15, 20, 23, 23]),
        ({"propagate": False}, [10, 15, 20, 23, 23]),
        ({"rank_step": 0.1}, [10, 20, 23, 23, 23]),
        ({"rank_limit": 0.2}, [2, 7, 12, 17, 20]),
        ({"initial_samples": 4, "predict_rank": False}, [4] * 5),
    ],
)
def test_the_rank_follows_equation_7(settings, ranks):
    A, shrink = planted(200, 100, 23)[0], frsvt.Thresholder(method=frsvt.Paper(**settings))
    assert [shrink(A, 1).rank for _ in ranks] == ranks


def test_a_single_call_says_when_its_samples_ran_out():
    with pytest.warns(frsvt.ConvergenceWarning, match="initial_samples"):
        frsvt.svt(planted(200, 100, 23)[0], 1, method="paper")


@pytest.mark.parametrize("smallest", [1, 1e-10, 0])
def test_polar_decomposition(smallest):
    C = with_spectrum(12, 12, np.append(np.linspace(5, 2, 11), smallest), dtype=complex)
    W, P = polar(C)
    np.testing.assert_allclose(P, scipy.linalg.polar(C)[1], atol=1e-10)
    np.testing.assert_allclose(W @ P, C, atol=1e-10)


def test_solves_robust_pca():
    M, L = corrupted_low_rank(200, 200)
    assert relative_error(frsvt.rpca(M, method="paper").low_rank, L) < 1e-6
